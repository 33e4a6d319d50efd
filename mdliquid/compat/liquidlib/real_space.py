"""The programs with radial bins: g(r) and the two van Hove functions."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...dynamics.coherent_van_hove import CoherentVanHove
from ...dynamics.self_van_hove import SelfVanHove
from ...errors import InputError, warn
from ...geometry.cell import Cell
from ...geometry.pairs import RadialBins
from ...structure.pair_distribution import PairDistribution
from ..trajectory import GromacsSource, allow_range
from .job import Job
from .selection import Selection, has_gro


class CentredBins:
    """LiquidLib's bins are centred on 0, w, 2w, ... Each but the first is two of the analyses' bins of w/2."""

    def __init__(self, job: Job) -> None:
        width = job.cutoff() / job.n_bins
        self.r, self.r_max = np.arange(job.n_bins) * width, (job.n_bins - 0.5) * width
        self.keywords: dict[str, Any] = {"r_max": self.r_max, "n_bins": 2 * job.n_bins - 1}
        self._volumes = RadialBins(self.r_max, 2 * job.n_bins - 1).shell_volumes(job.dim)

    def _merged(self, halves: np.ndarray) -> np.ndarray:
        return np.add.reduceat(halves, np.append(0, np.arange(1, halves.shape[-1], 2)), axis=-1)

    def from_counts(self, counts: np.ndarray) -> np.ndarray:
        return self._merged(counts) / self._merged(self._volumes)

    def from_density(self, density: np.ndarray) -> np.ndarray:
        return self.from_counts(density * self._volumes)


def _require_mean_length(selection: Selection) -> float:
    lengths = selection.lengths
    if lengths.mean() ** 2 <= 1e-12 * (lengths**2).mean():
        raise InputError(
            "The mean scattering length is zero, and the result is divided by it. Change the lengths."
        )
    return float(lengths.mean())


def _excluded(job: Job) -> str | None:
    universe = job.trajectory.universe
    if has_gro(universe) and len(universe.residues) > 1:
        return "residue"
    if isinstance(job.trajectory.source, GromacsSource):
        warn("No pairs are left out, since no gro file tells residues apart. LiquidLib wrote only zeros.")
    return None


def gr(job: Job) -> Iterator[str]:
    first, second = job.selections
    divisor = np.prod([len(one.atoms) * _require_mean_length(one) for one in job.selections])
    # A species is the atoms that have one length as a centre and one as a neighbour.
    everything = job.trajectory.universe.atoms
    lengths = np.zeros((len(everything), 2))
    lengths[first.atoms.ix, 0], lengths[second.atoms.ix, 1] = first.lengths, second.lengths
    kinds, codes = np.unique(lengths, axis=0, return_inverse=True)
    species = {str(code): everything[codes.ravel() == code] for code in range(len(kinds))}

    n_shared = len(np.intersect1d(first.atoms.ix, second.atoms.ix))
    is_same = n_shared == len(first.atoms) == len(second.atoms)
    if n_shared and not is_same:
        warn("The two selections overlap, and no atom is paired with itself. LiquidLib had a spike in bin 0.")
    elif is_same and (kinds[:, 0] != kinds[:, 1]).any():
        warn("scattering_lengths2 is used. LiquidLib ignored it when the two selections were equal.")
    bins, other = CentredBins(job), None if is_same else second.atoms
    analysis = PairDistribution(
        first.atoms, other, exclude=_excluded(job), species=species, n_blocks=1, **bins.keywords
    )
    allow_range(analysis, bins.r_max, job.cells)
    results = job.run(analysis)
    # From the counts, since LiquidLib multiplies by the mean volume and not by each frame's.
    within = sum(
        kinds[int(a), 0] * kinds[int(b), 1] * results.species[a] * partial.coordination
        for (a, b), partial in results.partial.items()
    )
    g = job.volume * bins.from_counts(np.diff(within, prepend=0)) / divisor

    yield "# Pair Distribution Function between atom types:"
    for place, one in ("1st", first), ("2nd", second):
        yield f"# {place}: {one.described('{}({:.%de}) ' % job.settings['output_precision'])}in {one.group}"  # noqa: UP031
    yield "# r                 g(r)"
    yield from job.rows(" " * 8, bins.r, g + 0.0)


def _two_blocks(job: Job, bins: CentredBins, g: np.ndarray, symbol: str) -> Iterator[str]:
    yield from (job.scale_line(), "#", "# t values", *job.rows("", job.times), "#", f"# r | {symbol}(r, t)")
    yield from job.rows("\t", bins.r, bins.from_density(g).T)


def gs(job: Job) -> Iterator[str]:
    selection, bins = job.selection, CentredBins(job)
    if (selection.lengths**2 != 1).any():
        warn(
            "Atoms are weighted by their scattering lengths squared. LiquidLib divided by those but did not weight."
        )
    results = job.run(SelfVanHove(selection.atoms, **bins.keywords, **selection.weighting(), **job.paths()))
    yield f"# Self van Hove function for atom type: # {{ {selection.described()}}}in {selection.group}."
    yield from _two_blocks(job, bins, results.g, "Gs")


def _longest_move(job: Job) -> float:
    """Along an axis, over the longest lag, from a few of the origins."""
    frames, cell = job.frames, Cell(job.box, np.zeros(job.dim), (True,) * job.dim)
    origins = frames.start + np.unique(np.linspace(0, frames.n_origins - 1, 8).astype(int))
    moves = (job.positions(origin + frames.lags[-1]) - job.positions(origin) for origin in origins)
    return max(float(np.abs(cell.minimum_image(move[job.selection.atoms.ix])).max()) for move in moves)


def grt(job: Job) -> Iterator[str]:
    selection, bins = job.selection, CentredBins(job)
    _require_mean_length(selection)
    analysis = CoherentVanHove(selection.atoms, **bins.keywords, **selection.weighting(), **job.schedule())
    allow_range(analysis, bins.r_max, job.cells)
    results = job.run(analysis)
    if bins.r_max + _longest_move(job) > job.half_side:
        warn(
            "Separations are minimum images at the later time. LiquidLib lost pairs in the outer bins of G(r, t)."
        )
    yield "# Coherent van Hove function for atom types: "
    yield f"# {{ {selection.described()}}} in {selection.group}"
    yield from _two_blocks(job, bins, results.g, "G")
