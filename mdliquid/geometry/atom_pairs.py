"""Sums over the pairs around each atom, by distance."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..kernels import threads
from ..kernels.atom_pairs import pair_entropies, sum_products
from .cell import Cell
from .grid import Grid
from .pairs import RadialBins

T = TypeVar("T")


class AtomPairs:
    """One frame's atoms in a grid, for the pairs within the bins by the minimum image."""

    def __init__(
        self, cell: Cell, bins: RadialBins, positions: np.ndarray, codes: np.ndarray, n_species: int
    ) -> None:
        self._bins, self._n_species, self._n_atoms = bins, n_species, len(positions)
        self._grid = Grid(cell.enclosing(bins.r_max, positions), bins.r_max, len(positions))
        self._sorted = self._grid.sort(positions, codes, n_species, np.zeros(len(positions), np.int64))
        self._sorted.points[-1] = np.arange(len(positions))

    def _layout(self, half: bool) -> tuple[np.ndarray, ...]:
        grid, atoms = self._grid, self._sorted
        return (
            atoms.points,
            atoms.starts,
            grid.shape,
            grid.runs(half),
            grid.metric(self._bins.width, np.float64),
        )

    def _in_tasks(self, task: Callable[[int, int], T]) -> list[T]:
        n_tasks = threads.count(self._n_atoms * (self._grid.n_candidates(self._n_atoms) + self._bins.n_bins))
        return threads.run(lambda number: task(number, n_tasks), range(n_tasks))

    def products(self, values: np.ndarray) -> np.ndarray:
        """For values (N, m): the sums (a, b, bin, m + 2) over ordered pairs of x_i, of x_i·x_j and of 1."""
        layout, values = self._layout(half=True), values.take(self._sorted.order, axis=0)

        def task(number: int, n_tasks: int) -> np.ndarray:
            sums = np.zeros((self._n_species, self._n_species, self._bins.n_bins, values.shape[1] + 2))
            sum_products(*layout, values, number, n_tasks, sums)
            return sums

        return np.sum(self._in_tasks(task), axis=0)

    def entropies(
        self, sigmas: np.ndarray, scales: np.ndarray, weights: np.ndarray, share: float, mean_g: np.ndarray
    ) -> np.ndarray:
        """See `pair_entropies`."""
        arguments = *self._layout(half=False), self._sorted.order, sigmas, scales, weights.reshape(-1)
        out = np.empty(self._n_atoms)
        self._in_tasks(
            lambda number, n_tasks: pair_entropies(*arguments, number, n_tasks, share, mean_g, out)
        )
        return out
