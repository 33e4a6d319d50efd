"""g(r) and S(k)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mdliquid as ml

from .harness import N_THREADS, Row, difference, timed, timed_peer, workload
from .systems import DynasorTrajectory, bin_means, half_space, liquid
from .variants import variants


def _pairs(what: str, tiles: int, n_frames: int, r_max: float | None, target: float) -> Iterator[Row]:
    import freud

    freud.set_num_threads(N_THREADS)
    system = liquid(tiles, n_frames)
    atoms, box = system.atoms(), freud.Box(*system.lengths)
    centred = (system.wrapped - system.lengths / 2).astype(np.float32)

    def ours(atoms: Any, n_blocks: int, stop: int | None = None) -> Any:
        options = {"r_max": r_max, "n_blocks": n_blocks, "n_threads": N_THREADS}
        return ml.PairDistribution(atoms, **options).run(stop=stop).results

    def theirs() -> np.ndarray:
        rdf = freud.density.RDF(200, mine.answer.parameters["r_max"])
        for points in centred[:2]:
            rdf.compute((box, points), reset=False)
        return rdf.rdf

    mine = timed(lambda: ours(atoms, 1), n_frames)
    peer = timed_peer(theirs, 2)
    gap = difference(ours(atoms, 1, 2).g, peer.answer)  # both count in single precision near the bins' edges
    yield Row(what, mine, "freud", peer, faster=target, difference=gap, tolerance=2e-3)
    yield from variants(system, ours, mine, n_frames)


@workload("P1")
def pairs_to_half_the_box() -> Iterator[Row]:
    yield from _pairs("g(r) to L/2, 4,000 atoms, per frame", 2, 16, None, 100)


@workload("P2")
def pairs_at_short_range() -> Iterator[Row]:
    yield from _pairs("g(r) to r = 5, 108,000 atoms, per frame", 6, 2, 5, 30)


@workload("P3")
def structure_factor() -> Iterator[Row]:
    from dynasor import compute_static_structure_factors

    system = liquid(2, 16)
    atoms, vectors = system.atoms(), half_space(system.lengths, 10)

    def ours(atoms: Any, n_blocks: int) -> Any:
        return ml.StructureFactor(atoms, k_max=10, n_blocks=n_blocks, n_threads=N_THREADS).run().results

    mine = timed(lambda: ours(atoms, 1), 16)
    peer = timed_peer(
        lambda: compute_static_structure_factors(DynasorTrajectory(system.paths, system.lengths), vectors), 16
    )
    gap = difference(
        mine.answer.s, bin_means(peer.answer.Sq.ravel(), vectors, mine.answer.parameters["k_width"])
    )
    yield Row(
        f"S(k), {len(vectors):,} vectors, 4,000 atoms, per frame", mine, "dynasor", peer, 10, difference=gap
    )
    yield from variants(system, ours, mine, 16)
