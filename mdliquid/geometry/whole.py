"""Joining a group of atoms across periodic boundaries."""

import numpy as np

from .cell import Cell

_CLEAR_GAP = 1.9  # times the next widest
_LONGEST_STEP = 0.25  # in cell vectors, between successive atoms of a chain


def whole_at_gaps(cell: Cell, positions: np.ndarray) -> tuple[np.ndarray, bool]:
    """Cut each periodic axis at the widest gap between two or more atoms. Also says if those gaps stand out."""
    fractions, is_clear = cell.fractional(positions), True
    images = np.zeros_like(fractions)
    for axis in np.flatnonzero(cell.periodic):
        if np.ptp(fractions[:, axis]) > 1 and np.abs(np.diff(fractions[:, axis])).max() < _LONGEST_STEP:
            continue  # an unwrapped chain that is longer than the cell
        ordered = np.sort(fractions[:, axis] % 1)
        gaps = np.diff(ordered, append=ordered[0] + 1)
        second, widest = np.argpartition(gaps, -2)[-2:]
        is_clear &= bool(gaps[widest] > min(0.5, _CLEAR_GAP * gaps[second]))
        images[:, axis] = np.floor(fractions[:, axis] - ordered[widest] - gaps[widest] / 2)
    return positions - (images - images[0]) @ cell.matrix, is_clear


def spanning_tree(bonds: np.ndarray, n_atoms: int) -> np.ndarray | None:
    """The atom that each hangs from, with atom 0 as the root; None if the bonds (n, 2) do not connect all."""
    from scipy.sparse import csgraph, csr_matrix

    graph = csr_matrix((np.ones(len(bonds)), tuple(bonds.T)), (n_atoms, n_atoms))
    reached, links = csgraph.breadth_first_order(graph, 0, directed=False)
    return np.maximum(links, 0) if len(reached) == n_atoms else None


def whole_along_links(cell: Cell, positions: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Put each atom at the image nearest to the one that it hangs from."""
    offsets = cell.minimum_image(positions - positions[links])
    while links.any():  # each round doubles the length of the paths that are summed
        offsets, links = offsets + offsets[links], links[links]
    return positions[0] + offsets
