"""Quantities made from displacements."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import mdliquid as ml

from .harness import N_THREADS, Row, difference, timed, timed_peer, workload
from .systems import DynasorTrajectory, half_space, liquid
from .variants import variants

SELF_SET: dict[str, Callable[..., Any]] = {
    "MSD": lambda atoms, **options: ml.MeanSquaredDisplacement(atoms, lags="log", **options),
    "α2": lambda atoms, **options: ml.NonGaussianParameter(atoms, **options),
    "χ4": lambda atoms, **options: ml.FourPointSusceptibility(atoms, 0.3, **options),
    "Gs": lambda atoms, **options: ml.SelfVanHove(atoms, **options),
    "Fs": lambda atoms, **options: ml.SelfIntermediateScattering(atoms, 7.25, **options),
}


def self_set(atoms: Any, n_blocks: int = 8, names: Any = SELF_SET) -> list[Any]:
    return ml.run_together([SELF_SET[name](atoms, n_blocks=n_blocks, n_threads=N_THREADS) for name in names])


@workload("P4")
def msd() -> Iterator[Row]:
    import freud

    freud.set_num_threads(N_THREADS)
    system = liquid(2, 1000)
    atoms, moved = system.atoms(), system.paths - system.paths[0]  # freud works in single precision

    def ours(atoms: Any, n_blocks: int) -> Any:
        return ml.MeanSquaredDisplacement(atoms, n_blocks=n_blocks, n_threads=N_THREADS).run().results

    mine, peer = timed(lambda: ours(atoms, 1)), timed_peer(lambda: freud.msd.MSD().compute(moved).msd)
    gap = difference(mine.answer.msd, peer.answer)
    yield Row(
        "MSD, all lags, 4,000 atoms × 1,000 frames", mine, "freud", peer, 4, difference=gap, tolerance=1e-3
    )
    yield from variants(system, ours, mine)


@workload("P5")
def self_scattering() -> Iterator[Row]:
    from dynasor import compute_dynamic_structure_factors

    system = liquid(2, 200)
    atoms, vectors = system.atoms(), half_space(system.lengths, 7.5)
    vectors = vectors[np.argsort(np.abs(np.linalg.norm(vectors, axis=1) - 7.25), kind="stable")[:100]]

    def ours(atoms: Any, n_blocks: int, **wave: Any) -> np.ndarray:
        options = {"lags": "linear", "max_lag": 49, "n_blocks": n_blocks, "n_threads": N_THREADS}
        return ml.SelfIntermediateScattering(atoms, **(wave or {"k": 7.25}), **options).run().results.f[:, 0]

    def theirs() -> np.ndarray:
        trajectory = DynasorTrajectory(system.paths, system.lengths)
        sample = compute_dynamic_structure_factors(trajectory, vectors, 1, 49, calculate_incoherent=True)
        return sample.Fqt_incoh.mean(axis=0)

    peer, mine = timed_peer(theirs), timed(lambda: ours(atoms, 1))
    what, gap = "Fs, all directions, 4,000 × 200 frames, 50 lags", difference(mine.answer, peer.answer)
    yield Row(
        what, mine, "dynasor (100 vectors)", peer, 50, difference=gap, tolerance=0.01
    )  # its sampling error
    same = timed(lambda: ours(atoms, 1, k_vectors=[vectors]))
    yield Row(
        "… on those 100 vectors", same, "dynasor", peer, 5, difference=difference(same.answer, peer.answer)
    )
    yield from variants(system, ours, mine)


@workload("P9")
def together() -> Iterator[Row]:
    system = liquid(2, 1000)
    atoms = system.atoms()
    alone = {name: timed(lambda name=name: self_set(atoms, 1, [name])[0], budget=1) for name in SELF_SET}
    mine, slowest = timed(lambda: self_set(atoms, 1)), max(alone, key=lambda name: alone[name].seconds)
    gap = max(
        difference(shared.results[field], single.answer.results[field])
        for shared, single, field in zip(
            mine.answer, alone.values(), ("msd", "alpha2", "chi4", "g", "f"), strict=True
        )
    )
    what = "MSD, α2, χ4, Gs and Fs together, 4,000 × 1,000 frames"
    yield Row(what, mine, f"{slowest} alone", alone[slowest], within=1.5, difference=gap, tolerance=1e-6)
    yield from variants(system, self_set, mine)
