"""Sums of products between frames of real series, by channel and by column of series."""

import numpy as np

from .compile import kernel


@kernel
def add_products(first: np.ndarray, second: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """``out[a, b, column] += Σ first[a, m] second[b, m]``, m running between the column's bounds."""
    for column in range(len(bounds) - 1):
        start, stop = np.uint64(bounds[column]), np.uint64(bounds[column + 1])
        for a in range(len(first)):
            for b in range(len(second)):
                total = 0.0
                for m in range(start, stop):
                    total += first[a, m] * second[b, m]
                out[a, b, column] += total


@kernel
def correlate_pairs(
    held: np.ndarray,
    fresh: np.ndarray,
    pairs: np.ndarray,
    bounds: np.ndarray,
    difference: bool,
    sums: np.ndarray,
) -> None:
    """Add each pair (held slot, fresh row, block, lag) to `sums`: its product, or its difference squared."""
    change = np.empty((held.shape[1], held.shape[2]))
    for pair in range(len(pairs)):
        earlier, later, out = (
            held[pairs[pair, 0]],
            fresh[pairs[pair, 1]],
            sums[pairs[pair, 2], pairs[pair, 3]],
        )
        if difference:
            for a in range(change.shape[0]):
                for m in range(change.shape[1]):
                    change[a, m] = later[a, m] - earlier[a, m]
            add_products(change, change, bounds, out)
        else:
            add_products(earlier, later, bounds, out)


@kernel
def add_cross_spectra(
    spectra: np.ndarray, start: int, stop: int, couples: np.ndarray, out: np.ndarray
) -> None:
    """``out[couple, a, b, f] += Σ_m conj(X[i, f, a, m]) X[j, f, b, m]`` for each couple (i, j) of segments.

    `spectra` is X viewed as real numbers, and m runs from `start` to `stop`.
    """
    first, last, one, two = np.uint64(start), np.uint64(stop), np.uint64(1), np.uint64(2)
    for f in range(spectra.shape[1]):
        for couple in range(len(couples)):
            i, j = np.uint64(couples[couple, 0]), np.uint64(couples[couple, 1])
            for a in range(spectra.shape[2]):
                for b in range(spectra.shape[2]):
                    real = imaginary = 0.0
                    for m in range(two * first, two * last):
                        real += spectra[i, f, a, m] * spectra[j, f, b, m]
                    if i != j or a != b:
                        for m in range(first, last):
                            imaginary += spectra[i, f, a, two * m] * spectra[j, f, b, two * m + one]
                            imaginary -= spectra[i, f, a, two * m + one] * spectra[j, f, b, two * m]
                    out[couple, a, b, f] += complex(real, imaginary)


@kernel
def load_segments(
    tile: np.ndarray, rows: np.ndarray, cuts: np.ndarray, from_first: bool, padded: np.ndarray
) -> None:
    """Copy the frames `rows` of a tile into the front of zero-padded segments, less the first if asked."""
    scale = 1.0 if from_first else 0.0
    first = np.uint64(rows[0])
    for segment in range(len(cuts) - 1):
        for t in range(cuts[segment + 1] - cuts[segment]):
            row = np.uint64(rows[cuts[segment] + t])
            for m in range(tile.shape[1]):
                padded[segment, t, m] = tile[row, m] - scale * tile[first, m]


@kernel
def add_equal_time(padded: np.ndarray, cuts: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """``out[t, a, b] += Σ_m x[t, a, m] x[t, b, m]``, with the frames t laid out in segments."""
    for segment in range(len(cuts) - 1):
        for t in range(cuts[segment + 1] - cuts[segment]):
            for a in range(padded.shape[2]):
                for b in range(padded.shape[2]):
                    total = 0.0
                    for m in range(np.uint64(start), np.uint64(stop)):
                        total += padded[segment, t, a, m] * padded[segment, t, b, m]
                    out[cuts[segment] + t, a, b] += total
