"""Times from MDAnalysis's own readers, which give no step numbers."""

import MDAnalysis as mda
import numpy as np
import pytest

import mdliquid as ml
from tests.core.test_schedule import pair_means
from tests.systems import assert_close, walk

PATHS = walk("cubic", n_frames=41, n_atoms=12).paths


def written(path, frames, times):
    universe = mda.Universe.empty(12, trajectory=True)
    universe.dimensions = [7, 7, 7, 90, 90, 90]
    with mda.Writer(str(path), 12) as writer:
        for frame, time in zip(frames, times, strict=True):
            universe.atoms.positions, universe.trajectory.ts.time = PATHS[frame] % 7, time
            writer.write(universe.atoms)
    return mda.Universe(str(path), to_guess=()).atoms


def test_one_displaced_frame_between_the_samples_is_noticed(tmp_path):
    steps = 2 * np.arange(41)
    steps[13] += 1
    results = (
        ml.MeanSquaredDisplacement(written(tmp_path / "a.trr", range(41), 0.1 * steps), max_lag=4)
        .run()
        .results
    )
    assert_close(results.t, 0.1 * np.arange(5))
    assert_close(results.msd, pair_means(PATHS, steps, range(5))[0])


def test_late_single_precision_times_are_even(tmp_path):
    atoms = written(tmp_path / "a.trr", range(41), 20000 + 0.32 * np.arange(41))
    assert_close(ml.MeanSquaredDisplacement(atoms).run().results.t, 0.32 * np.arange(41))


def test_a_restart_that_repeats_frames(tmp_path):
    frames = [*range(25), *range(20, 41)]
    with pytest.warns(ml.MDLiquidWarning, match=r"repeats 5 frame\(s\) from time 10"):
        results = (
            ml.MeanSquaredDisplacement(written(tmp_path / "a.trr", frames, 0.5 * np.array(frames)))
            .run()
            .results
        )
    assert_close(results.msd, pair_means(PATHS, range(41), range(41))[0])


def test_a_reset_clock_stops_only_dynamics(tmp_path):
    atoms = written(tmp_path / "a.trr", range(40), [*range(20), *range(20)])
    with pytest.raises(ml.MDLiquidError, match="time goes from 19.* back to 0"):
        ml.MeanSquaredDisplacement(atoms).run()
    assert ml.PairDistribution(atoms).run().n_frames == 40


def test_frames_without_times_are_counted(tmp_path):
    results = ml.MeanSquaredDisplacement(written(tmp_path / "a.trr", range(9), [0] * 9)).run().results
    assert (results.t.tolist(), results.units["t"]) == (list(range(9)), "frames")
