"""Density modes by direct summation, and their products."""

import numpy as np

from .compile import kernel
from .trig import cos_sin, part_turns

_CHUNK = 512


@kernel
def direct_modes(fractional: np.ndarray, weights: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    """``out[m, c] += Σ_j weights[c, j] exp(2πi indices[m]·fractional[:, j])``."""
    work, turns = np.empty(_CHUNK), np.empty(_CHUNK, np.float32)
    cos, sin = np.empty(_CHUNK, np.float32), np.empty(_CHUNK, np.float32)
    for start in range(0, fractional.shape[1], _CHUNK):
        n = min(_CHUNK, fractional.shape[1] - start)
        for m in range(len(indices)):
            part_turns(fractional, start, n, indices[m], work, turns)
            for j in range(n):
                cos[j], sin[j] = cos_sin(turns[j])
            for channel in range(len(weights)):
                weight = weights[channel, start : start + n]
                real = imaginary = 0.0
                for j in range(n):
                    real += weight[j] * cos[j]
                    imaginary += weight[j] * sin[j]
                out[m, channel] += complex(real, imaginary)


@kernel
def separate_channels(grid: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    """Split the transform of a + ib, on a flat grid symmetric about k = 0, into those of real a and b."""
    for m in range(len(places)):
        plus, minus = grid[places[m]], np.conj(grid[len(grid) - 1 - places[m]])
        out[0, m] = 0.5 * (plus + minus)
        if len(out) > 1:
            out[1, m] = -0.5j * (plus - minus)
