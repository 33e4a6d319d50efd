"""Fourier transforms of even time correlations, with windows, resolution and detailed balance."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import constants, fft, special

from ..errors import InputError, warn

_HBAR = constants.hbar / constants.e * 1e15  # meV ps
_HBAR_OVER_K = constants.hbar / constants.k * 1e12  # K ps
_PER_RADIAN = {"rad/ps": 1.0, "THz": 0.5 / np.pi, "meV": _HBAR, "1/cm": 0.5e10 / np.pi / constants.c}
_SPELLINGS = {name.lower(): name for name in _PER_RADIAN} | dict.fromkeys(("cm^-1", "cm-1", "cm⁻¹"), "1/cm")
_PICOSECONDS = {"ps": 1.0, "fs": 1e-3, "ns": 1e3, "s": 1e12}

#: Of the lag over the longest lag. Each starts at 1, which keeps the sum rule.
WINDOWS: dict[str | None, Callable[[np.ndarray], np.ndarray]] = {
    "tukey": lambda x: np.where(x < 0.5, 1, np.sin(np.pi * x) ** 2),
    "hann": lambda x: np.cos(np.pi * x / 2) ** 2,
    "blackman": lambda x: 0.42 + 0.5 * np.cos(np.pi * x) + 0.08 * np.cos(2 * np.pi * x),
    "parzen": lambda x: np.where(x < 0.5, 1 - 6 * x**2 * (1 - x), 2 * (1 - x) ** 3),
    "gaussian": lambda x: np.exp(-8 * x**2),
    None: np.ones_like,
}


class FrequencyUnit(NamedTuple):
    name: str
    scale: float  # the frequency in this unit, for one radian per unit of the trajectory's time
    quantum: float  # ħ/k_BT in that unit of time; 0 for a classical spectrum


def frequency_unit(unit: Any, time_unit: str, temperature: float | None) -> FrequencyUnit:
    name = _SPELLINGS.get(unit.strip().lower()) if isinstance(unit, str) else None
    if name is None:
        raise InputError(f"unit must be one of {', '.join(map(repr, _PER_RADIAN))}, not {unit!r}.")
    if time_unit not in _PICOSECONDS:
        if name == "rad/ps" and temperature is None:
            return FrequencyUnit(f"rad/{time_unit or 'time'}", 1.0, 0.0)
        need = f"unit={unit!r}" if temperature is None else "Detailed balance"
        advice = "with ml.load(..., timestep=, units=) or ml.from_arrays(..., frame_interval=, time_unit=)"
        if time_unit:
            raise InputError(f"{need} needs real times, but these are in {time_unit}. Give them {advice}.")
        warn(
            f"{need} needs the unit of time, which the trajectory does not name; ps is assumed. State it {advice}."
        )
    picoseconds = _PICOSECONDS.get(time_unit, 1.0)
    quantum = 0.0 if temperature is None else _HBAR_OVER_K / temperature / picoseconds
    return FrequencyUnit(name, _PER_RADIAN[name] / picoseconds, quantum)


def gaussian_resolution(t: np.ndarray, width: float) -> np.ndarray:
    """∫ R(ω) exp(-iωt) dω for a normalised Gaussian with this full width at half maximum."""
    return np.exp(-((width * t) ** 2) / (16 * np.log(2)))


def tabulated_resolution(t: np.ndarray, omega: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The same for straight lines between points, exactly: a plain sum would have echoes at long times."""
    if omega[0] >= 0 and height.argmax() == 0:  # one side of a symmetric peak
        omega, height = np.append(-omega[::-1], omega), np.append(height[::-1], height)
    if not (omega[0] < 0 < omega[-1] and np.trapezoid(height, omega) > 0):
        raise InputError(
            "A tabulated resolution must be a peak around the frequency 0, with a positive area."
        )
    half, mean, rise = np.diff(omega) / 2, (height[1:] + height[:-1]) / 2, np.diff(height) / 2

    def integral(times: np.ndarray) -> np.ndarray:
        x = np.outer(times, half)
        shapes = mean * special.spherical_jn(0, x) - 1j * rise * special.spherical_jn(1, x)
        return (shapes * np.exp(-1j * np.outer(times, omega[:-1] + half))) @ half

    pieces = np.array_split(t, 1 + len(t) * len(half) // 2**18)
    return np.concatenate([integral(times) for times in pieces]) / (mean @ half)


def frequencies(n_lags: int, interval: float, two_sided: bool) -> np.ndarray:
    """In radians per time, up to half a turn per lag."""
    last = n_lags - 1
    return np.arange(-last * two_sided, last + 1) * np.pi / (last * interval)


def transform(
    curves: np.ndarray,
    interval: float,
    window: np.ndarray,
    resolution: np.ndarray,
    quantum: float,
    two_sided: bool,
) -> np.ndarray:
    """(1/2π) ∫ F(|t|) exp(iωt) dt at `frequencies`, for curves with the lags first.

    The trapezoid sum over both signs of ω is F(0). Detailed balance multiplies by x/(1 - exp(-x)) with
    x = `quantum` ω, before the `resolution` smears the spectrum, as in an instrument.
    """
    last = len(curves) - 1
    series = curves.T * window
    if quantum:
        omega = 2 * np.pi * fft.fftfreq(2 * last, interval)
        balance = 1 / special.exprel(-quantum * omega)
        balance[last] += quantum * abs(omega[last]) / 2  # this point is both +ω and -ω
        series = fft.rfft(fft.irfft(series) * balance)
    spectrum = fft.irfft(series * resolution) * last * interval / np.pi
    spectrum = spectrum[..., np.arange(-last * two_sided, last + 1)]
    if quantum:
        spectrum[..., -1] /= balance[last] * special.exprel(quantum * omega[last])
        if two_sided:
            spectrum[..., 0] /= balance[last] * special.exprel(-quantum * omega[last])
    return spectrum.T
