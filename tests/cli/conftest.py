import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from mdliquid.cli.main import main

ROOT = Path(__file__).parents[2]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def table(self):
        header, *rows = (line.split(",") for line in self.out.splitlines() if not line.startswith("#"))
        return dict(zip(header, np.array(rows, float).T, strict=True))


@pytest.fixture
def command(capsys, beside_data):
    """Run a line as typed after "mdliquid", in this process, in a folder that holds data/."""

    def run(line, status=0):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(line))
        outcome = Outcome(stopped.value.code, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def process(beside_data):
    """Start Python with these arguments as a process of its own."""

    def start(line, **environment):
        environment = {**os.environ, "PYTHONPATH": str(ROOT), **environment}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen([sys.executable, *shlex.split(line)], env=environment, **pipes)

    return start
