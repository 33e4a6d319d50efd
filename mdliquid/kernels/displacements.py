"""One pass over the displacements of a pair of frames, for all the quantities that want it.

Atoms go through in chunks that stay in the first-level cache: each quantity then costs only its own loop.
"""

import numpy as np

from .compile import kernel
from .trig import part_turns, sine

_CHUNK = 512
TABLE_STEP = 0.125  # of x = k u, in the table of the average of exp(ik·u) over directions


@kernel
def _far_wave(x: float, dim: int, amplitude: float) -> float:
    """The average over directions past the table's end, from the asymptotic form of the Bessel function."""
    phase, mu = x - (dim - 1) * np.pi / 4, (dim - 2.0) ** 2
    return amplitude * x ** ((1 - dim) / 2) * (np.cos(phase) - (mu - 1) / (8 * x) * np.sin(phase))


@kernel
def _wave_sum(lengths: np.ndarray, n: int, k: float, table: np.ndarray, dim: int, amplitude: float) -> float:
    scale, end, total = np.float32(k / TABLE_STEP), np.float32(len(table)), 0.0
    for j in range(n):
        place = lengths[j] * scale
        if place < end:
            row = np.uint32(np.int32(place))
            f = place - np.float32(np.int32(place))
            total += table[row, 0] + f * (table[row, 1] + f * (table[row, 2] + f * table[row, 3]))
        else:
            total += _far_wave(lengths[j] * k, dim, amplitude)
    return total


@kernel
def _add_moments(lengths: np.ndarray, n: int, scale: float, moments: np.ndarray) -> tuple[int, int]:
    """Add powers of each length's place within its bin. Lengths past the last bin move to the front.

    Returns the number of those, and the number of bins now in use.
    """
    n_far = n_used = 0
    for j in range(n):
        place = lengths[j] * scale
        if place < len(moments):
            row = np.int64(place)
            f = place - row
            n_used = max(n_used, row + 1)
            moments[np.uint64(row), 0] += 1
            moments[np.uint64(row), 1] += f
            moments[np.uint64(row), 2] += f * f
            moments[np.uint64(row), 3] += f * f * f
        else:
            lengths[n_far] = lengths[j]
            n_far += 1
    return n_far, n_used


@kernel
def _spend_moments(moments: np.ndarray, n_used: int, cubics: np.ndarray, out: np.ndarray) -> None:
    for row in range(n_used):
        if moments[row, 0]:
            for power in range(4):
                moment = moments[row, power]
                moments[row, power] = 0
                for i in range(cubics.shape[2]):
                    out[i] += moment * cubics[row, power, i]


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
    u, squares, work = np.empty((dim, _CHUNK)), np.empty(_CHUNK), np.empty(_CHUNK)
    lengths, bins = np.empty(_CHUNK, np.float32), np.empty(_CHUNK, np.uint32)
    moments = np.zeros((len(cubics), 4))
    for pair in range(len(pairs)):
        slot, row = np.uint64(pairs[pair, 0]), np.uint64(pairs[pair, 1])
        for species in range(len(bounds) - 1):
            out, n_used = values[pair, species], 0
            for start in range(bounds[species], bounds[species + 1], _CHUNK):
                first, n = np.uint64(start), min(_CHUNK, bounds[species + 1] - start)
                for j in range(n):
                    squares[j] = 0
                for axis in range(dim):
                    total = 0.0
                    for j in range(np.uint64(n)):
                        step = fresh[row, axis, first + j] - held[slot, axis, first + j]
                        u[axis, j] = step
                        squares[j] += step * step
                        total += step * step
                    out[axis] += total
                total = 0.0
                for j in range(n):
                    total += squares[j] * squares[j]
                    lengths[j] = np.sqrt(np.float32(squares[j]))
                out[dim] += total
                for i in range(len(cutoffs)):
                    limit, within = cutoffs[i] * cutoffs[i], 0
                    for j in range(n):
                        within += squares[j] <= limit
                    out[dim + 1 + i] += within
                if len(layout):
                    _count_lengths(
                        lengths, n, layout, bins, histograms[pairs[pair, 2], pairs[pair, 3], species]
                    )
                n_direct = n
                if len(cubics):
                    n_direct, reached = _add_moments(lengths, n, moment_scale, moments)
                    n_used = max(n_used, reached)
                for i in range(len(k) if n_direct else 0):
                    out[at_k + i] += _wave_sum(lengths, n_direct, k[i], table, dim, amplitude)
                for i in range(len(vectors)):
                    part_turns(u, np.int64(0), n, vectors[i], work, lengths)
                    sines = np.float32(0)
                    for j in range(n):
                        sines += sine(np.float32(np.pi) * lengths[j]) ** 2
                    out[at_k + len(k) + columns[i]] += n - 2.0 * sines
            if n_used:
                _spend_moments(moments, n_used, cubics, out[at_k:])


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
