"""Histograms of the distances between two sets of atoms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels import threads
from ..kernels.pairs import N_SPARE, count_pairs
from .cell import Cell, ball_volume
from .grid import Grid


@dataclass(frozen=True)
class RadialBins:
    """Equal, half-open bins from `r_min` to `r_max`."""

    r_max: float
    n_bins: int
    r_min: float = 0.0

    @property
    def width(self) -> float:
        return (self.r_max - self.r_min) / self.n_bins

    @cached_property
    def edges(self) -> np.ndarray:
        return np.linspace(self.r_min, self.r_max, self.n_bins + 1)

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def shell_volumes(self, dim: int) -> np.ndarray:
        return np.diff(ball_volume(self.edges, dim))


@dataclass(frozen=True)
class Points:
    """Positions (N, d) with a species code and a tag each. Points with equal tags never form a pair."""

    positions: np.ndarray
    codes: np.ndarray
    n_species: int
    tags: np.ndarray

    def subset(self, picked: np.ndarray) -> "Points":
        return Points(self.positions[picked], self.codes[picked], self.n_species, self.tags[picked])

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=self.n_species)


def pair_histogram(cell: Cell, bins: RadialBins, centres: Points, others: Points | None = None) -> np.ndarray:
    """Count ordered pairs by (centre's species, other's species, bin), using the minimum image.

    The last axis has one more bin in front, for the pairs closer than `bins.r_min`.
    """
    once = others is None
    others = centres if others is None else others
    n_centres, n_others = len(centres.positions), len(others.positions)
    if n_centres == 0 or n_others == 0:
        return np.zeros((centres.n_species, others.n_species, bins.n_bins + 1), np.int64)
    cell = cell.enclosing(bins.r_max, centres.positions, others.positions)
    grid = Grid(cell, bins.r_max, min(n_centres, n_others))
    first = grid.sort(centres.positions, centres.codes, centres.n_species, centres.tags)
    second = first if once else grid.sort(others.positions, others.codes, others.n_species, others.tags)
    layout = first.points, first.starts, second.points, second.starts, grid.shape, grid.runs(half=once), once
    tagged = not (once and (np.diff(centres.tags) > 0).all())
    metric = grid.metric(bins.width, np.float64)
    n_tasks = threads.count(0.3 * n_centres * grid.n_candidates(n_others))

    def count(task: int) -> np.ndarray:
        counts = np.zeros((centres.n_species, others.n_species, 1 + bins.n_bins + N_SPARE), np.int64)
        count_pairs(*layout, tagged, metric, bins.r_min / bins.width, task, n_tasks, counts)
        return counts[..., :-N_SPARE]

    total = np.sum(threads.run(count, range(n_tasks)), axis=0)
    return total + total.transpose(1, 0, 2) if once else total
