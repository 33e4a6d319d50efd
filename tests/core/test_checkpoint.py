import multiprocessing
import os
import signal

import numpy as np
import pytest

import mdliquid as ml
from mdliquid._files import replacing
from tests.systems import DATA, assert_same_results, walk


def analyses(seen, fatal=None):
    universe = ml.load(DATA / "ka500.dump.gz", timestep=0.005)

    def watch(ts):
        seen.append(ts.frame)
        if ts.frame == fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        return ts

    universe.trajectory.add_transformations(watch)
    atoms = universe.atoms
    return [
        ml.MeanSquaredDisplacement(atoms, max_memory="300kB"),
        ml.SelfVanHove(atoms),
        ml.PairDistribution(atoms),
    ]


def test_a_killed_job_resumes_where_it_was_saved(tmp_path):
    path, seen = tmp_path / "state", []
    expected = ml.run_together(analyses([]))
    job = multiprocessing.get_context("fork").Process(
        target=lambda: ml.run_together(analyses([], 80), checkpoint=path)
    )
    job.start()
    job.join()
    assert job.exitcode == -signal.SIGKILL
    for most_read in (1, 0):  # the rest of the frames; then none, as the run is finished
        seen.clear()
        for ours, theirs in zip(ml.run_together(analyses(seen), checkpoint=path), expected, strict=True):
            assert_same_results(ours.results, theirs.results)
        assert seen.count(90) == most_read
    assert [file.name for file in tmp_path.iterdir()] == ["state"]


@pytest.mark.parametrize("change", ["argument", "atoms", "frames", "positions", "function"])
def test_a_checkpoint_of_another_run_is_refused(tmp_path, change):
    def run(a=0.5, atoms=slice(None), stop=None, shift=0, pick=lambda v: v > 0):
        system = walk()
        system.wrapped[7, 3] += shift
        where = ml.column("vx").map(pick)
        ml.FourPointSusceptibility(system.universe().atoms[atoms], a, where=where).run(
            stop=stop, checkpoint=tmp_path / "state"
        )

    run()
    run()
    before = (tmp_path / "state").read_bytes()
    changes = {"argument": {"a": 0.6}, "atoms": {"atoms": slice(1, None)}, "frames": {"stop": 20}}
    changes |= {"positions": {"shift": 0.01}, "function": {"pick": lambda v: v > 1}}
    with pytest.raises(ml.MDLiquidError, match="other inputs"):
        run(**changes[change])
    assert (tmp_path / "state").read_bytes() == before


def test_other_and_damaged_files_are_left_alone(tmp_path):
    analysis, path = ml.PairDistribution(walk().universe().atoms), tmp_path / "state"
    analysis.run(checkpoint=path)
    for content, message in ((path.read_bytes()[:-99], "damaged"), (b"my notes", "not a checkpoint")):
        path.write_bytes(content)
        with pytest.raises(ml.MDLiquidError, match=message):
            analysis.run(checkpoint=path)
        assert path.read_bytes() == content


def test_a_file_half_written_by_a_killed_job_is_removed(tmp_path):
    positions = np.random.default_rng(0).uniform(0, 1, (4, 5, 3))
    killed, other = replacing(tmp_path / "state"), replacing(tmp_path / "other")
    leftover, unrelated = killed.__enter__(), other.__enter__()
    leftover.touch(), unrelated.touch()
    ml.MeanSquaredDisplacement(ml.from_arrays(positions, 9).atoms).run(checkpoint=tmp_path / "state")
    assert unrelated.exists()
    assert not leftover.exists()
    unwrapped = ml.from_arrays(positions, 9, unwrapped=True)
    with pytest.raises(ml.MDLiquidError, match="other inputs"):
        ml.MeanSquaredDisplacement(unwrapped.atoms).run(checkpoint=tmp_path / "state")
