import gzip

import MDAnalysis as mda
import numpy as np
import pytest

import mdliquid as ml
from tests.systems import DATA, assert_close, walk

POSITIONS = ml.column("positions")


@pytest.mark.parametrize("name", ["out.dump", "out.XYZ", "out.extxyz.gz"])
@pytest.mark.parametrize("kind", ["cubic", "changing", "rotated", "2d"])
def test_viewer_files_read_back(kind, name, tmp_path):
    system = walk(kind, n_frames=5)
    v, atoms = system.velocities, system.universe(system.lattice, frame_interval=0.5).atoms
    gaps = np.where(v[..., 0] > 1, np.nan, v[..., 0])
    fields = {
        "gaps": gaps,
        "flag": ml.column("vx") > 0,
        "psi": v[..., 0] + 1j * v[..., 1],
        "t": v[..., None] * [1, 2],
    }
    ml.write_fields(tmp_path / name, atoms, fields)
    again = ml.load(tmp_path / name).atoms
    assert again.types.tolist() == system.types.tolist()
    expected = {
        "positions": system.lattice,
        "gaps": gaps,
        "flag": v[..., 0] > 0,
        "psi_imag": v[..., 1],
        "t": fields["t"].reshape(5, 60, -1),
    }
    for column, values in expected.items():
        assert_close(ml.column(column).compute(again), values, 1e-10)
    assert_close(*(ml.DensityMap(one, 4).run().results.density for one in (again, atoms)), 1e-10)


@pytest.mark.parametrize("name", ["out.dump", "out.xyz"])
@pytest.mark.parametrize(
    "source", ["triclinic_images.dump", "slab_ff.dump", "2d_no_z.dump", "log_spaced.dump", "element.dump"]
)
def test_a_copy_has_the_same_dynamics(source, name, tmp_path):
    atoms = ml.load(DATA / "reference/files" / source, timestep=0.005).atoms
    ml.write_fields(tmp_path / name, atoms)
    again = ml.load(tmp_path / name, timestep=0.005).atoms
    one, two = (ml.MeanSquaredDisplacement(group).run().results for group in (atoms, again))
    assert_close([two.t, two.msd], [one.t, one.msd], 1e-9)
    assert two.parameters["periodic"] == one.parameters["periodic"] and two.species == one.species


def test_mdanalysis_reads_a_wrapped_subset(tmp_path):
    system = walk(n_frames=4)
    ml.write_fields(tmp_path / "out.dump", system.universe(system.lattice).atoms[10:20], wrap=True, step=2)
    other = mda.Universe(tmp_path / "out.dump", format="LAMMPSDUMP", to_guess=())
    assert other.atoms.ids.tolist() == list(range(11, 21))
    assert_close(other.trajectory[1].positions, system.wrapped[2, 10:20])
    assert_close(other.trajectory.ts.triclinic_dimensions, system.cells[2])


def test_where_running_means_and_a_restart_of_the_pass(tmp_path):
    system, path = walk(n_frames=12), tmp_path / "out.xyz"
    times = np.r_[0, 1.5, 2:12]  # the odd time escapes the first look at the trajectory
    source = system.universe(times=times)
    ml.write_fields(path, source.atoms, {"mean": ml.column("vx").running_mean(3)}, where=ml.column("vx") > 0)
    counts = [int(line) for line in path.read_text().splitlines() if line.isdigit()]
    assert counts == (system.velocities[:10, :, 0] > 0).sum(axis=1).tolist()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ([POSITIONS], "must be a dict"),
        ({"q 6": POSITIONS}, "letters, digits"),
        ({"X": POSITIONS}, "meaning of its own"),
        ({"a": 1j * POSITIONS, "a_real": POSITIONS}, "Two of fields"),
        ({"a": ml.column("c_pe")}, "no per-atom column"),
    ],
)
def test_a_failed_write_leaves_the_old_file(fields, message, tmp_path):
    path = tmp_path / "out.dump"
    path.write_text("old")
    with pytest.raises(ml.MDLiquidError, match=message):
        ml.write_fields(path, walk().universe().atoms, fields)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_tables_and_orientations_as_people_save_them(encoding, tmp_path):
    path = tmp_path / "in.dat"
    path.write_bytes("id Å\r\n0 0.1 0.2\r\n7 3 NaN\r\n2 1 2e0\r\n\r\n".encode(encoding))
    values, strain = ml.read_atom_table(path, return_strain=True)
    assert_close(values, [[1, 3], [2, np.nan]])
    assert strain.tolist() == [0.1, 0.2]
    text = "Step 0\nNatom 2\nid type vx vy\n2 Å 0 3\n1 B 1 0\nSTEP 50\r\nNATOM 2\r\nID TYPE VX VY\r\n1 B 2 0\r\n2 Å 0 4"
    path.write_bytes(gzip.compress(text.encode(encoding)))
    vectors, steps = ml.read_orientations(path, return_steps=True)
    assert (vectors.tolist(), steps.tolist()) == ([[[1, 0], [0, 3]], [[2, 0], [0, 4]]], [0, 50])


def test_rows_are_matched_to_atoms_by_id(tmp_path):
    system, path = walk(n_frames=3), tmp_path / "out.dat.gz"
    atoms, v = system.universe().atoms, system.velocities
    for write, read, values in (
        (ml.write_atom_table, ml.read_atom_table, v[..., 0]),
        (ml.write_orientations, ml.read_orientations, v),
    ):
        write(path, values[:, :9:-1], atoms[:9:-1])
        assert_close(read(path), values[:, 10:], 1e-10)
        assert_close(read(path, atoms[[30, 12]]), values[:, [30, 12]], 1e-10)
        with pytest.raises(ml.MDLiquidError, match="no row for 10 of the atoms"):
            read(path, atoms)
        with pytest.raises(ml.MDLiquidError, match="atoms holds 5"):
            write(path, values, atoms[:5])
        with pytest.raises(ml.MDLiquidError, match="field.compute"):
            write(path, POSITIONS)


FRAME = "Step 0\nNatom 2\nid type vx vy\n1 1 0 1\n2 1 1 0\n"


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (ml.read_atom_table, "", "found none"),
        (ml.read_atom_table, "id a\n", "found none"),
        (ml.read_atom_table, "id a\n1 2\n2 3 4\n", "line 3: expected 2 numbers"),
        (ml.read_atom_table, "id a\n1 2,5\n", "line 2"),
        (ml.read_atom_table, "id a\n1 2\n1 3\n", "more than one row"),
        (ml.read_atom_table, "id a\n0.5 2\n", "whole numbers"),
        (ml.read_orientations, "1 1 0 1\n", "must begin"),
        (ml.read_orientations, FRAME + FRAME[:-8], "have 2 rows"),
        (ml.read_orientations, FRAME + FRAME[:-3], "line 10"),
        (ml.read_orientations, FRAME + FRAME.replace("2 1 1", "3 1 1"), "no row for 1"),
    ],
)
def test_damaged_files_are_refused(read, text, message, tmp_path):
    (tmp_path / "bad.dat").write_text(text)
    with pytest.raises(ml.MDLiquidError, match=f"bad.dat.*{message}"):
        read(tmp_path / "bad.dat")


def test_patchy_dump(tmp_path):
    system = walk(n_frames=3, n_atoms=10)
    directions = np.random.default_rng(0).normal(size=(3, 10, 4, 3))
    directions /= np.linalg.norm(directions, axis=3, keepdims=True)
    blocks = system.wrapped[:, :, None] + 0.5 * np.insert(directions, 0, 0, axis=2)
    source = ml.from_arrays(blocks.reshape(3, 50, 3), system.cells, types=[1, 2, 2, 2, 2] * 10)
    ml.write_fields(tmp_path / "patchy.dump", source.atoms, wrap=True)
    atoms = ml.load(tmp_path / "patchy.dump").atoms
    centers, field = ml.patches(atoms, 4)
    assert_close(field.compute(centers), directions, 1e-9)
    assert_close(field[0].compute(centers[::-3], n_parts=2), directions[:, ::-3, 0], 1e-9)
    for call, message in [
        (lambda: ml.patches(atoms), "no whole number"),
        (lambda: ml.patches(atoms, 9), "both centres and patches"),
        (lambda: field.compute(atoms), "belong to the centres"),
    ]:
        with pytest.raises(ml.MDLiquidError, match=message):
            call()
    centers, field = ml.patches(ml.from_arrays(blocks.reshape(3, 50, 3), system.cells).atoms, 1)
    with pytest.warns(ml.MDLiquidWarning, match="very different distances"):
        field.compute(centers)
