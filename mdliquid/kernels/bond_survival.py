"""Which bonds of one neighbour list are also in another."""

import numpy as np

from .compile import kernel


@kernel
def add_surviving_shares(
    starts: np.ndarray,
    indices: np.ndarray,
    later_starts: np.ndarray,
    later_indices: np.ndarray,
    codes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to ``out[species]`` the share of each atom's bonds that the later list has too."""
    last_centre = np.full(len(codes), -1)  # the last atom found to have each as a later neighbour
    for atom in range(len(codes)):
        for bond in range(later_starts[atom], later_starts[atom + 1]):
            last_centre[later_indices[bond]] = atom
        kept = 0
        for bond in range(starts[atom], starts[atom + 1]):
            kept += last_centre[indices[bond]] == atom
        if kept:
            out[codes[atom]] += kept / (starts[atom + 1] - starts[atom])
