"""Sums of cos(k·u) over a chunk of displacements u, for given vectors k or averaged over their directions."""

import numpy as np

from .compile import kernel
from .trig import part_turns, sin_pi, versine

TABLE_STEP = 0.125  # of x = k u, in the table of the average over directions
_f = np.float32


@kernel
def sinc_sum(lengths: np.ndarray, n: int, k: float) -> np.float32:
    """The average over directions in three dimensions, sin(x)/x."""
    scale, total = _f(k / np.pi), _f(0)
    for j in range(n):
        half_turns = lengths[j] * scale
        folded = half_turns - _f(2) * np.rint(_f(0.5) * half_turns)
        sine = np.copysign(sin_pi(min(abs(folded), _f(1) - abs(folded))), folded)
        total += sine / (_f(np.pi) * half_turns) if half_turns > _f(1e-5) else _f(1)
    return total


@kernel
def _split(
    lengths: np.ndarray, n: int, scale: float, n_rows: int, rows: np.ndarray, parts: np.ndarray
) -> np.int32:
    """Each length's row in a table and its place within the row. The last row takes all beyond it."""
    factor, last, highest = _f(scale), _f(n_rows - 1), np.int32(0)
    for j in range(n):
        place = min(lengths[j] * factor, last)
        rows[j], parts[j] = np.int32(place), place - np.floor(place)
        highest = max(highest, np.int32(place))
    return highest


@kernel
def table_sum(
    lengths: np.ndarray,
    n: int,
    k: float,
    table: np.ndarray,
    dim: int,
    amplitude: float,
    rows: np.ndarray,
    parts: np.ndarray,
) -> float:
    """The average over directions in any dimension, from cubics. The table's last row is zero."""
    highest, total = _split(lengths, n, k / TABLE_STEP, len(table), rows, parts), 0.0
    for j in range(n):
        row, f = rows[j], parts[j]
        total += table[row, 0] + f * (table[row, 1] + f * (table[row, 2] + f * table[row, 3]))
    for j in range(n if highest == len(table) - 1 else 0):
        if rows[j] == highest:  # past the table, the Bessel function has its asymptotic form
            x = lengths[j] * k
            phase, mu = x - (dim - 1) * np.pi / 4, (dim - 2.0) ** 2
            total += amplitude * x ** ((1 - dim) / 2) * (np.cos(phase) - (mu - 1) / (8 * x) * np.sin(phase))
    return total


@kernel
def add_moments(
    lengths: np.ndarray, n: int, scale: float, moments: np.ndarray, rows: np.ndarray, parts: np.ndarray
) -> tuple[int, int]:
    """Add powers of each length's place within its bin. Lengths in or past the last bin move to the front.

    Returns the number of those, and the highest bin that was reached.
    """
    highest, n_far = _split(lengths, n, scale, len(moments), rows, parts), 0
    for j in range(n):
        row, f = rows[j], np.float64(parts[j])
        moments[row, 0] += 1
        moments[row, 1] += f
        moments[row, 2] += f * f
        moments[row, 3] += f * f * f
    for j in range(n if highest == len(moments) - 1 else 0):
        if rows[j] == highest:
            lengths[n_far] = lengths[j]
            n_far += 1
    return n_far, highest


@kernel
def spend_moments(moments: np.ndarray, highest: int, cubics: np.ndarray, out: np.ndarray) -> None:
    """Turn the moments into a sum for each k, and clear them."""
    for row in range(highest + 1):
        if moments[row, 0]:
            a, b, c, d = moments[row, 0], moments[row, 1], moments[row, 2], moments[row, 3]
            for i in range(cubics.shape[2]):
                out[i] += (
                    a * cubics[row, 0, i]
                    + b * cubics[row, 1, i]
                    + c * cubics[row, 2, i]
                    + d * cubics[row, 3, i]
                )
            for power in range(4):
                moments[row, power] = 0


@kernel
def add_cosines(
    u: np.ndarray,
    n: int,
    longest: float,
    vectors: np.ndarray,
    columns: np.ndarray,
    single: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """``out[columns[i]] += Σ cos(2π vectors[i]·u)`` over n columns of `u`, none longer than `longest`."""
    dim = len(u)
    for axis in range(min(dim, 3)):
        for j in range(n):
            single[axis, j] = u[axis, j]
    for i in range(len(vectors)):
        loss = _f(0)
        x, y, z = vectors[i, 0], vectors[i, 1] if dim > 1 else 0.0, vectors[i, 2] if dim > 2 else 0.0
        if dim <= 3 and (x * x + y * y + z * z) * longest**2 < 64:  # within 8 turns, float32 holds the phase
            a, b, c = _f(x), _f(y), _f(z)
            for j in range(n):
                turns = a * single[0, j] + b * single[1, j] + c * single[2, j]
                loss += versine(turns - np.rint(turns))
        else:
            turns_of = single[3]
            part_turns(u, np.int64(0), n, vectors[i], work, turns_of)
            for j in range(n):
                loss += versine(turns_of[j])
        out[columns[i]] += n - np.float64(loss)
