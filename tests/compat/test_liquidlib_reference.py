"""The programs against what LiquidLib itself wrote."""

import gzip
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from mdliquid.compat.liquidlib.programs import PROGRAMS
from tests.systems import DATA

CASES = DATA / "reference/liquidlib"
WARNED = {"gr_weighted": 1, "msd_partial": 2, "chi4": 1, "gs_weighted": 1}


def layout(text):
    """Headers as they are, and the shape of every number."""
    return [line if line.startswith("#") else re.sub(r"[-+]?\d", "0", line) for line in text.split("\n")]


@pytest.mark.parametrize("case", sorted(path.stem for path in CASES.glob("*.in")))
def test_reference_case(liquidlib, case):
    program = case.split("_")[0]
    ran = liquidlib(program, (CASES / f"{case}.in").read_text())
    assert (ran.status, ran.err.count("Warning")) == (0, WARNED.get(case, 0)), ran.err
    ours, ours_text = ran.blocks, ran.text
    ran.text = gzip.decompress((CASES / f"{case}.txt.gz").read_bytes()).decode()
    assert layout(ours_text) == layout(ran.text)
    # Single precision moves the odd distance into the next bin.
    rtol, atol = (1e-3, 1e-3) if program in ("gr", "gs", "grt") else (1e-5, 1e-6)
    for found, expected in zip(ours, ran.blocks, strict=True):
        if case == "gs_weighted":
            expected[:, 2:] *= 4  # LiquidLib divides by b² without weighting
        np.testing.assert_allclose(found[:, 0], expected[:, 0], rtol=1e-6)
        np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol)


def test_every_program_is_an_executable():
    scripts = tomllib.loads((DATA.parent / "pyproject.toml").read_text())["project"]["scripts"]
    for program in PROGRAMS:
        assert scripts[program.executable] == f"mdliquid.cli.liquidlib:executables.{program.executable}"


def test_an_executable_reports_a_mistake_without_heavy_imports(tmp_path):
    code = (
        "import atexit, sys; from mdliquid.cli.liquidlib import executables;"
        "atexit.register(lambda: print('numpy' in sys.modules)); executables.computeStructureFactor()"
    )
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout) == (1, "False\n")
    assert ran.stderr == "Error: Cannot read S_k.in: there is no such file.\n"


def test_default_files_and_flags(command):
    Path("r2_t.in").write_text("atom_types 2 \n number_of_time_points 3 trajectory_delta_time 0.2")
    assert command("liquidlib", "computeMeanSquaredDisplacement", "-t", "ka500.dump").err == ""
    assert np.loadtxt("r2_t.txt").shape == (3, 2)
    assert "100%" in command("liquidlib", "msd", "-v", "-t", "ka500.dump").err
