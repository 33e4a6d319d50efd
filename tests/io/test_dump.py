import gzip

import numpy as np
import pytest

import mdliquid as ml
from tests.io.samples import BINARY, FILES, dump_frame, dump_pieces, frames, numbered, positions, write

TWINS = sorted(path.stem for path in BINARY.glob("*.bin"))
OLD_COLUMNS = "id type xu yu zu vx vy vz"


def gas(n=50, seed=0):
    return np.random.default_rng(seed).uniform(0, 10, (n, 3))


@pytest.mark.parametrize("name", ["x_and_xu.dump", "images_unsorted.dump", "scaled_images.atom"])
def test_every_kind_of_column_gives_the_unwrapped_positions(name):
    expected = [np.loadtxt(piece.splitlines()[9:]) for piece in dump_pieces("unwrapped.lammpstrj")]
    expected = np.array([table[np.argsort(table[:, 0]), 2:5] for table in expected])
    u = ml.load(FILES / name)
    np.testing.assert_allclose(positions(u), expected, atol=2e-5)
    assert u.trajectory.info.unwrapped is True
    np.testing.assert_allclose(frames(u)[0].origin, [-1.07268, -0.62573, -1.07268], atol=1e-5)


@pytest.mark.parametrize("name", TWINS)
def test_binary_dumps_equal_their_text_twins(name):
    binary = ml.load(BINARY / f"{name}.bin", columns=OLD_COLUMNS if "old" in name else None)
    text = ml.load(BINARY / f"{name}.dump.gz")
    assert (len(binary.trajectory), len(binary.atoms)) == (5, 60)
    np.testing.assert_array_equal(binary.atoms.types, text.atoms.types)
    np.testing.assert_array_equal(binary.trajectory.info.steps, text.trajectory.info.steps)
    assert binary.trajectory.info.timestep == text.trajectory.info.timestep
    for one, other in zip(frames(binary), frames(text), strict=True):
        for field in ("positions", "velocities", "cell", "origin"):
            np.testing.assert_array_equal(getattr(one, field), getattr(other, field))
    rows = np.loadtxt(gzip.decompress((BINARY / f"{name}.dump.gz").read_bytes()).splitlines()[-60:])
    np.testing.assert_array_equal(
        one.columns[binary.trajectory.info.columns[2]], rows[np.argsort(rows[:, 0]), 2]
    )


def test_binary_cells_times_and_images():
    cell = frames(ml.load(BINARY / "triclinic.bin"))[0].cell
    np.testing.assert_allclose(cell, [[4.222669, 0, 0], [1.1, 5.278336, 0], [-0.7, 0.5, 3.167002]], atol=1e-6)
    timed = ml.load(BINARY / "time_units.bin")
    np.testing.assert_allclose([ts.time for ts in timed.trajectory], [0, 0.1, 0.2, 0.3, 0.4])
    assert timed.trajectory.info.time_unit == "τ"
    np.testing.assert_allclose(positions(ml.load(BINARY / "images.bin")), positions(timed), atol=1e-12)


def test_the_old_binary_layout_asks_for_its_columns():
    with pytest.raises(ml.MDLiquidError, match="old_ortho.bin.*8 columns.*columns="):
        ml.load(BINARY / "old_ortho.bin")


def test_a_cut_binary_frame_is_dropped(tmp_path):
    with pytest.warns(ml.MDLiquidWarning, match="cut short"):
        assert len(ml.load(write(tmp_path, (BINARY / "ortho.bin").read_bytes()[:-3])).trajectory) == 4


def test_a_general_cell_is_rotated_and_the_rotation_leads_back():
    lines = dump_pieces("triclinic_general.dump")[0].splitlines()
    box, rows = np.loadtxt(lines[5:8]), np.loadtxt(lines[9:])
    frame = frames(ml.load(FILES / "triclinic_general.dump"))[0]
    assert not np.triu(frame.cell, 1).any()
    np.testing.assert_allclose(frame.cell @ frame.rotation, box[:, :3], atol=1e-12)
    np.testing.assert_allclose(frame.origin @ frame.rotation, box[:, 3], atol=1e-12)
    np.testing.assert_allclose(frame.positions @ frame.rotation, rows[np.argsort(rows[:, 0]), 2:], atol=1e-12)


def test_columns_in_any_order_with_gaps_in_the_ids(tmp_path):
    rows = [[0.5, 3, 70, 2, 1, "B", 8, 9, 2, -1, 16], [0.25, 6, 4, 5, 4, "Ox", 6, 7, 1, 1, 12]]
    u = ml.load(write(tmp_path, dump_frame(0, rows, "c_pe z id y x type c_s[1] c_s[2] mol q mass")))
    frame = frames(u)[0]
    assert frame.positions.tolist() == [[4, 5, 6], [1, 2, 3]]
    assert (u.atoms.ids.tolist(), u.atoms.types.tolist()) == ([4, 70], ["Ox", "B"])
    assert (u.atoms.resids.tolist(), u.atoms.charges.tolist(), u.atoms.masses.tolist()) == (
        [1, 2],
        [1, -1],
        [12, 16],
    )
    assert frame.columns["c_pe"].tolist() == [0.25, 0.5]
    assert frame.columns["c_s"].tolist() == [[6, 7], [8, 9]]
    assert frame.columns["type"].tolist() == ["Ox", "B"]


def test_numeric_types_give_no_elements_or_masses():
    atoms = ml.load(FILES / "wrapped.dump").atoms
    assert not hasattr(atoms, "elements")
    assert not hasattr(atoms, "masses")


def test_an_element_column_that_lammps_filled_with_carbon_is_ignored(tmp_path):
    path = write(
        tmp_path, dump_frame(0, [[1, 1, "C", 0, 0, 0], [2, 2, "C", 1, 1, 1]], "id type element x y z")
    )
    with pytest.warns(ml.MDLiquidWarning, match="dump_modify element"):
        assert not hasattr(ml.load(path).atoms, "elements")


@pytest.mark.parametrize(
    ("units", "time", "speed"), [("real", 0.02, 1e3), ("metal", 20, 1), ("nano", 2e4, 0.01)]
)
def test_unit_styles_become_angstroms_and_picoseconds(tmp_path, units, time, speed):
    x, v = gas(), gas(seed=1) / 1000
    text = "".join(dump_frame(10 * i, numbered(x + 20 * i * v, v), OLD_COLUMNS) for i in range(3))
    u = ml.load(write(tmp_path, text), timestep=2, units=units)
    first, second, _ = frames(u)
    assert u.trajectory.dt == pytest.approx(time)
    np.testing.assert_allclose(first.velocities, v * speed)
    np.testing.assert_allclose(second.positions - first.positions, first.velocities * time, atol=1e-12)
    assert u.trajectory.info.dynamics_doubts == ()
    (doubt,) = ml.load(tmp_path / "run", timestep=0.002, units=units).trajectory.info.dynamics_doubts
    assert "1e+03 times as far" in doubt


@pytest.mark.parametrize(("number", "is_doubtful"), [("%g", True), ("%.12g", False)])
def test_too_few_printed_digits_are_doubted(tmp_path, number, is_doubtful):
    text = "".join(
        dump_frame(i, numbered(gas() * 1e4 + 0.03 * gas(seed=i + 1)), "id type xu yu zu", number=number)
        for i in range(3)
    )
    doubts = ml.load(write(tmp_path, text)).trajectory.info.dynamics_doubts
    assert ["digits" in doubt for doubt in doubts] == [True] * is_doubtful


def test_changed_ids_refuse_dynamics_in_that_frame(tmp_path):
    rows = numbered(gas())
    other = rows.copy()
    other[3, 0] = 99
    u = ml.load(write(tmp_path, dump_frame(0, rows) + dump_frame(1, other) + dump_frame(2, rows)))
    assert [frame.dynamics_refusal is not None for frame in frames(u)] == [False, True, False]


def test_changed_types_are_reported(tmp_path):
    text = dump_frame(0, numbered(gas(4), types=[1, 1, 2, 2])) + dump_frame(
        1, numbered(gas(4), types=[1, 2, 1, 2])
    )
    with pytest.warns(ml.MDLiquidWarning, match="frame 1.*types"):
        assert frames(ml.load(write(tmp_path, text)))[1].columns["type"].tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize("columns", ["x y z", "xu yu zu"])
@pytest.mark.parametrize("n_shuffled", [0, 6, 1000])
def test_positions_show_reordered_rows_of_one_type(tmp_path, columns, n_shuffled):
    rng = np.random.default_rng(1)
    before = gas(1000)
    after = before + rng.normal(scale=0.1, size=before.shape)
    after[:n_shuffled] = np.roll(after[:n_shuffled], 1, axis=0)
    u = ml.load(write(tmp_path, dump_frame(0, before, columns) + dump_frame(1, after, columns)))
    assert (u.trajectory.info.dynamics_refusal is not None) == (n_shuffled > 0)


def test_rows_without_ids_keep_their_species():
    shuffled, ordered = ml.load(FILES / "no_id_unsorted.dump"), ml.load(FILES / "wrapped.dump")
    one, other = (positions(u)[:, u.atoms.types == "2"] for u in (shuffled, ordered))
    np.testing.assert_array_equal(np.sort(one, axis=1), np.sort(other, axis=1))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1 4 5 6", "2 1 4 5", r"line 22 \(frame 1\): expected a row of 5"),
        ("2 1 4 5 6", "2 1 4 5,5 6", "line 22.*'5,5' is not a number"),
        ("2 1 4 5 6", "2 1 nan 5 6", "frame 1.*not finite"),
        ("2 1 4 5 6", "1 1 4 5 6", "frame 1.*id 1 is on more than one row"),
        ("2 1 4 5 6\n", "", "step 1 has 1 rows"),
        ("2 1 4 5 6\n", "2 1 4 5 6\n3 1 0 0 0\n", "line 23: expected ITEM"),
        ("0 10.0", "3 3", "frame 1.*no volume"),
        ("ATOMS\n2", "ATOMS\n-2", "line 12.*whole number"),
        ("x y z", "a b c", "line 12.*columns change"),
    ],
)
def test_damage_is_located(tmp_path, old, new, message):
    pieces = [dump_frame(step, [[1, 1, 1, 2, 3], [2, 1, 4, 5, 6]]) for step in range(3)]
    pieces[1] = pieces[1].replace(old, new)
    with pytest.raises(ml.MDLiquidError, match=f"run.*{message}"):
        frames(ml.load(write(tmp_path, "".join(pieces))))


def test_a_frame_that_a_crash_cut_is_replaced_by_the_restart(tmp_path):
    pieces = dump_pieces("wrapped.dump")
    with pytest.warns(ml.MDLiquidWarning, match="step 192.*cut short"):
        u = ml.load(write(tmp_path, "".join([*pieces[:3], pieces[3][:500], *pieces[3:]])))
    np.testing.assert_array_equal(positions(u), positions(ml.load(FILES / "wrapped.dump")))


def test_forces_reach_the_timestep_and_stay_as_written_in_the_columns(tmp_path):
    u = ml.load(
        write(tmp_path, dump_frame(0, numbered(gas(), gas(seed=1)), "id type x y z fx fy fz")), units="real"
    )
    np.testing.assert_allclose(u.atoms.forces, 4.184 * gas(seed=1), rtol=1e-6)
    np.testing.assert_array_equal(frames(u)[0].columns["forces"], gas(seed=1))


@pytest.mark.parametrize("height", [0, 1])
def test_only_a_flat_run_may_leave_out_iz_and_vz(tmp_path, height):
    rows = numbered(gas() * [1, 1, height], np.ones((50, 4)))
    u = ml.load(write(tmp_path, dump_frame(0, rows, "id type x y z ix iy vx vy")))
    assert (u.trajectory.info.unwrapped, u.trajectory.ts.has_velocities) == (
        (None, False) if height else (True, True)
    )
    if not height:
        assert frames(u)[0].velocities[7].tolist() == [1, 1, 0]


def test_a_flat_run_in_a_box_without_height(tmp_path):
    text = dump_frame(0, numbered(gas() * [1, 1, 0])).replace("0 10.0\nITEM", "0 0\nITEM")
    assert frames(ml.load(write(tmp_path, text)))[0].cell.tolist() == [[10, 0], [0, 10]]


def test_samples_that_all_have_one_step_number(tmp_path):
    path = write(tmp_path, "".join(dump_frame(0, numbered(gas(seed=seed))) for seed in range(3)))
    info = ml.load(path).trajectory.info
    assert (info.steps.tolist(), info.time_unit) == ([0, 1, 2], "frames")
    assert "separate samples" in info.dynamics_doubts[0]
    assert ml.load(path, frame_interval=2).trajectory.info.dynamics_doubts == ()


def test_a_large_frame_is_parsed_in_pieces_and_names_its_bad_line(tmp_path):
    positions = np.random.default_rng(0).uniform(0, 9, (12000, 3))
    rows = [
        f"{i + 1} 1 {x!r} {y!r} {z!r}" + "\n" * (1 + (i % 997 == 0))
        for i, (x, y, z) in enumerate(positions.tolist())
    ]
    header = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n12000\nITEM: BOX BOUNDS pp pp pp\n0 9\n0 9\n0 9\n"
    (tmp_path / "a.dump").write_text(header + "ITEM: ATOMS id type x y z\n" + "".join(rows))
    assert (ml.load(tmp_path / "a.dump").atoms.positions == positions.astype(np.float32)).all()
    rows[11000] = "11001 1 0.5 oops 0.5\n"
    (tmp_path / "b.dump").write_text(header + "ITEM: ATOMS id type x y z\n" + "".join(rows))
    with pytest.raises(ml.MDLiquidError, match="line 11022 .*oops"):
        ml.load(tmp_path / "b.dump")
