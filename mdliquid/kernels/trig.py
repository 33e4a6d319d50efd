"""Sines and cosines that LLVM can vectorise, good to 1e-7."""

import numpy as np

from .compile import kernel

_f = np.float32


@kernel
def part_turns(
    points: np.ndarray, start: int, n: int, vector: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """Each phase, in [-1/2, 1/2] turns, for n columns of `points` (d, N) and a vector in turns.

    Whole turns are removed in float64, so a large phase loses no accuracy.
    """
    first, count = np.uint64(start), np.uint64(n)
    if len(vector) == 3:
        x, y, z = vector[0], vector[1], vector[2]
        for j in range(count):
            turns = x * points[0, first + j] + y * points[1, first + j] + z * points[2, first + j]
            out[j] = turns - np.rint(turns)
        return
    work[:n] = 0
    for axis in range(len(vector)):
        component = vector[axis]
        for j in range(count):
            work[j] += component * points[axis, first + j]
    for j in range(count):
        out[j] = work[j] - np.rint(work[j])


@kernel
def sine(x: np.float32) -> np.float32:
    """For x in [-π/2, π/2]."""
    q = x * x
    tail = _f(1 / 120) + q * (_f(-1 / 5040) + q * (_f(1 / 362880) + q * _f(-1 / 39916800)))
    return x + x * q * (_f(-1 / 6) + q * tail)


@kernel
def cosine(x: np.float32) -> np.float32:
    """For x in [-π/2, π/2]."""
    q = x * x
    tail = _f(-1 / 720) + q * (_f(1 / 40320) + q * (_f(-1 / 3628800) + q * _f(1 / 479001600)))
    return _f(1) + q * (_f(-1 / 2) + q * (_f(1 / 24) + q * tail))
