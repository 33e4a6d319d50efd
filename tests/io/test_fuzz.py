"""Whatever is done to a file, it is read or refused with a message that names it."""

import warnings

import numpy as np
import pytest

import mdliquid as ml
from tests.io.samples import BINARY, FILES, dump_frame, frames, write

TEXT = [
    "time_units.dump",
    "triclinic_images.dump",
    "element.dump",
    "no_id_sorted.dump",
    "restart_overlap.dump",
]
TEXT += ["rotated_cell.extxyz", "no_box.xyz", "XDATCAR", "XDATCAR_variable_cell", "wrapped.dump.gz"]
PATHS = [*(FILES / name for name in TEXT), BINARY / "time_units.bin", BINARY / "two_ranks.bin"]
INSERTS = [
    b"",
    b"\n",
    b" ",
    b"-",
    b"0",
    b"nan",
    b"inf",
    b"1e400",
    b"1e200",
    b"9" * 11,
    b"9" * 30,
    b"ITEM:",
    b'"',
]
INSERTS += [b"\0", b"\xff\xff\xff\x7f", b"\xff" * 8, b":", b"."]
N_TRIALS = 60


def damage(data, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(min(len(data), rng.choice([60, 400, len(data)])) + 1)
        insert = INSERTS[rng.integers(len(INSERTS))] if rng.random() < 0.7 else rng.bytes(1)
        data = data[:at] + insert + data[at + rng.choice([0, len(insert), len(insert), 7, 200, 10**6]) :]
    return data


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.name)
def test_damaged_files(tmp_path, path):
    data, rng, n_refused = path.read_bytes(), np.random.default_rng(len(path.name)), 0
    for _ in range(N_TRIALS):
        damaged = write(tmp_path, damage(data, rng), path.name)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ml.MDLiquidWarning)
                u = ml.load(damaged)
                assert len(u.trajectory.info.steps) == len(u.trajectory)
                for frame in frames(u):
                    assert np.isfinite(frame.positions).all()
                assert all(len(values) == len(u.atoms) for values in frame.columns.values())
        except ml.MDLiquidError as error:
            assert path.name in str(error)
            n_refused += 1
    assert n_refused > 0


@pytest.mark.parametrize(
    "text",
    [
        "999999999999\n\nA 0 0 0\n",
        "t\n1\n1 0 0\n0 1 0\n0 0 1\nH\n999999999999\nDirect\n0.0 0.0 0.0\n",
        dump_frame(0, [[1, 1, 0, 0, 0]]).replace("ATOMS\n1\n", "ATOMS\n999999999999\n"),
    ],
)
def test_a_huge_count_allocates_nothing(tmp_path, text):
    with pytest.raises(ml.MDLiquidError, match="no complete frame"):
        ml.load(write(tmp_path, text))
