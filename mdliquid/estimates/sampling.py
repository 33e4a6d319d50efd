"""Errors from a model of independent particles, for lags at which blocks of time cannot give one."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sampling:
    """How much data a time correlation averages."""

    #: Independent scalar series: particles times dimensions, or the components of a current.
    n_series: float
    #: The time from the first frame to the last.
    duration: float
    #: Time origins at each lag.
    n_origins: np.ndarray


def slope_weights(x: np.ndarray) -> np.ndarray:
    """The weights whose product with y is the least-squares slope."""
    centred = x - x.mean()
    return centred / (centred @ centred)


def brownian_slope_error(t: np.ndarray, n_origins: float, sampling: Sampling) -> float:
    """The relative error of the slope of an MSD over the lags `t`, for independent Brownian particles.

    Two squared Gaussian displacements covary as twice the square of the time that they share.
    """
    t = t[np.unique(np.linspace(0, len(t) - 1, 32).round().astype(int))]
    weights, short, long = slope_weights(t), np.minimum.outer(t, t), np.maximum.outer(t, t)
    one_origin = weights @ short**2 @ weights
    all_origins = weights @ (short**2 * (long - short / 3)) @ weights / _origin_span(t, sampling)
    return float(np.sqrt(2 * np.clip(all_origins, one_origin / n_origins, one_origin) / sampling.n_series))


def gaussian_integral_error(
    t: np.ndarray, correlation: np.ndarray, points: slice, n_origins: float, sampling: Sampling
) -> float:
    """The error of the running integral of `correlation`, averaged over a window, for a Gaussian process.

    This is Bartlett's formula, 2 ∫ W(ω)² S(ω)² dω / (2π T), with S the spectrum and W the cosine transform
    of the weight that the average gives each lag.
    """
    window = t[points]
    if window[-1] == 0:
        return 0.0
    grid, step = np.linspace(0, window[-1], int(min(window[-1] / t[1], 4096)) + 2, retstep=True)
    c = np.interp(grid, t, correlation)
    weight = 1 - np.searchsorted(window, grid) / len(window)
    size = 4 * len(grid)
    spectrum, response = ((2 * np.fft.fft(f, size).real - f[0]) * step for f in (c, weight))
    all_origins = ((spectrum * response) ** 2).sum() / (2 * size * step * _origin_span(window, sampling))
    integral = abs(np.trapezoid(c * weight, grid))
    one_origin = 2 * c[0] * integral * np.trapezoid(weight**2, grid) + integral**2
    return float(np.sqrt(max(all_origins, one_origin / n_origins) / sampling.n_series))


def _origin_span(t: np.ndarray, sampling: Sampling) -> float:
    return max(sampling.duration - t.mean(), t[-1] / 4)
