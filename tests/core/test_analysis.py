import errno
import tempfile

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis import transformations
from MDAnalysis.analysis.backends import BackendMultiprocessing
from MDAnalysis.analysis.rdf import InterRDF

import mdliquid as ml
from tests.systems import assert_close, assert_same_results, walk


@pytest.fixture
def atoms():
    return walk().universe().atoms


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda a: ml.PairDistribution(a[:0]), "atoms is empty"),
        (
            lambda a: ml.PairDistribution(a, a.select_atoms("prop x < 3", updating=True)),
            "other is an updating",
        ),
        (lambda a: ml.PairDistribution(a.universe), "must be an AtomGroup"),
        (lambda a: ml.PairDistribution(a + a), "more than once"),
        (lambda a: ml.PairDistribution(a, rmax=3), "Did you mean 'r_max'"),
        (lambda a: ml.PairDistribution(a, r_max=4).run(), "half the cell"),
        (lambda a: ml.PairDistribution(a, r_max=1, r_min=2).run(), "below r_max"),
        (lambda a: ml.PairDistribution(a, n_bins=10**11).run(), "would need about"),
        (lambda a: ml.SelfVanHove(a, n_bins=10**11).run(), "would need about"),
        (lambda a: ml.PairDistribution(a, exclude="residue").run(), "several residues"),
        (lambda a: ml.PairDistribution(a, max_memory="lots"), "max_memory"),
        (lambda a: ml.PairDistribution(a, dim=4).run(), "only 3 dimensions"),
        (lambda a: ml.PairDistribution(a, periodic="xy").run(), "periodic must be"),
        (lambda a: ml.PairDistribution(a, periodic=[1, [0], 1]).run(), "periodic must be"),
        (lambda a: ml.PairDistribution(a, species="colour").run(), "no such attribute"),
        (lambda a: ml.PairDistribution(a, species={"A": "type A"}).run(), "leave out"),
        (lambda a: ml.PairDistribution(a, species={"A": "type A", "any": "all"}).run(), "share atoms"),
        (lambda a: ml.PairDistribution(a, where=np.ones((3, 60), bool)).run(), r"shape \(3, 60\)"),
        (lambda a: ml.PairDistribution(a, where=ml.column("vx")).run(), "True or False"),
        (lambda a: ml.PairDistribution(a, where=ml.column("vx") > 99).run(), "picks no atom"),
        (lambda a: ml.SelfVanHove(a, where=ml.column("vx") > 99).run(), "picks no atom"),
        (lambda a: ml.PairDistribution(a).run(frames=[3, 1]), "increasing order"),
        (lambda a: ml.PairDistribution(a).run(frames=[24]), "has 24 frames"),
        (lambda a: ml.PairDistribution(a).run(start=30), "No frames"),
        (lambda a: ml.PairDistribution(a).run(step=-1), "step"),
        (lambda a: ml.PairDistribution(a).run(backend="mpi"), "backend must be"),
        (lambda a: ml.PairDistribution(a).results.g, r"call run\(\)"),
        (lambda a: ml.PairDistribution(ml.from_arrays(a.positions).atoms).run(), "has no box"),
        (lambda a: ml.run_together([InterRDF(a, a)]), "mdliquid's analyses"),
        (
            lambda a: ml.run_together([ml.SelfVanHove(a), ml.SelfVanHove(walk().universe().atoms)]),
            "one Universe",
        ),
    ],
)
def test_bad_input_is_named(atoms, make, message):
    with pytest.raises(ml.MDLiquidError, match=message) as caught:
        make(atoms)
    assert isinstance(caught.value, ValueError | AttributeError)


@pytest.mark.parametrize("kind", [ml.PairDistribution, ml.StructureFactor, ml.MeanSquaredDisplacement])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_coordinates_that_are_not_finite(kind, value):
    system = walk()
    system.wrapped[11, 4, 1] = value
    with pytest.raises(ml.MDLiquidError, match="Frame 11 .* not finite.* index 4"):
        kind(system.universe().atoms).run()
    assert kind(system.universe().atoms[5:]).run().n_frames == 24


def test_species_come_only_from_what_the_file_holds(data_copy):
    def labels(atoms, **options):
        return list(ml.StructureFactor(atoms, k_max=1, **options).run(stop=1).results.species)

    named, typed = (
        mda.Universe(data_copy / "water.gro"),
        mda.Universe(data_copy / "water.tpr", data_copy / "water.xtc"),
    )
    assert labels(typed.atoms) == ["H", "O"]
    assert labels(named.atoms) == ["HW1", "HW2", "OW"]
    assert labels(named.atoms, species="resname") == ["SOL"]
    assert labels(named.atoms, species={"O": "name OW", "H": "name HW*"}) == ["O", "H"]


def test_many_species_give_totals_only():
    atoms = ml.from_arrays(walk().wrapped, 7, types=np.arange(60) % 13).atoms
    with pytest.warns(ml.MDLiquidWarning, match="13 different types"):
        assert not ml.PairDistribution(atoms).run().results.partial
    assert list(ml.PairDistribution(atoms, species="types").run(stop=1).results.species) == list(
        map(str, range(13))
    )


def test_flat_data_has_two_dimensions():
    system = walk("2d")
    flat = ml.from_arrays(np.pad(system.wrapped, [(0, 0), (0, 0), (0, 1)]), [[9, 0, 0], [2, 8, 0], [0, 0, 1]])
    for kind in (ml.PairDistribution, ml.NonGaussianParameter):
        assert_same_results(
            kind(flat.atoms, species=None).run().results,
            kind(system.universe().atoms, species=None).run().results,
        )


def test_edits_and_transformations_are_honoured(glass, data_copy):
    system = walk("cubic", n_frames=1)
    universe = system.universe()
    universe.atoms.positions *= 2
    universe.dimensions = [14, 14, 14, 90, 90, 90]
    doubled = ml.PairDistribution(universe.atoms, r_max=6, n_bins=5).run().results
    assert_close(doubled.g, ml.PairDistribution(system.universe().atoms, r_max=3, n_bins=5).run().results.g)
    wrapped = ml.load(data_copy / "ka500.dump.gz", timestep=0.005)
    wrapped.trajectory.add_transformations(transformations.wrap(wrapped.atoms))
    runs = [ml.MeanSquaredDisplacement(u.atoms).run(stop=20).results.msd for u in (glass, wrapped)]
    assert_close(*runs)


def test_one_pass_reads_each_frame_once_and_leaves_the_trajectory_in_place(data_copy):
    universe, seen = ml.load(data_copy / "ka500.dump.gz"), []
    universe.trajectory.add_transformations(lambda ts: seen.append(ts.frame) or ts)
    universe.trajectory[7]
    atoms = universe.atoms
    ml.run_together(
        [ml.PairDistribution(atoms), ml.MeanSquaredDisplacement(atoms), ml.SelfVanHove(atoms[:50])]
    )
    assert len(seen) < 120
    assert universe.trajectory.ts.frame == 7


def test_a_subclass_sees_the_timestep_of_its_frame(atoms):
    class Watching(ml.PairDistribution):
        def _single_frame(self):
            super()._single_frame()
            assert self._ts.frame == self._frame.number
            self._add(error=np.abs(self.atoms.positions - self._frame.positions).max())

    assert 0 < Watching(atoms).run(step=2).results._record.sums["error"].sum() < 1e-4


@pytest.mark.parametrize(
    "run", [{"n_workers": 2}, {"backend": "dask", "n_workers": 2}, {"backend": BackendMultiprocessing(2)}]
)
def test_workers_open_the_file_themselves(water, run):
    serial, parallel = (
        ml.MeanSquaredDisplacement(water.atoms).run(stop=60, **options) for options in ({}, run)
    )
    assert_same_results(serial.results, parallel.results)


def test_progress_bar(atoms, capsys):
    ml.PairDistribution(atoms, verbose=True).run()
    assert "24/24" in capsys.readouterr().err


def test_scratch_files_are_never_left_and_a_full_disk_is_named(atoms, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    opened, make = [], tempfile.TemporaryFile

    class Full:
        def __init__(self, **options):
            self.file = make(**options)
            self.seek, self.close = self.file.seek, self.file.close
            opened.append(self.file)

        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", Full)
    with pytest.raises(ml.MDLiquidError, match="scratch file.*No space left.*TMPDIR"):
        ml.MeanSquaredDisplacement(atoms, max_memory=5000).run()
    assert opened
    assert all(file.closed for file in opened)
    assert not list(tmp_path.iterdir())


def test_sums_that_outgrow_max_memory_are_allowed_with_a_warning():
    atoms = ml.from_arrays(np.arange(60_000.0)[:, None, None] * np.ones((1, 3)), unwrapped=True).atoms
    with pytest.warns(ml.MDLiquidWarning, match="more than max_memory"):
        results = ml.MeanSquaredDisplacement(atoms, max_memory="1MB").run().results
    assert_close(results.msd[100::1000], 3 * results.t[100::1000] ** 2)
