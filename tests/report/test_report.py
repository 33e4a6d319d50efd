import base64
import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest

import mdliquid as ml
from mdliquid.cli.main import main
from mdliquid.report import choices
from tests.systems import DATA, assert_close, walk


@pytest.fixture
def report(tmp_path, capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main(["report", *map(str, arguments), "-o", str(tmp_path / "out")])
        page = tmp_path / "out/report.html"
        return (
            exit_.value.code,
            capsys.readouterr(),
            page.read_text(encoding="utf-8") if page.exists() else None,
        )

    return run


def number(text, name):
    return float(re.search(rf"^  {re.escape(name)}\s+([\d.]+)", text, re.MULTILINE)[1])


def test_water(report, tmp_path, water):
    status, output, page = report(DATA / "water.tpr", DATA / "water.xtc", "--stop", 120)
    assert status == 0
    assert 1.85 < number(output.out, "Wavenumber k") < 2.1
    assert 3.2 < number(output.out, "Neighbour cutoff") < 3.5
    assert 0.22 < number(output.out, "Diffusion coefficient D") < 0.3
    assert 0.6 < number(output.out, "Relaxation time τ") < 0.9
    assert page.count("<img") == 12
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    saved = ml.read_results(tmp_path / "out/mean_squared_displacement.h5")
    assert_close(saved.msd, ml.MeanSquaredDisplacement(water.atoms, lags="log").run(stop=120).results.msd)


@pytest.mark.parametrize(
    ("arguments", "k", "sections"),
    [
        (["ka500_wrapped.dump.gz", "--stop", 30], 7.25, ["Structure", "Dynamics", "Local order"]),
        (
            ["ka500_log.dump.gz", "--timestep", 0.005, "--stop", 40],
            7.25,
            ["Structure", "Dynamics", "Local order"],
        ),
        (["disks2d.dump.gz"], 5.3, ["Structure", "Dynamics", "Local order"]),
        (["water.gro", "--select", "name OW"], None, ["Structure", "Local order"]),
        (["water.tpr", DATA / "water_velocities.trr"], None, ["Vibrations"]),
    ],
)
def test_what_each_trajectory_allows(report, arguments, k, sections):
    status, output, page = report(DATA / arguments[0], *arguments[1:])
    assert status == 0, output.err
    assert [name for name in re.findall("<h2>(.*)</h2>", page) if "About" not in name] == sections
    assert k is None or abs(number(output.out, "Wavenumber k") - k) < 0.3


def test_a_gas_has_no_peak(report, tmp_path):
    gas = np.random.default_rng(0).uniform(0, 30, (300, 3)) + np.random.default_rng(1).normal(
        size=(20, 300, 3)
    ).cumsum(0)
    ml.write_binary_dump(ml.from_arrays(gas, 30, unwrapped=True), tmp_path / "gas.bin")
    status, output, _ = report(tmp_path / "gas.bin")
    assert status == 0 and "none  (as in a gas)" in output.out
    assert abs(number(output.out, "Wavenumber k") - 2 * np.pi / 90 ** (1 / 3)) < 0.01


def test_a_sample_of_wavevectors_does_not_stand_for_a_crystal(report, tmp_path):
    sites = np.indices((10, 10, 10)).reshape(3, -1).T
    fcc = 0.8 * sites[sites.sum(axis=1) % 2 == 0] + np.random.default_rng(0).normal(0, 0.05, (10, 500, 3))
    ml.write_binary_dump(ml.from_arrays(fcc, 8, unwrapped=True), tmp_path / "fcc.bin")
    status, output, _ = report(tmp_path / "fcc.bin")
    assert status == 0 and "as in a crystal" in output.out
    assert "Warning: Relaxation time τ: " in output.err


def test_names_stay_text(report, tmp_path):
    system, odd = walk("cubic", n_frames=9), "<b>&é$_^$"
    path = tmp_path / "a<i>&ü.xyz"
    rows = (
        f"{odd if kind == 'A' else 'B'} {x} {y} {z}\n"
        for frame in system.wrapped
        for kind, (x, y, z) in zip(system.types, frame, strict=True)
    )
    path.write_text(
        "".join(("60\n\n" if i % 60 == 0 else "") + row for i, row in enumerate(rows)), encoding="utf-8"
    )
    status, output, page = report(path, "--cell", 7)
    assert status == 0, output.err
    assert "<b>" not in page and "<i>" not in page
    assert "a&lt;i&gt;&amp;ü.xyz" in page
    picture = ET.fromstring(base64.b64decode(re.search('base64,([^"]*)', page)[1]))
    assert f"{odd}-B" in picture.itertext()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["reference/files/no_box.xyz"], "no box"),
        (["ka500.dump.gz", "--select", "type 9"], "no atom"),
        (["missing.dump"], "missing.dump"),
    ],
)
def test_bad_input_gives_one_message(report, arguments, message):
    status, output, page = report(DATA / arguments[0], *arguments[1:])
    assert (status, page) == (1, None)
    assert message in output.err
    assert "Traceback" not in output.err


def test_first_minimum():
    r = np.linspace(0.01, 4, 200)
    liquid = np.where(r < 0.8, 0, 1 + 2 * np.exp(1 - r) * np.cos(2 * np.pi * (r - 1)))
    assert abs(choices.first_minimum(r, liquid) - 1.475) < 0.02
    crystal = sum(5 * np.exp(-(((r - centre) / 0.04) ** 2)) for centre in (1, 1.414))
    assert abs(choices.first_minimum(r, crystal) - 1.207) < 0.02
    assert choices.first_minimum(r, np.ones(200)) is None
