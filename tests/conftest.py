import shutil

import matplotlib
import pytest

import mdliquid as ml
from tests.systems import DATA

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def glass():
    return ml.load(DATA / "ka500.dump.gz", timestep=0.005)


@pytest.fixture(scope="session")
def disks():
    return ml.load(DATA / "disks2d.dump.gz", timestep=0.005)


@pytest.fixture(scope="session")
def water():
    return ml.load(DATA / "water.tpr", DATA / "water.xtc")


@pytest.fixture(scope="session")
def data_copy(tmp_path_factory):
    """For MDAnalysis's own readers, which write beside the files that they open."""
    return shutil.copytree(DATA, tmp_path_factory.mktemp("copy") / "data")


@pytest.fixture
def beside_data(tmp_path, monkeypatch, data_copy):
    """Work in an empty folder that holds data/, as the examples expect."""
    (tmp_path / "data").symlink_to(data_copy)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import _pylab_helpers

    _pylab_helpers.Gcf.destroy_all()
