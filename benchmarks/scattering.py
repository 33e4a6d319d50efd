"""Coherent time correlations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mdliquid as ml

from .harness import N_THREADS, Row, difference, timed, timed_peer, workload
from .systems import DynasorTrajectory, bin_means, half_space, liquid
from .variants import variants


@workload("P6")
def coherent_scattering() -> Iterator[Row]:
    from dynasor import compute_dynamic_structure_factors

    system = liquid(2, 200)
    atoms, vectors = system.atoms(), half_space(system.lengths, 10)

    def ours(atoms: Any, n_blocks: int) -> Any:
        options = {"k_max": 10, "max_lag": 49, "n_blocks": n_blocks, "n_threads": N_THREADS}
        return ml.CoherentIntermediateScattering(atoms, **options).run().results

    def theirs() -> np.ndarray:
        trajectory = DynasorTrajectory(system.paths, system.lengths)
        return compute_dynamic_structure_factors(trajectory, vectors, 1, 49).Fqt_coh

    mine, peer = timed(lambda: ours(atoms, 1)), timed_peer(theirs)
    gap = difference(mine.answer.f.T, bin_means(peer.answer, vectors, mine.answer.parameters["k_width"]))
    what = f"F(k,t), {len(vectors):,} vectors, 4,000 × 200 frames, 50 lags"
    yield Row(what, mine, "dynasor", peer, 10, difference=gap)
    yield from variants(system, ours, mine)


@workload("vanhove")
def coherent_van_hove() -> Iterator[Row]:
    system, lags = liquid(2, 16), [1, 4, 8]
    atoms, n_pairs = system.atoms(), sum(16 - lag for lag in lags)

    def ours(atoms: Any, n_blocks: int, lags: list[int] = lags) -> Any:
        return ml.CoherentVanHove(atoms, lags=lags, n_blocks=n_blocks, n_threads=N_THREADS).run().results

    mine = timed(lambda: ours(atoms, 1), n_pairs)
    static = timed(lambda: ml.PairDistribution(atoms, n_blocks=1, n_threads=N_THREADS).run().results.g, 16)
    gap = difference(ours(atoms, 1, [0]).g_distinct[0], static.answer)
    what = "G(r,t) to L/2, 4,000 atoms, per pair of frames"
    yield Row(what, mine, "g(r) per frame", static, within=2.5, difference=gap)
    yield from variants(system, ours, mine, n_pairs)
