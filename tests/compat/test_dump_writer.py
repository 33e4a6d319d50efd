import numpy as np
import pytest

import mdliquid as ml
from tests.systems import DATA, assert_close, assert_same_results, walk

BINARY = DATA / "reference/lammps-binary"


@pytest.mark.parametrize("name", ["ortho", "triclinic_npt"])
def test_the_header_is_what_lammps_writes(name, tmp_path):
    ml.write_binary_dump(ml.load(BINARY / f"{name}.bin"), tmp_path / "copy.bin")
    ours, theirs = (tmp_path / "copy.bin").read_bytes(), (BINARY / f"{name}.bin").read_bytes()
    n_limits = 6 if name == "ortho" else 9
    cell_end, rows_start = 70 + 8 * n_limits, 116 + 8 * n_limits
    assert (len(ours), ours[:70], ours[cell_end:rows_start]) == (
        len(theirs),
        theirs[:70],
        theirs[cell_end:rows_start],
    )
    assert_close(*(np.frombuffer(data[70:cell_end]) for data in (ours, theirs)), 1e-14)
    rows = np.frombuffer(theirs, count=480, offset=rows_start).reshape(60, 8)
    np.testing.assert_array_equal(
        np.frombuffer(ours, count=480, offset=rows_start), rows[rows[:, 0].argsort()].ravel()
    )


@pytest.mark.parametrize("kind", ["changing", "rotated", "2d"])
def test_analyses_of_the_copy_agree(kind, tmp_path):
    universe = walk(kind).universe(frame_interval=0.5)
    assert ml.write_binary_dump(universe, tmp_path / "copy.bin") == {"A": 1, "B": 2}
    copy = ml.load(tmp_path / "copy.bin")
    for make, field in (
        (ml.MeanSquaredDisplacement, "msd"),
        (ml.VelocityAutocorrelation, "vacf"),
        (ml.StructureFactor, "s"),
    ):
        first, second = (make(u.atoms).run().results for u in (universe, copy))
        assert_close(first[field], second[field], 1e-6)
    assert copy.trajectory.dt == 0.5


def test_part_of_an_xtc(water, tmp_path):
    oxygen, place = water.select_atoms("name OW"), water.trajectory.ts.frame
    ml.write_binary_dump(oxygen, tmp_path / "oxygen.bin", 10, 20, 2)
    assert water.trajectory.ts.frame == place
    original = ml.MeanSquaredDisplacement(oxygen, species=None).run(10, 20, 2).results
    copy = ml.MeanSquaredDisplacement(ml.load(tmp_path / "oxygen.bin").atoms, species=None).run().results
    assert_same_results(original, copy)
    assert original.units == copy.units


def test_what_a_dump_cannot_hold(tmp_path):
    path = tmp_path / "out.bin"
    with pytest.raises(ml.MDLiquidError, match="needs a box"):
        ml.write_binary_dump(ml.from_arrays(np.zeros((2, 5, 3))), path)
    with pytest.raises(ml.MDLiquidError, match="has 4"):
        ml.write_binary_dump(walk("4d").universe(), path)
    assert not list(tmp_path.iterdir())
    with pytest.warns(ml.MDLiquidWarning, match="written as 0"):
        ml.write_binary_dump(ml.from_arrays(np.ones((2, 5, 3)), 3, unwrapped=True), path, old_layout=True)
    assert path.stat().st_size == 2 * (104 + 5 * 64)
