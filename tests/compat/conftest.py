from dataclasses import dataclass

import numpy as np
import pytest

from mdliquid.cli.main import main
from tests.systems import DATA


@dataclass
class Ran:
    status: int
    out: str
    err: str
    text: str = ""

    @property
    def blocks(self):
        """Each run of lines between comments, as an array."""
        runs = "\n".join("#" if line.startswith("#") else line for line in self.text.split("\n")).split("#")
        return [np.loadtxt(run.split("\n"), ndmin=2) for run in runs if run.strip()]

    @property
    def table(self):
        assert self.status == 0, self.err
        return self.blocks[-1]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run mdliquid in an empty folder that holds the samples under the names that the inputs use."""
    monkeypatch.chdir(tmp_path)
    for name in ("ka500.dump", "ka500_wrapped.dump", "currents.dat"):
        (tmp_path / name).symlink_to(DATA / f"{name}.gz")
    for name in ("water.gro", "water.xtc", "water_velocities.trr"):
        (tmp_path / name).symlink_to(DATA / name)

    def run(*words):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        out, err = capsys.readouterr()
        return Ran(ended.value.code, out, err, out)

    return run


@pytest.fixture
def liquidlib(command, tmp_path):
    """Run a program on some text, followed by keywords as keys."""

    def run(program, text="", **keys):
        lines = [text, *(f"{key} = {value}" for key, value in keys.items() if value is not None)]
        (tmp_path / "job.in").write_text("\n".join(lines), encoding="utf-8")
        ran = command("liquidlib", program, "-i", "job.in", "-o", "job.txt")
        ran.text = "" if ran.status else (tmp_path / "job.txt").read_text()
        return ran

    return run


@pytest.fixture
def write_xyz(tmp_path):
    def write(positions, labels, name="run.xyz", comment="a comment", count_once=False):
        with open(tmp_path / name, "w") as file:
            file.write(f"{len(labels)}\n" * count_once)
            for frame in positions:
                file.write(f"{'' if count_once else len(labels)}\n{comment}\n")
                file.writelines(
                    f"{a} {' '.join(map(repr, x))}\n" for a, x in zip(labels, frame.tolist(), strict=True)
                )
        return name

    return write
