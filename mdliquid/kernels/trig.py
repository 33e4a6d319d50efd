"""Sines and cosines that LLVM can vectorise."""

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
def sin_pi(t: np.float32) -> np.float32:
    """sin(πt) for t in [-1/2, 1/2], within 1e-7, by a polynomial fitted at Chebyshev nodes."""
    q = t * t
    tail = _f(2.5499995) + q * (_f(-0.5978982) + q * _f(0.07698448))
    return t * (_f(3.1415925) + q * (_f(-5.167704) + q * tail))


@kernel
def cos_sin(turns: np.float32) -> tuple[np.float32, np.float32]:
    """For a phase in [-1/2, 1/2] turns. Opposite phases give opposite values, so errors do not add up."""
    from_quarter = _f(0.5) - _f(2) * abs(turns)
    return sin_pi(from_quarter), np.copysign(sin_pi(_f(0.5) - abs(from_quarter)), turns)


@kernel
def versine(turns: np.float32) -> np.float32:
    """1 - cos(2π turns) for a phase in [-1/2, 1/2], within 2e-6: one term shorter than through `sin_pi`."""
    q = turns * turns
    return q * (
        _f(19.739044) + q * (_f(-64.93009) + q * (_f(85.28475) + q * (_f(-58.843037) + q * _f(21.147543))))
    )
