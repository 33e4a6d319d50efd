"""mdliquid analisi, against analisi's own tables and against plain sums."""

import gzip
import shlex
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest

import mdliquid as ml
from tests import plain
from tests.systems import DATA, assert_close, walk

TABLES, BINARY = DATA / "reference/analisi", DATA / "reference/lammps-binary"
COLUMNS = "id type xu yu zu vx vy vz"
RANGES = "0.819 1.406 0.64 1.226 0.689 1.177 0.688 1.763"
# The arguments, rtol and atol. The tolerances allow for six printed digits, and for pairs on bin edges.
CASES = {
    "msd": ("-i ka500.bin -q -B 4", 2e-4, 1e-13),
    "msd_cm": ("-i ka500.bin -Q -B 3 -S 20 -s 4", 5e-4, 1e-13),
    "msd_self": ("-i ka500.bin -Q --mean-square-displacement-self -B 2 -S 30", 5e-4, 1e-13),
    "gofr": ("-i ka500.bin -g 70 -F 0 3.5 -S 1 -B 4", 1e-5, 0.15),
    "gofrt": ("-i ka500.bin -g 30 -F 0 3 -S 10 -e 3 -B 3 -s 5", 1e-5, 0.4),
    "spherical": (f"-i ka500.bin -Y 2 -F {RANGES} -S 6 -B 3 -s 4", 1e-3, 1e-9),
    "vdos": ("-i ka500.bin -V -B 3", 2e-4, 0),
    "gk_one.right": (
        "-l currents.dat -H -a c_flux[1] -B 5 -S 60 -s 3 -F 0.015 2 --subtract-mean -u 40",
        2e-5,
        0,
    ),
    "gk_two.right": ("-l currents.dat -H -a c_flux[1] c_vcm[1][1] -B4 --stop=80 -z 4 12 -k 7 --kk", 2e-5, 0),
}


@pytest.fixture(scope="module")
def glass_binary(glass, tmp_path_factory):
    """The text dump's positions have too few digits for analisi's tables."""
    velocities, cell = [ts.velocities.copy() for ts in glass.trajectory], glass.trajectory.run.read(0).cell
    universe = ml.from_arrays(np.load(DATA / "ka500_positions.npy"), cell, velocities, glass.atoms.types)
    path = tmp_path_factory.mktemp("analisi") / "ka500.bin"
    ml.write_binary_dump(universe, path, unwrapped=True)
    return path


@pytest.fixture
def analisi(command, glass_binary):
    Path("ka500.bin").symlink_to(glass_binary)
    return lambda arguments: command("analisi", *shlex.split(arguments))


@pytest.mark.parametrize("case", CASES)
def test_reference_case(analisi, case):
    arguments, rtol, atol = CASES[case]
    found, expected = analisi(arguments).table, np.loadtxt(TABLES / f"{case}.txt.gz")
    if case.startswith("gofr"):
        found[:, 3::2], expected[:, 3::2] = np.sqrt(found[:, 3::2]), np.sqrt(expected[:, 3::2])
    np.testing.assert_allclose(found, expected, rtol, atol)


def test_neighbours_are_without_the_atom_itself(analisi):
    ran = analisi("-i ka500.bin --neighbour 1.4 -B 3 -s 4")
    assert ran.out.encode() == gzip.decompress((TABLES / "neighbour_hist.right.txt.gz").read_bytes())
    assert "analisi counted it" in ran.err


def test_velocity_histogram_of_a_text_dump(analisi):
    table = analisi(f"-i {BINARY}/ortho.dump.gz -v 4 -M 1 -B 2").table
    rows = np.loadtxt(
        [
            line
            for line in gzip.decompress((BINARY / "ortho.dump.gz").read_bytes()).decode().split("\n")
            if len(line.split()) == 8
        ]
    )
    blocks, edges = rows[:240].reshape(2, 120, 8), [-np.inf, -0.5, 0, 0.5, np.inf]
    counts = np.array(
        [
            [np.histogram(b[b[:, 1] == kind, axis], edges)[0] for kind in (1, 2) for axis in (5, 6, 7)]
            for b in blocks
        ]
    )
    assert table[:, 0].tolist() == [-1, -0.5, 0, 0.5]
    assert_close([table[:, 1::2].T, table[:, 2::2].T], [counts.mean(axis=0), counts.var(axis=0, ddof=1) / 2])


@pytest.mark.parametrize("flags", ["", "-S 70", "-S 9 -s 7"])
def test_msd_blocks_on_the_fft_path_and_off_it(analisi, flags):
    system = walk("triclinic", 400, 12)
    ml.write_binary_dump(system.universe(), "wrapped.bin")
    table = analisi(f"-i wrapped.bin -q -B 3 -d {flags}").table
    length, stride = {"": (99, 1), "-S 70": (110, 1), "-S 9 -s 7": (130, 7)}[flags]
    paths, origins = system.paths[:, system.types == "B"], np.arange(0, length, stride)
    blocks = np.array(
        [
            [
                (plain.displacements(paths, lag, origins + b * length) ** 2).sum(axis=2).mean()
                for lag in range(len(table))
            ]
            for b in range(3)
        ]
    )
    assert_close(table[:, 2:].T, [blocks.mean(axis=0), blocks.var(axis=0, ddof=1) / 3])
    assert_close(np.loadtxt("msd.dump")[:, 2], blocks.ravel())


def test_pair_counts_use_the_earlier_cell_and_every_origin(analisi):
    system = walk("changing", 12)
    ml.write_binary_dump(system.universe(system.lattice), "npt.bin", unwrapped=True)
    ran = analisi("-i npt.bin -g 5 -F 0.2 2.7 -B 1 -S 3 -s 2")
    x, a, edges = system.lattice, system.types == "A", np.linspace(0.2, 2.7, 6)
    r = np.linalg.norm([plain.separations(x[o], x[o + 2], system.cells[o]) for o in range(0, 9, 2)], axis=-1)
    own = np.eye(60, dtype=bool)
    masks = [a[:, None] != a, np.outer(~a, ~a) & ~own, np.outer(a, a) & ~own, own & False, own & ~a, own & a]
    assert_close(ran.table[10:, 2::2].T, [np.histogram(r[:, mask], edges)[0] / 5 for mask in masks])
    assert ran.out.split()[-1] == "-nan"


@pytest.mark.parametrize("name", ["old_ortho", "time_units", "images"])
def test_columns_are_found_by_name(analisi, name):
    assert_close(*(analisi(f"-i {BINARY}/{one}.bin -Q -B 2").table for one in (name, "ortho")))


def test_currents_from_velocities_and_metal_units(analisi):
    system, flux = walk("cubic", 30), np.random.default_rng(0).normal(size=(30, 3))
    ml.write_binary_dump(system.universe(), "run.bin")
    table = np.column_stack([10 * np.arange(30), np.full((30, 2), [300, 20]), flux])
    np.savetxt("run.dat", table, header="Step Temp Lx J Jy Jz")
    current = 2 * system.velocities[:, system.types == "A"].mean(axis=1) - system.velocities[
        :, system.types == "B"
    ].mean(axis=1)
    written = analisi("-l run.dat -i run.bin --write-mass-currents -a J '#q 2 2 -1'").table
    assert_close(written, np.column_stack([np.arange(30), table, current]))
    found = analisi("-l run.dat -i run.bin -H -a '#q 2 2 -1' -B 2 -S 2 -F 1 -D 0.01").table
    factor = 1.6021765**2 * 0.01 * 1e7 / (1.38064852 * 20**3 * 300**2)
    c = [(current[:28] * current[lag : lag + 28]).mean() for lag in (0, 1)]
    np.testing.assert_allclose(found[1, [0, 2]], [c[1] * factor * 1e14, np.mean(c) * factor], 1e-5)


def test_rows_that_are_short_long_or_not_finite(analisi):
    rows = [" ".join(map(str, row)) for row in np.random.default_rng(0).normal(size=(20, 3))]

    def run(*lines):
        Path("j.dat").write_text("\n".join(["256 atoms", "J Jy Jz", *lines]))
        return analisi("-l j.dat -H -a J -B 2")

    untidy = run(*rows[:5], "1 2", "WARNING: text", *(f"{row} 9" for row in rows[5:]))
    assert untidy.out == run(*rows).out != "" and "line 8" in untidy.err
    refused = run(*rows[:5], "1 -nan 3", *rows[5:])
    assert refused.status == 1 and "line 8" in refused.err and "row 5" in refused.err


def test_a_lammps_log(analisi):
    run = ml.read_log(DATA / "argon.log.gz")[-1]
    table = analisi(f"-l {DATA}/argon.log.gz -H -a {run.names[-3]} -B 1 -S 1").table
    np.testing.assert_allclose(table[0, 0], (run.data[:-1, -3:] ** 2).mean(), 1e-5)


@pytest.mark.parametrize("ending", ["\n", ""])
def test_text_is_converted_byte_for_byte(analisi, ending):
    text = gzip.decompress((TABLES / "plain_trajectory.txt.gz").read_bytes()).decode()
    Path("plain.txt").write_text(text.rstrip() + ending)
    assert analisi("-i plain.txt --binary-convert out.bin").status == 0
    assert Path("out.bin").read_bytes() == (BINARY / "old_ortho.bin").read_bytes()
    Path("plain.txt").write_text(text.rsplit(None, 1)[0])
    assert "ends in frame 5" in analisi("-i plain.txt --binary-convert cut.bin").err
    assert not Path("cut.bin").exists()


@pytest.mark.parametrize(("cut", "frames"), [("1 3 2", [1, 3]), ("2 0 1", [2, 3, 4])])
def test_cut(analisi, cut, frames):
    assert analisi(f"-i {BINARY}/triclinic_npt.bin --binary-convert out.bin --cut {cut}").status == 0
    whole, part = ml.load(BINARY / "triclinic_npt.bin"), ml.load("out.bin", columns=COLUMNS)
    for old, new in zip(whole.trajectory[frames], part.trajectory, strict=True):
        assert old.data["step"] == new.data["step"]
        for name in ("positions", "velocities", "dimensions"):
            np.testing.assert_array_equal(getattr(old, name), getattr(new, name))


def test_a_trr_keeps_its_units_axes_and_tilts(analisi):
    system = walk("triclinic", 3)
    universe = system.universe()
    with mda.Writer("run.trr", 60) as writer:
        for _ in universe.trajectory:
            writer.write(universe.atoms)
    np.savetxt("types.txt", np.transpose([np.arange(60), system.types == "B"]), "%d")
    assert analisi("-i run.trr --binary-convert-gromacs out.bin types.txt").status == 0
    ts = ml.load("out.bin", columns=COLUMNS).trajectory[2]
    assert_close([ts.positions, ts.velocities], [system.wrapped[2] / 10, system.velocities[2] / 10])
    assert_close(ts.triclinic_dimensions, system.cells[2] / 10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-i no.bin -q", "no.bin: there is no such file"),
        ("-i ortho.bin", "No calculation"),
        ("-q", "give it with -i"),
        ("-i ortho.bin -q", "20 blocks need 22, and ortho.bin has 5"),
        ("-i ortho.bin -q -B 0", "at least 1"),
        ("-i ortho.bin -q --wrong", "--wrong"),
        ("-i ortho.bin -g 5 -F -1e-3 2", "RMIN < RMAX"),
        ("-i ortho.bin -Y 4 -F 0.7 1.5 -B 2", "needs 8 numbers"),
        ("-i ortho.bin --neighbour 2 -B 2", "half the cell's width, 1.58"),
        ("-i ortho.bin --binary-convert nowhere/out.bin", "nowhere does not exist"),
        ("-i ortho.bin --binary-convert ortho.bin --cut 0 0 1", "also an input"),
        ("-i ortho.bin --binary-convert out.bin --cut 0 5 1", "need 6, and ortho.bin has 5"),
        ("-i ortho.bin --binary-convert out.bin", "add --cut"),
        ("-l currents.dat -H -a flux", "Its columns are Step, Temp"),
        ("-l currents.dat -H -a Temp -z 1 5", "from 0 to 4"),
    ],
)
def test_bad_input(analisi, arguments, message):
    Path("ortho.bin").write_bytes((BINARY / "ortho.bin").read_bytes())
    ran = analisi(arguments)
    assert (ran.status, ran.out) == (1, "") and message in ran.err


def test_a_trr_of_velocities_alone(analisi):
    np.savetxt("types.txt", np.transpose([np.arange(1044), np.arange(1044) % 3 > 0]), "%d")
    assert "no positions" in analisi("-i water_velocities.trr --binary-convert-gromacs out.bin types.txt").err
    original, copy = ml.load("water_velocities.trr"), ml.load("out.bin", columns=COLUMNS)
    assert_close(copy.trajectory[7].velocities, original.trajectory[7].velocities / 10)
    ml.write_binary_dump(original, "named.bin", stop=8)
    assert_close(ml.load("named.bin").trajectory[7].velocities, original.trajectory[7].velocities)
