"""The average of exp(ik·u) over the directions of k, tabulated for the displacement kernel."""

from functools import lru_cache
from math import gamma, pi, sqrt

import numpy as np
from scipy import special

from ..kernels.waves import TABLE_STEP

_TABLE_ROWS = 8192
_MANY = {3: 16}  # from so many k on (else 3), moments of a histogram of |u| beat a loop for each k
_MOMENT_STEP = 0.15  # k × the bin width; the cubics are then good to 3e-7
_NODES = np.array([0, 0.25, 0.75, 1])  # Chebyshev-Lobatto: exact at u = 0, and continuous


def direction_average(x: np.ndarray, dim: int) -> np.ndarray:
    """cos x in one dimension, J0(x) in two, sin(x)/x in three, and so on."""
    if dim <= 3:
        return (np.cos, special.j0, lambda x: np.sinc(x / pi))[dim - 1](x)
    return special.hyp0f1(dim / 2, -(x**2) / 4)


def _cubics(steps: np.ndarray, n_rows: int, dim: int) -> np.ndarray:
    """Coefficients (row, power, step) of the average at x = (row + f) × step, as a cubic in f.

    The last row is zero: it stands for all that lies beyond, which the kernels treat otherwise.
    """
    values = direction_average((np.arange(n_rows)[:, None] + _NODES)[..., None] * steps, dim)
    values[-1] = 0
    return np.einsum("pn,rns->rps", np.linalg.inv(np.vander(_NODES, increasing=True)), values, order="C")


@lru_cache
def _table(dim: int) -> np.ndarray:
    return _cubics(np.array([TABLE_STEP]), _TABLE_ROWS, dim)[..., 0].astype(np.float32)


def wave_tables(k: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray, float, np.ndarray, float]:
    """The `waves` argument of `measure_pairs`."""
    amplitude = gamma(dim / 2) * 2 ** ((dim - 1) / 2) / sqrt(pi)
    table = _table(dim) if len(k) and dim != 3 else np.zeros((0, 4), np.float32)
    if len(k) < _MANY.get(dim, 3) or not k.any():
        return k, table, amplitude, np.zeros((0, 4, 0)), 0.0
    width = _MOMENT_STEP / float(k.max())
    return k, table, amplitude, _cubics(k * width, max(64, min(4096, 100_000 // len(k))), dim), 1 / width
