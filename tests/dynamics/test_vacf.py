import MDAnalysis as mda
import numpy as np
import pytest

import mdliquid as ml
from tests.systems import CELLS, DATA, assert_close, assert_same_results, walk


def components(vectors, weights=None):
    """(lag, axis), over all origins."""
    products = [(vectors[: len(vectors) - lag] * vectors[lag:]).mean(axis=0) for lag in range(len(vectors))]
    return np.average(products, axis=1, weights=weights)


@pytest.mark.parametrize("kind", CELLS)
@pytest.mark.parametrize("n_frames", [12, 70])
def test_stored_and_differenced_velocities_match_the_plain_sum(kind, n_frames):
    system = walk(kind, n_frames, 20)
    atoms, is_a = system.universe(frame_interval=0.5).atoms, system.types == "A"
    for source, vectors in [
        ("velocities", system.velocities),
        ("positions", np.diff(system.paths, axis=0) / 0.5),
    ]:
        results = (
            ml.VelocityAutocorrelation(atoms, source=source, weights={"A": 1, "B": -3}).run(n_parts=3).results
        )
        assert_close(results.components, components(vectors, np.where(is_a, 1, 9)))
        assert_close(results.partial["A"].vacf, components(vectors, is_a).sum(axis=1))
        assert_close(results.t, 0.5 * np.arange(len(vectors)))


@pytest.mark.parametrize("unwrap", ["toroidal", "lattice"])
def test_differences_do_not_depend_on_batches_or_company(unwrap):
    atoms = walk("changing", 40).universe().atoms
    options = {"source": "positions", "unwrap": unwrap, "max_lag": 3, "origins": 2, "remove_drift": False}
    split = ml.VelocityAutocorrelation(atoms, max_memory=40_000, **options)
    ml.run_together([split, ml.MeanSquaredDisplacement(atoms, max_lag=6)], n_parts=4)
    assert_same_results(split.results, ml.VelocityAutocorrelation(atoms, **options).run().results)


def test_differences_over_uneven_frames_warn():
    system, frames = walk("cubic", 9, 20), [0, 1, 2, 4, 8]
    with pytest.warns(ml.MDLiquidWarning, match="averages over different times"):
        analysis = ml.VelocityAutocorrelation(system.universe().atoms, source="positions").run(frames=frames)
    velocities = np.diff(system.paths[frames], axis=0) / np.diff(frames)[:, None, None]
    assert_close(analysis.results.vacf[0], (velocities**2).sum(axis=2).mean())


@pytest.mark.parametrize("species", ["auto", None])
def test_mass_weights_and_drift(species):
    system, masses = walk("cubic", 10, 20), np.linspace(1, 9, 20)
    atoms = system.universe(masses=masses).atoms
    results = (
        ml.VelocityAutocorrelation(atoms, mass_weighted=True, remove_drift=True, species=species)
        .run()
        .results
    )
    relative = system.velocities - np.average(system.velocities, 1, masses, keepdims=True)
    assert_close(results.components, components(relative, masses))


def test_forces():
    forces = np.random.default_rng(0).normal(size=(6, 5, 3)).astype(np.float32)
    universe = mda.Universe.empty(5).load_new(0 * forces, forces=forces, order="fac")
    results = ml.VelocityAutocorrelation(universe.atoms, source="forces").run().results
    assert_close(results.components, components(forces.astype(float)))
    assert "force" in results.units["vacf"] or "kJ" in results.units["vacf"]


def test_water_matches_gromacs():
    oxygen = ml.load(DATA / "water.tpr", DATA / "water_velocities.trr").select_atoms("name OW")
    t, expected = np.loadtxt(DATA / "reference/gromacs/water_vacf.xvg", comments=("#", "@", "&")).T
    results = ml.VelocityAutocorrelation(oxygen, max_lag=len(t) - 1).run().results
    assert_close([results.t, results.vacf / 100], [t, expected])


def test_bad_input_is_named(water):
    with pytest.raises(ml.MDLiquidError, match="water.xtc has no velocities"):
        ml.VelocityAutocorrelation(water.atoms).run()
    with pytest.raises(ml.MDLiquidError, match="at least 2"):
        ml.VelocityAutocorrelation(water.atoms, source="positions").run(stop=1)
    with pytest.raises(ml.MDLiquidError, match="needs the atoms' masses"):
        ml.VelocityAutocorrelation(walk().universe().atoms, mass_weighted=True).run()
