"""One pass over the displacements of a pair of frames, for all the quantities that want it.

Atoms go through in chunks that stay in the first-level cache: each quantity then costs only its own loop.
"""

import numpy as np

from .compile import kernel
from .waves import add_cosines, add_moments, sinc_sum, spend_moments, table_sum

_CHUNK = 1024
_TILE = (
    4 * _CHUNK
)  # atoms that all pairs visit before the next, so that large frames are reused from the cache


@kernel
def _add_powers(
    earlier: np.ndarray, later: np.ndarray, start: int, n: int, squares: np.ndarray, out: np.ndarray
) -> None:
    """Fill `squares` with u² for n atoms of two frames (d, N), and add u² per axis and then u⁴ to `out`."""
    first, count, dim = np.uint64(start), np.uint64(n), len(earlier)
    fourth = 0.0
    if dim == 3:
        xx = yy = zz = 0.0
        for j in range(count):
            x = (later[0, first + j] - earlier[0, first + j]) ** 2
            y = (later[1, first + j] - earlier[1, first + j]) ** 2
            z = (later[2, first + j] - earlier[2, first + j]) ** 2
            squares[j] = x + y + z
            xx, yy, zz, fourth = xx + x, yy + y, zz + z, fourth + (x + y + z) ** 2
        out[0], out[1], out[2] = out[0] + xx, out[1] + yy, out[2] + zz
    else:
        for j in range(count):
            squares[j] = 0
        for axis in range(dim):
            total = 0.0
            for j in range(count):
                square = (later[axis, first + j] - earlier[axis, first + j]) ** 2
                squares[j] += square
                total += square
            out[axis] += total
        for j in range(count):
            fourth += squares[j] ** 2
    out[dim] += fourth


@kernel
def _fill_steps(
    earlier: np.ndarray, later: np.ndarray, start: int, n: int, squares: np.ndarray, u: np.ndarray
) -> float:
    """Fill `u` with n displacements, and return the length of the longest."""
    first, longest = np.uint64(start), 0.0
    for axis in range(len(u)):
        for j in range(np.uint64(n)):
            u[axis, j] = later[axis, first + j] - earlier[axis, first + j]
    for j in range(n):
        longest = max(longest, squares[j])
    return np.sqrt(longest)


@kernel
def _count_lengths(
    lengths: np.ndarray, n: int, layout: np.ndarray, bins: np.ndarray, counts: np.ndarray
) -> None:
    for i in range(len(layout)):
        scale, last, offset = np.float32(layout[i, 0]), np.float32(layout[i, 1]), np.int32(layout[i, 2])
        for j in range(n):
            bins[j] = np.int32(np.int32(min(lengths[j] * scale, last)) + offset)
        for j in range(n):
            counts[bins[j]] += 1


@kernel
def measure_pairs(
    held: np.ndarray,
    fresh: np.ndarray,
    pairs: np.ndarray,
    bounds: np.ndarray,
    cutoffs: np.ndarray,
    layout: np.ndarray,
    waves: tuple[np.ndarray, np.ndarray, float, np.ndarray, float],
    vectors: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    histograms: np.ndarray,
) -> None:
    """Sum over the atoms of each species (between `bounds`), for each (held slot, fresh row, block, lag).

    `values[pair, species]` gets: u² per axis; u⁴; the number with u ≤ each cutoff; the average over
    directions of cos(k·u) for each k; and cos(k·u) for `vectors` (in turns), added up by `columns`.
    `histograms[block, lag, species]` gets |u|, once for each (bins per length, n_bins, offset) of `layout`.
    `waves` is the k, the table of one wave, its far amplitude, and for many k cubics per bin of |u| with
    the number of such bins per length.
    """
    k, table, amplitude, cubics, moment_scale = waves
    dim = held.shape[1]
    at_k = dim + 1 + len(cutoffs)
    u, squares = np.empty((dim, _CHUNK)), np.empty(_CHUNK)
    lengths, parts = np.empty(_CHUNK, np.float32), np.empty(_CHUNK, np.float32)
    bins, single, moments = (
        np.empty(_CHUNK, np.uint32),
        np.zeros((4, _CHUNK), np.float32),
        np.zeros((len(cubics), 4)),
    )
    for species in range(len(bounds) - 1):
        for visit in range(-(-(bounds[species + 1] - bounds[species]) // _TILE) * len(pairs)):
            tile, pair = bounds[species] + visit // len(pairs) * _TILE, visit % len(pairs)
            earlier, later = held[pairs[pair, 0]], fresh[pairs[pair, 1]]
            out, highest = values[pair, species], 0
            for start in range(tile, min(tile + _TILE, bounds[species + 1]), _CHUNK):
                n = min(_CHUNK, bounds[species + 1] - start)
                _add_powers(earlier, later, start, n, squares, out)
                for i in range(len(cutoffs)):
                    limit, within = cutoffs[i] ** 2, 0
                    for j in range(n):
                        within += squares[j] <= limit
                    out[dim + 1 + i] += within
                for j in range(n if len(layout) or len(k) else 0):
                    lengths[j] = np.sqrt(np.float32(squares[j]))
                if len(layout):
                    _count_lengths(
                        lengths, n, layout, bins, histograms[pairs[pair, 2], pairs[pair, 3], species]
                    )
                n_direct = n
                if len(cubics):
                    n_direct, reached = add_moments(lengths, n, moment_scale, moments, bins, parts)
                    highest = max(highest, reached)
                for i in range(len(k) if n_direct else 0):
                    if dim == 3:
                        out[at_k + i] += sinc_sum(lengths, n_direct, k[i])
                    else:
                        out[at_k + i] += table_sum(
                            lengths, n_direct, k[i], table, dim, amplitude, bins, parts
                        )
                if len(vectors):
                    longest = _fill_steps(earlier, later, start, n, squares, u)
                    add_cosines(u, n, longest, vectors, columns, single, squares, out[at_k + len(k) :])
            if len(cubics):
                spend_moments(moments, highest, cubics, out[at_k:])


@kernel
def subtract_cage(
    u: np.ndarray, starts: np.ndarray, neighbors: np.ndarray, atoms: np.ndarray, out: np.ndarray
) -> None:
    """For each of `atoms`, its displacement (rows of `u`) less its neighbours' mean, into columns of `out`."""
    for place in range(len(atoms)):
        atom = atoms[place]
        for axis in range(u.shape[1]):
            total = 0.0
            for bond in range(np.uint64(starts[atom]), np.uint64(starts[atom + 1])):
                total += u[np.uint64(neighbors[bond]), axis]
            out[axis, place] = u[atom, axis] - total / (starts[atom + 1] - starts[atom])
