"""Averaging per-atom values over a neighbour list."""

import numpy as np

from .compile import kernel


@kernel
def mean_with_neighbors(
    starts: np.ndarray,
    indices: np.ndarray,
    rows: np.ndarray,
    defined: np.ndarray,
    first: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """For a range of atoms: the mean of its own row and its neighbours' defined rows, or NaN if its own is not."""
    width = rows.shape[1]
    for atom in range(first, stop):
        count = 1.0 if defined[atom] else np.nan
        for m in range(width):
            out[atom, m] = rows[atom, m]
        for bond in range(starts[atom], starts[atom + 1]):
            other = np.uint64(indices[bond])
            if defined[other]:
                count += 1
                for m in range(width):
                    out[atom, m] += rows[other, m]
        for m in range(width):
            out[atom, m] /= count
