import csv

import h5py
import numpy as np
import pytest

import mdliquid as ml
from tests.systems import assert_close, assert_same_results, walk

ODD_LABELS = {"A": "=1+1,$x^$", "B": '_<é&"\n@b>'}


@pytest.fixture(scope="module")
def results():
    system = walk()
    types = [ODD_LABELS[label] for label in system.types]
    atoms = ml.from_arrays(
        system.wrapped, system.cells, types=types, frame_interval=2, length_unit="Å", time_unit="ps"
    ).atoms
    return ml.SelfVanHove(atoms, n_bins=4, lags=[1, 2], weights=dict.fromkeys(types, 1)).run().results


def test_nexus_layout(results, tmp_path):
    results.save(tmp_path / "gs.H5")
    with h5py.File(tmp_path / "gs.H5") as file:
        assert file.attrs["format_version"] == 1
        entry = file[file.attrs["default"]]
        data = entry[entry.attrs["default"]]
        assert (entry.attrs["NX_class"], data.attrs["NX_class"]) == ("NXentry", "NXdata")
        assert (data.attrs["signal"], list(data.attrs["axes"])) == ("g", ["t", "r"])
        assert [data[name].attrs["units"] for name in ("t", "r", "g")] == ["ps", "Å", "1/Å³"]
        assert_close(data["g_errors"][()], results.g_err, 0)
    assert_same_results(ml.read_results(tmp_path / "gs.H5"), results, 0)


def test_a_partial_is_saved_as_itself(results, tmp_path):
    partial = results.partial[ODD_LABELS["B"]]
    partial.save(tmp_path / "b.h5")
    assert_same_results(ml.read_results(tmp_path / "b.h5"), partial, 0)


def test_csv_holds_numbers_and_no_formula(results, tmp_path):
    results.save(tmp_path / "gs.csv")
    with open(tmp_path / "gs.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    comments = [row for row in rows if row[0].startswith("#")]
    header, *body = rows[len(comments) :]
    assert ["# unit of t: ps"] in comments
    assert all(len(row) == 1 for row in comments)
    assert all(name[0].isalpha() for name in header)
    table = dict(zip(header, np.array(body, float).T, strict=True))
    assert header[:2] == ["t", "r"]
    assert table["t"].tolist() == [2] * 4 + [4] * 4
    assert_close(table["g"], results.g.ravel(), 0)
    assert_close(table["beyond_err"][::4], results.beyond_err, 0)


def test_plots_have_units_bands_and_literal_labels(results):
    ax = results.plot()
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.collections)) == ("r (Å)", "Gs(r, t) (1/Å³)", 2)
    ax = results.plot(field="beyond")
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 3


def test_a_failed_save_damages_nothing(results, tmp_path, monkeypatch):
    results.save(tmp_path / "gs.h5")
    before = (tmp_path / "gs.h5").read_bytes()
    monkeypatch.setattr(
        h5py.Group, "create_dataset", lambda *_, **__: (_ for _ in ()).throw(KeyboardInterrupt)
    )
    with pytest.raises(KeyboardInterrupt):
        results.save(tmp_path / "gs.h5")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_bad_files_are_named(results, tmp_path):
    results.save(tmp_path / "later.h5")
    results.save(tmp_path / "table.csv")
    (tmp_path / "cut.h5").write_bytes((tmp_path / "later.h5").read_bytes()[:3000])
    with h5py.File(tmp_path / "later.h5", "a") as file, h5py.File(tmp_path / "foreign.h5", "w"):
        file.attrs["format_version"] = 99
    causes = {
        "later.h5": "version 99",
        "table.csv": "not an HDF5",
        "cut.h5": "damaged",
        "foreign.h5": "did not write",
    }
    for name, cause in {**causes, "missing.h5": ""}.items():
        with pytest.raises(ml.MDLiquidError, match=f"{name}.*{cause}"):
            ml.read_results(tmp_path / name)
    for path, cause in (
        (tmp_path / "gs.txt", r"\.h5 or \.csv"),
        (tmp_path / "no" / "gs.h5", "does not exist"),
    ):
        with pytest.raises(ml.MDLiquidError, match=cause):
            results.save(path)


@pytest.mark.parametrize("types", ["AB" * 20, "A" * 30 + "B" * 10])
def test_partials_of_results_on_disk_stay_on_disk(types):
    gas = ml.from_arrays(np.random.default_rng(0).uniform(0, 9, (6, 40, 3)), 9, types=list(types))
    whole = ml.TetrahedralOrder(gas.atoms, max_memory=100).run().results
    assert isinstance(whole.partial["B"].q, np.memmap)
    np.testing.assert_array_equal(whole.partial["B"].q, whole.q[:, gas.atoms.types == "B"])


def test_paths_may_start_at_the_home_folder(results, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    results.save("~/gs.h5")
    assert (tmp_path / "gs.h5").exists()
    assert_same_results(ml.read_results("~/gs.h5"), results)
    with pytest.raises(ml.MDLiquidError, match="name of a file"):
        results.save(5)


@pytest.mark.parametrize("name", ["gs.h5", "gs.csv"])
def test_a_full_disk_gives_a_clear_error(results, tmp_path, name):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with pytest.raises(ml.MDLiquidError, match=f"Cannot write .*{name}"):
            results.save(tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())
