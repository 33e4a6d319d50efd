import warnings

import numpy as np
import pytest
from scipy import special

import mdliquid as ml
from tests import plain
from tests.systems import assert_close, walk


def test_errors_of_a_mean_are_those_of_the_block_means():
    system = walk(n_frames=24)
    everyone, edges = np.arange(60), np.linspace(0, 3, 7)
    blocks = [
        plain.pair_distribution(system.wrapped[rows], system.cells[rows], everyone, everyone, edges)
        for rows in np.split(np.arange(24), 8)
    ]
    results = ml.PairDistribution(system.universe().atoms, r_max=3, n_bins=6).run().results
    assert_close(results.g_err, np.std(blocks, axis=0, ddof=1) / np.sqrt(8))
    assert_close(results.jackknife(lambda r: 2 * r.g[3]), (2 * results.g[3], 2 * results.g_err[3]))


def test_errors_are_nan_where_the_run_is_too_short():
    atoms = walk(n_frames=40).universe().atoms
    assert (
        np.isfinite(ml.MeanSquaredDisplacement(atoms).run().results.msd_err).tolist()
        == [True] * 6 + [False] * 34
    )
    assert np.isnan(ml.MeanSquaredDisplacement(atoms, origins=[0]).run().results.msd_err).all()
    assert np.isnan(ml.PairDistribution(atoms).run(stop=7).results.g_err).all()


def coverage(n_runs, seed=0):
    """How often the true value lies within one error, and how often blocks are called dependent."""
    rng, hits, n_warned = np.random.default_rng(seed), {}, 0
    lags, slow = np.array([1, 4]), special.gammainc(1.5, 2.25 / (2 * np.array([1, 4])))
    for _ in range(n_runs):
        gas = ml.from_arrays(rng.uniform(0, 5, (16, 40, 3)), 5).atoms
        walkers = ml.from_arrays(rng.normal(size=(256, 40, 3)).cumsum(axis=0), unwrapped=True).atoms
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ml.MDLiquidWarning)
            g, s = ml.run_together(
                [ml.PairDistribution(gas, r_min=1, n_bins=4), ml.StructureFactor(gas, k=[3, 4])]
            )
            alpha, chi, fs, gs = ml.run_together(
                [
                    ml.NonGaussianParameter(walkers, lags=lags),
                    ml.FourPointSusceptibility(walkers, 1.5, lags=lags),
                    ml.SelfIntermediateScattering(walkers, 0.8, lags=lags),
                    ml.SelfVanHove(walkers, 1.5, 4, lags=lags),
                ]
            )
        n_warned += len(caught)
        truths = [
            (g, "g", 39 / 40),
            (s, "s", 1),
            (alpha, "msd", 3 * lags),
            (alpha, "alpha2", 0),
            (chi, "overlap", slow),
        ]
        truths += [
            (chi, "chi4", slow * (1 - slow)),
            (fs, "f", np.exp(-0.32 * lags)[:, None]),
            (gs, "beyond", 1 - slow),
        ]
        for analysis, name, truth in truths:
            hits.setdefault(name, []).append(
                abs(analysis.results[name] - truth) <= analysis.results[f"{name}_err"]
            )
    return {name: np.mean(values) for name, values in hits.items()}, n_warned / (6 * n_runs)


def test_the_truth_lies_within_one_error_in_two_runs_of_three():
    fractions, warned = coverage(120)
    assert all(0.55 < fraction < 0.78 for fraction in fractions.values()), fractions
    assert warned < 0.03


def test_blocks_that_are_not_independent():
    slow = walk(n_frames=64, n_atoms=200, step=0.02).universe().atoms
    with pytest.warns(ml.MDLiquidWarning, match="blocks are not independent"):
        assert "smaller n_blocks" in ml.StructureFactor(slow, k_max=6, k_width=0.2).run().results.notes[0]
