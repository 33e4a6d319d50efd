import numpy as np
import pytest

import mdliquid as ml
from tests.systems import assert_close, walk


def pair_means(paths, steps, lags, is_origin=lambda origin, lag: True):
    """The MSD and the number of pairs at each difference of steps."""
    place = {step: i for i, step in enumerate(steps)}
    pairs = [
        [(o, place[s + lag]) for o, s in enumerate(steps) if s + lag in place and is_origin(o, lag)]
        for lag in lags
    ]
    msd = [np.mean([((paths[b] - paths[a]) ** 2).sum(axis=1) for a, b in some]) for some in pairs]
    return msd, [len(some) for some in pairs]


@pytest.fixture(scope="module")
def long_walk():
    return walk("cubic", n_frames=300, n_atoms=5)


def test_log_lags_with_thinned_origins(long_walk):
    results = ml.MeanSquaredDisplacement(long_walk.universe().atoms, lags="log").run().results
    lags = results.t.astype(int)
    assert lags[:18].tolist() == [*range(17), 18]
    assert lags[-1] == 299
    assert all(((lags >= n) & (lags < 2 * n)).sum() == 8 for n in (8, 16, 32, 64, 128))
    msd, counts = pair_means(
        long_walk.paths, range(300), lags, lambda o, lag: o % 2 ** max(int(lag).bit_length() - 4, 0) == 0
    )
    assert results.n_origins.tolist() == counts
    assert_close(results.msd, msd)


@pytest.mark.parametrize("origins", ["all", 7, [0], [3, 250, 11]])
@pytest.mark.parametrize("options", [{}, {"max_lag": 40}, {"lags": [30, 2, 5]}])
def test_origins_and_lags(long_walk, origins, options):
    results = ml.MeanSquaredDisplacement(long_walk.universe().atoms, origins=origins, **options).run().results
    chosen = origins if isinstance(origins, list) else range(0, 300, 1 if origins == "all" else origins)
    lags = sorted(options.get("lags", range(options.get("max_lag", 299 - min(chosen)) + 1)))
    some = slice(None, None, 1 + len(lags) // 20)
    msd, counts = pair_means(long_walk.paths, range(300), lags[some], lambda origin, _: origin in chosen)
    assert results.t.tolist() == lags
    assert results.n_origins[some].tolist() == counts
    assert_close(results.msd[some], msd)


@pytest.mark.parametrize("max_lag", [30, 700, None])  # many turns of the ring of frames, few, and none
@pytest.mark.parametrize("n_parts", [1, 3])
def test_transforms_give_the_block_sums_of_the_loop(max_lag, n_parts):
    atoms = walk("2d", n_frames=3001 if max_lag else 500, n_atoms=7).universe().atoms
    dense = ml.MeanSquaredDisplacement(atoms, max_lag=max_lag, n_blocks=7).run(n_parts=n_parts).results
    loop = ml.MeanSquaredDisplacement(atoms, max_lag=max_lag, n_blocks=7, origins=1).run().results
    assert_close(dense.components, loop.components, 1e-9)
    assert_close(dense.partial["B"].msd_err, loop.partial["B"].msd_err, 1e-9)


def test_a_step_scales_the_time(long_walk):
    atoms = long_walk.universe(frame_interval=0.25).atoms
    results = ml.MeanSquaredDisplacement(atoms, max_lag=4).run(start=5, step=3).results
    assert_close(results.t, 0.75 * np.arange(5))
    assert_close(results.msd, pair_means(long_walk.paths[5::3], range(99), range(5))[0])


@pytest.mark.parametrize("unit", [1, 10**7])
@pytest.mark.parametrize("n_parts", [1, 4])
def test_uneven_frames(long_walk, unit, n_parts):
    steps = unit * np.array([64 * block + step for block in range(5) for step in (0, 1, 2, 4, 8, 16, 32)])
    steps[-1] += 1
    paths = long_walk.paths[: len(steps)]
    universe = ml.from_arrays(paths, 7, times=steps, unwrapped=True)
    universe.trajectory.info.steps, universe.trajectory.info.timestep = steps, 1
    differences, n_pairs = np.unique([b - a for a in steps for b in steps if b >= a], return_counts=True)
    linear = ml.MeanSquaredDisplacement(universe.atoms).run(n_parts=n_parts).results
    assert linear.t.tolist() == differences.tolist()
    assert linear.n_origins.tolist() == n_pairs.tolist()
    assert_close(linear.msd, pair_means(paths, steps, differences)[0])
    log = ml.NonGaussianParameter(universe.atoms).run(n_parts=n_parts).results
    eighth = np.floor(8 * np.log2(np.maximum(differences, 0.5)))
    assert log.n_origins.tolist() == [n_pairs[eighth == e].max() for e in np.unique(eighth)]
    assert_close(log.msd, pair_means(paths, steps, log.t.astype(int))[0])
    first = (
        ml.MeanSquaredDisplacement(universe.atoms, origins=[0], max_lag=66 * unit)
        .run(n_parts=n_parts)
        .results
    )
    assert_close(first.msd, ((paths[:10] - paths[0]) ** 2).sum(axis=2).mean(axis=1))


def test_uneven_choice_of_even_frames(long_walk):
    frames = [0, 1, 3, 4, 9]
    results = ml.MeanSquaredDisplacement(long_walk.universe().atoms).run(frames=frames).results
    assert results.t.tolist() == [0, 1, 2, 3, 4, 5, 6, 8, 9]
    assert_close(results.msd, pair_means(long_walk.paths[frames], frames, results.t.astype(int))[0])


@pytest.mark.parametrize(
    ("options", "run", "message"),
    [
        ({}, {"stop": 1}, "needs 2 frames, and the run has 1"),
        ({"lags": [400]}, {}, "needs 401 frames, and the run has 300"),
        ({"lags": [1, 7]}, {"frames": [0, 1, 3, 9]}, "no origin has a frame 7 steps later"),
        ({"origins": [300]}, {}, "only 300 frames"),
        ({"lags": "geometric"}, {}, "lags must be one of"),
        ({"lags": [0.5]}, {}, "whole numbers"),
        ({"origins": 0}, {}, "at least 1"),
    ],
)
def test_refusals(long_walk, options, run, message):
    with pytest.raises(ml.MDLiquidError, match=message):
        ml.MeanSquaredDisplacement(long_walk.universe().atoms, **options).run(**run)


def test_a_max_lag_past_the_end_is_cut_with_a_warning(long_walk):
    with pytest.warns(ml.MDLiquidWarning, match="needs 501 frames"):
        assert ml.MeanSquaredDisplacement(long_walk.universe().atoms, max_lag=500).run().results.t[-1] == 299
