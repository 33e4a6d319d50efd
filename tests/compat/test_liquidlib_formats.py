"""Each trajectory format, against plain sums."""

from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest

import mdliquid as ml
from tests import plain
from tests.systems import DATA, assert_close, walk

LAGS = {"number_of_time_points": 4, "number_of_frames_to_average": 3, "trajectory_delta_time": 0.5}


def msd(paths):
    return [(plain.displacements(paths, lag, range(3)) ** 2).sum(axis=2).mean() for lag in range(4)]


def vacf(vectors):
    return [(vectors[:3] * vectors[lag : lag + 3]).sum(axis=2).mean() for lag in range(4)]


def write_dump(name, columns, values, types, steps, units=""):
    with open(name, "w") as file:
        for step, frame in zip(steps, values, strict=True):
            file.write(f"{units}ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(types)}\n")
            file.write("ITEM: BOX BOUNDS pp pp pp\n" + "0 7\n" * 3 + f"ITEM: ATOMS id type {columns}\n")
            for i in np.random.default_rng(step).permutation(len(types)):
                file.write(f"{i + 1} {types[i]} {' '.join(map(repr, frame[i].tolist()))}\n")
    return name


@pytest.fixture
def system():
    return walk("cubic", 8)


def test_abc_with_blank_headers_and_a_start_frame(liquidlib, write_xyz, system):
    name = write_xyz(system.wrapped, system.types, "run.txt", comment="", count_once=True)
    keys = {"trajectory_file_type": "abc", "boxlength": "7 7 7", "is_wrapped": "yes", "start_frame": 2}
    ran = liquidlib("msd", trajectory_file_name=name, atom_types="B", **keys, **LAGS)
    assert_close(ran.table[:, 1], msd(system.paths[2:, system.types == "B"]))
    assert "LiquidLib ignored it" in ran.err


def test_xyz_needs_a_box_only_where_the_quantity_does(liquidlib, write_xyz, system):
    keys = {"trajectory_file_name": write_xyz(system.paths, system.types), "atom_types": "all", **LAGS}
    ran = liquidlib("msd", **keys)
    assert_close(ran.table[:, 1], msd(system.paths))
    assert ran.err == "" and liquidlib("gs", max_cutoff_length=9, **keys).status == 0
    assert "boxlength" in liquidlib("chi4", **keys).err
    assert "boxlength" in liquidlib("msd", is_wrapped=1, **keys).err


def test_wrapped_coordinates_are_used_as_they_are_with_a_warning(liquidlib, write_xyz, system):
    name = write_xyz(system.wrapped, system.types)
    ran = liquidlib("msd", trajectory_file_name=name, atom_types="all", boxlength="7 7 7", **LAGS)
    assert_close(ran.table[:, 1], msd(system.wrapped))
    assert "is_wrapped = yes" in ran.err


@pytest.mark.parametrize("marker", ["Direct", "Cartesian"])
def test_xdatcar_and_whole_labels(liquidlib, system, marker):
    frames = system.wrapped / 7 if marker == "Direct" else system.wrapped
    rows = [
        f"{marker} configuration= {i + 1}\n" + "\n".join(" ".join(map(str, x)) for x in frame)
        for i, frame in enumerate(frames)
    ]
    Path("XDATCAR_1").write_text("\n".join(["salt\n1.0\n7 0 0\n0 7 0\n0 0 7\nC Cl\n20 40", *rows, ""]))
    ran = liquidlib("msd", trajectory_file_name="XDATCAR_1", atom_types="C", is_wrapped="yes", **LAGS)
    assert_close(ran.table[:, 1], msd(system.paths[:, :20]))
    assert "LiquidLib also took Cl" in ran.err


@pytest.mark.parametrize(("columns", "kind"), [("vx vy vz", None), ("fx fy fz", "force")])
def test_dump_without_positions_is_not_converted(liquidlib, system, columns, kind):
    write_dump("v.dump", columns, system.velocities, system.types, range(8), "ITEM: UNITS\nreal\n")
    keys = {"atom_types": "A B", "scattering_lengths": "1 -2", "trajectory_data_type": kind}
    ran = liquidlib("vacf", trajectory_file_name="v.dump", **keys, **LAGS)
    b = np.where(system.types == "A", 1, -2)
    assert_close(ran.table[:, 1], vacf(system.velocities * b[:, None]) / np.mean(b**2))
    with pytest.raises(ml.MDLiquidError, match="no positions"):
        ml.MeanSquaredDisplacement(ml.load("v.dump").atoms).run()


def test_steps_are_not_used_for_time(liquidlib, system):
    write_dump("log.dump", "xu yu zu", system.paths, system.types, [0, 1, 2, 4, 0, 1, 2, 4])
    ran = liquidlib("msd", trajectory_file_name="log.dump", atom_types="all", boxlength="1 1 1", **LAGS)
    assert_close(ran.table, np.transpose([[0, 0.5, 1, 1.5], msd(system.paths)]))
    assert "as if they were even" in ran.err and "boxlength is ignored" in ran.err


def test_gr_of_overlapping_selections(liquidlib, system):
    write_dump("run.dump", "x y z", system.wrapped, system.types, range(8))
    keys = {"atom_types1": "B", "atom_types2": "A B", "scattering_lengths1": 3, "scattering_lengths2": "1 2"}
    ran = liquidlib("gr", trajectory_file_name="run.dump", end_frame=8, number_of_bins=7, **keys)
    edges, (a, b) = np.append(0, np.arange(0.25, 3.5, 0.5)), (np.flatnonzero(system.types == t) for t in "AB")
    g_a, g_b = (plain.pair_distribution(system.wrapped, system.cells, b, other, edges) for other in (a, b))
    assert_close(ran.table[:, 1], (len(a) * g_a + 2 * len(b) * g_b) / (len(a) + 2 * len(b)))
    assert "overlap" in ran.err


def test_sk_of_an_ideal_gas_in_a_long_box(liquidlib, write_xyz):
    gas = np.random.default_rng(0).uniform(size=(60, 50, 3)) * [5, 6.3, 8.4]
    keys = {"boxlength": "5 6.3 8.4", "end_frame": 60, "number_of_bins": 3, "atom_types": "all"}
    ran = liquidlib("sk", trajectory_file_name=write_xyz(gas, ["A"] * 50), **keys)
    assert_close(ran.table[:, 0], 2 * np.pi / 5 * np.arange(1, 4))
    assert np.abs(ran.table[:, 1] - 1).max() < 0.15 and "not cubic" in ran.err


@pytest.fixture
def water_in_nm(data_copy):
    def read(name, vectors, frames):
        u = mda.Universe(data_copy / "water.gro", data_copy / name, convert_units=False)
        pairs = [
            (getattr(ts, vectors).astype(float), np.diag(ts.dimensions[:3])) for ts in u.trajectory[frames]
        ]
        return u, *(np.array(part, float) for part in zip(*pairs, strict=True))

    return read


def test_xtc_is_in_nm_and_leaves_out_pairs_within_a_residue(liquidlib, water_in_nm):
    u, positions, cells = water_in_nm("water.xtc", "positions", slice(8))
    keys = {"atom_types1": "OW", "atom_types2": "HW", "atom_group1": "solvent", "number_of_bins": 400}
    ran = liquidlib("gr", trajectory_file_name="water.xtc", gro_file_name="water.gro", end_frame=8, **keys)
    width, groups = cells[:, 0, 0].mean() / 800, [u.select_atoms(f"name {name}*").ix for name in ("OW", "HW")]
    edges, volume = np.append(0, (np.arange(400) + 0.5) * width), np.linalg.det(cells.mean(axis=0))
    g = [
        plain.pair_distribution(x[None], [cell], *groups, edges, tags=u.atoms.resindices)
        / np.linalg.det(cell)
        for x, cell in zip(positions, cells, strict=True)
    ]
    assert_close(ran.table[:, 0], np.arange(400) * width)
    assert_close(ran.table[:, 1], volume * np.mean(g, axis=0), 2e-3)  # a pair in the next bin
    assert "smallest frame" in ran.err


def test_xtc_gives_the_time_step(liquidlib, water):
    keys = {"atom_types": "all", "is_wrapped": 1, "start_frame": 10}
    ran = liquidlib("msd", trajectory_file_name="water.xtc", **keys, **LAGS)
    in_angstrom = ml.MeanSquaredDisplacement(water.atoms, max_lag=3, origins=[0, 1, 2]).run(10, 16).results
    assert_close(ran.table, np.transpose([[0, 0.2, 0.4, 0.6], in_angstrom.msd / 100]))
    assert "LiquidLib took 2.2" in ran.err


def test_trr_velocities_are_in_nm_per_ps(liquidlib, water_in_nm):
    _, velocities, _ = water_in_nm("water_velocities.trr", "velocities", slice(6))
    ran = liquidlib(
        "vacf", trajectory_file_name="water_velocities.trr", gro_file_name="water.gro", atom_types="O", **LAGS
    )
    assert_close(ran.table, np.transpose([0.006 * np.arange(4), vacf(velocities[:, ::3])]))


def test_trr_with_velocities_in_some_frames(liquidlib, data_copy):
    path = "reference/files/some_velocities.trr"
    frames = [
        (ts.time, ts.velocities / 10)
        for ts in mda.coordinates.reader(str(data_copy / path))
        if ts.has_velocities
    ]
    ran = liquidlib("vacf", trajectory_file_name=DATA / path, atom_types="all", number_of_time_points=2)
    expected = [(t - frames[0][0], (v * frames[0][1]).sum(axis=1).mean()) for t, v in frames[:2]]
    assert_close(ran.table, expected)


def test_many_origins_and_lags_go_through_ffts(liquidlib, write_xyz):
    paths = walk("cubic", 130, 5).paths
    keys = {"trajectory_file_name": write_xyz(paths, "AAAAA"), "atom_types": "A", "boxlength": "7 7 7"}
    keys |= {"number_of_frames_to_average": 60, "number_of_time_points": 65, "number_of_bins": 1}
    modes = plain.modes(paths, 7 * np.eye(3)[None], np.eye(3), np.ones(5))

    def correlation(x):
        return [(x[:60].conj() * x[lag : lag + 60]).real.mean() for lag in range(65)]

    squares = [(plain.displacements(paths, lag, range(60)) ** 2).sum(axis=2).mean() for lag in range(65)]
    assert_close(liquidlib("msd", **keys).table[:, 1], squares)
    assert_close(5 * liquidlib("fkt", **keys).table[:, 1], correlation(modes))
    found = liquidlib("vacf", trajectory_data_type="coordinate", **keys).table[:, 1]
    assert_close(found / 3, correlation(np.diff(paths, axis=0))[:64])


def test_a_dump_in_two_dimensions(liquidlib, disks):
    keys = {"trajectory_file_name": DATA / "disks2d.dump.gz", "atom_types": "all", "is_wrapped": 1, **LAGS}
    own = ml.NonGaussianParameter(disks.atoms, lags=range(4), origins=range(3)).run(stop=6).results
    assert_close(liquidlib("ngp", dimension=2, **keys).table[:, 2], own.alpha2)
    assert "dimension" in liquidlib("ngp", **keys).err
