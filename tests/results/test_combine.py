import numpy as np
import pytest

import mdliquid as ml
from tests.systems import assert_close, assert_same_results, walk

TYPES = ["A"] * 40 + ["B"] * 20


def atoms_of(seed, kind="triclinic", n_frames=16, types=TYPES, **options):
    system = walk(kind, n_frames, seed=seed)
    system.types = np.random.default_rng(seed).permutation(types)
    return system.universe(**options).atoms


@pytest.mark.parametrize(
    ("make", "field", "label"),
    [
        (ml.MeanSquaredDisplacement, "msd", "B"),
        (lambda atoms: ml.SelfIntermediateScattering(atoms, [1, 2], where=np.ones((16, 60), bool)), "f", "B"),
        (lambda atoms: ml.PairDistribution(atoms, r_max=2.5, n_bins=10), "g", ("A", "B")),
        (lambda atoms: ml.StructureFactor(atoms, k_max=3), "s", ("A", "B")),
    ],
)
def test_mean_and_standard_error_over_runs(make, field, label):
    runs = [make(atoms_of(seed)).run().results for seed in range(5)]
    for mean, each in [
        (ml.combine(runs), runs),
        (ml.combine(*runs).partial[label], [r.partial[label] for r in runs]),
    ]:
        values = np.array([run[field] for run in each])
        assert_close(mean[field], values.mean(axis=0), 1e-9)
        assert_close(mean[f"{field}_err"], values.std(axis=0, ddof=1) / 5**0.5, 1e-9)


def test_chi4_over_runs():
    runs = [ml.FourPointSusceptibility(atoms_of(seed), 0.5, origins=[0]).run() for seed in range(6)]
    assert_close(ml.combine(runs).chi4, 60 * np.var([run.results.overlap for run in runs], axis=0), 1e-9)


def test_files_and_combinations_combine_again(tmp_path):
    runs = [ml.MeanSquaredDisplacement(atoms_of(seed), n_blocks=1 + seed).run() for seed in range(4)]
    ml.combine(runs[:3]).save(tmp_path / "three.h5")
    assert_same_results(ml.combine(tmp_path / "three.h5", runs[3]), ml.combine(runs))


def test_estimates_use_the_scatter_between_runs():
    runs = [ml.MeanSquaredDisplacement(atoms_of(seed), origins=[0]).run() for seed in range(6)]
    each = [run.diffusion((1, 15)).value for run in runs]
    found = ml.combine(runs).diffusion((1, 15))
    assert (found.value, found.error) == pytest.approx((np.mean(each), np.std(each, ddof=1) / 6**0.5))


def test_runs_of_different_lengths_count_by_their_origins():
    short, long = (
        ml.MeanSquaredDisplacement(atoms_of(n, n_frames=n), max_lag=5).run().results for n in (10, 30)
    )
    assert_close(ml.combine(short, long).msd[5], (5 * short.msd[5] + 25 * long.msd[5]) / 30, 1e-9)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: ml.NonGaussianParameter(atoms_of(1)), "the quantity"),
        (lambda: ml.FourPointSusceptibility(atoms_of(1), 0.4), r"in a \(0.5 and 0.4"),
        (lambda: ml.FourPointSusceptibility(atoms_of(1, n_frames=20), 0.5), "max_lag"),
        (
            lambda: ml.FourPointSusceptibility(atoms_of(1, frame_interval=2, time_unit="frames"), 0.5),
            "values of t",
        ),
        (lambda: ml.FourPointSusceptibility(atoms_of(1, types=["A", "B"] * 30), 0.5), "numbers of atoms"),
        (lambda: ml.FourPointSusceptibility(atoms_of(1, length_unit="Å"), 0.5), "units"),
    ],
)
def test_runs_that_do_not_match_are_refused(other, message):
    with pytest.raises(ml.MDLiquidError, match=message):
        ml.combine(ml.FourPointSusceptibility(atoms_of(0), 0.5).run(), other().run())


def test_other_mistakes():
    run = ml.MeanSquaredDisplacement(atoms_of(0)).run()
    with pytest.warns(ml.MDLiquidWarning, match="identical"):
        ml.combine(run, run)
    with pytest.raises(ValueError, match="at least two"):
        ml.combine(run)
    with pytest.raises(TypeError, match="that have run"):
        ml.combine(run, ml.MeanSquaredDisplacement(atoms_of(1)))
