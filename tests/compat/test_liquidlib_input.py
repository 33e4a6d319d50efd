"""The grammar, the older spellings, and bad input."""

from pathlib import Path

import numpy as np
import pytest

from mdliquid.compat.liquidlib.reciprocal import lattice_shells
from tests.systems import DATA

DUMP = DATA / "reference/lammps-binary/ortho.dump.gz"  # 60 atoms of the types 1 and 2, in 5 frames
MSD = {
    "trajectory_file_name": DUMP,
    "atom_types": "1",
    "number_of_time_points": 3,
    "trajectory_delta_time": 0.1,
}
START = f"trajectory_file_name = {DUMP}\n"


@pytest.mark.parametrize(
    "text",
    [
        "atom_types=1\nnumber_of_time_points=3 trajectory_delta_time=0.1",
        "atom_types =1\nnumber_of_time_points =3\ttrajectory_delta_time= .1",
        "atom_types 1 # 2\nnumber_of_time_points\n=\n3.9 is_wrapped False trajectory_delta_time 1e-1ps",
        "\ufeffatom_type = 1 number_of_time_points 9 number_of_time_points 0.3e1\r\ntrajectory_delta_time 0.1",
        "atom_types 1\noverlap_length 2 atom_types 2\nnumber_of_time_points 3 trajectory_delta_time 0.1",
    ],
)
def test_spellings_of_one_input(liquidlib, text):
    assert liquidlib("msd", f"{text}\n{START}").text == liquidlib("msd", **MSD).text != ""


def test_lists_join_and_names_keep_their_equals_sign(liquidlib):
    Path("T=1.dump").symlink_to(DUMP)
    ran = liquidlib(
        "msd", "atom_types 2\natom_types = 1\ntrajectory_file_name T=1.dump number_of_time_points 2"
    )
    assert "{ 2 1 }" in ran.text


@pytest.mark.parametrize(
    ("program", "old", "new"),
    [
        ("gr", "atom_type 1 atom_group system", "atom_types1 1\natom_types2 1"),
        ("gr", "atom_type 1 atom_type2 2", "atom_types1 1\natom_types2 2"),
        (
            "sk",
            "scattering_lengths = 1 5.8 2 -3.7\nnumber_of_kvectors 9",
            "atom_types 1 2\nscattering_lengths 5.8 -3.7",
        ),
        (
            "gs",
            "atom_type 1 time_scale log frame_interval 2",
            "atom_type 1 time_scale_type log frame_interval 2",
        ),
        ("bop", "atom_type 1 max_cutoff 1.5", "atom_type 1 max_cutoff_length 1.5"),
    ],
)
def test_older_spellings(liquidlib, program, old, new):
    rest = f"\n{START}end_frame 5\nnumber_of_bins 4\nbond_parameter_order 6"
    assert liquidlib(program, old + rest).text == liquidlib(program, new + rest).text != ""


def test_a_mistyped_key_gets_the_nearest(liquidlib):
    ran = liquidlib("msd", "frame_intervall = 2", **MSD)
    assert ran.status == 0 and ran.err.count("Warning") == 1
    assert "line 1" in ran.err and "Did you mean frame_interval?" in ran.err


@pytest.mark.parametrize(
    ("program", "keys", "message"),
    [
        ("msd", {"trajectory_file_name": "no.dump"}, "no.dump: there is no such file"),
        ("msd", {"trajectory_file_name": None}, "or pass -t"),
        ("msd", {"trajectory_file_name": "job.in"}, "trajectory_file_type = abc"),
        ("msd", {"atom_types": "3"}, "The types present are 1, 2."),
        ("msd", {"atom_types": "1 all"}, "count twice"),
        ("msd", {"atom_types": None}, "needs atom_types"),
        ("msd", {"atom_group": "protein"}, "must be system"),
        ("msd", {"atom_group": "solvent"}, "gro_file_name"),
        ("msd", {"number_of_time_points": 9, "start_frame": 1}, f"need 10, and {DUMP} has 5"),
        ("msd", {"number_of_time_points": None}, "number_of_time_points or end_frame"),
        ("msd", {"number_of_time_points": 10**12}, "Lower number_of_time_points"),
        ("msd", {"number_of_frames_to_average": 4, "end_frame": 3}, "more than the 3 frames"),
        ("msd", {"time_scale_type": "log"}, "above 1"),
        ("msd", {"time_scale_type": "cubic"}, "one of linear, log"),
        ("msd", {"end_frame": "many"}, "line 6: end_frame must be a number"),
        ("msd", {"dimension": 4}, "has 3 dimensions"),
        ("msd", {"output_file_name": "other.txt"}, "-o is given too"),
        ("sk", {}, "number_of_frames_to_average or end_frame"),
        ("sk", {"end_frame": 2, "number_of_bins": 10**6}, "too many wavevectors"),
        ("fs", {"scattering_lengths": "1 2"}, "one for each"),
        ("bop", {"bond_parameter_order": 6}, "positive max_cutoff_length"),
        ("vacf", {"trajectory_data_type": "force"}, "has no forces"),
    ],
)
def test_bad_input(liquidlib, program, keys, message):
    ran = liquidlib(program, **MSD | keys)
    assert ran.status == 1 and message in ran.err and not Path("job.txt").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "nowhere/out.txt"], "nowhere does not exist"),
        (["-o", "r2_t.in"], "also an input"),
        (["-x"], "Unknown argument '-x'"),
        (["-o"], "needs the name of a file"),
    ],
)
def test_bad_flags_come_before_any_work(command, words, message):
    Path("r2_t.in").write_text("trajectory_file_name missing.dump")
    ran = command("liquidlib", "msd", *words)
    assert ran.status == 1 and message in ran.err


def test_short_log_series_needs_only_the_frames_used(liquidlib):
    keys = {"time_scale_type": "log", "frame_interval": 1.1, "number_of_frames_to_average": 4}
    ran = liquidlib("msd", **MSD | keys)
    assert ran.table[:, 0].tolist() == [0, 0.1] and "1 repeated points" in ran.text


@pytest.mark.parametrize("dim", [1, 2, 3, 4])
def test_lattice_shells_against_a_full_grid(dim):
    grid = np.indices((8,) * dim).reshape(dim, -1).T
    squares = (grid**2).sum(axis=1)
    for wanted, m, shell in zip(range(40), *lattice_shells(list(range(40)), dim), strict=True):
        assert m == squares[squares >= wanted].min()
        assert sorted(shell.tolist()) == grid[squares == m].tolist()
