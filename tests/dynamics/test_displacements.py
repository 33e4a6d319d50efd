"""The quantities that share the pass over displacements."""

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysis.analysis.msd import EinsteinMSD

import mdliquid as ml
from tests import plain
from tests.systems import CELLS, DATA, assert_close, walk


def run_all(atoms, a, frames=None, wave=None, **options):
    """The fields of `plain.self_quantities`, as a function of the partial's label."""
    analyses = ml.run_together(
        [
            ml.MeanSquaredDisplacement(atoms, **options),
            ml.NonGaussianParameter(atoms, **options),
            ml.FourPointSusceptibility(atoms, a, **options),
            ml.SelfIntermediateScattering(atoms, chi4=True, **wave, **options),
        ],
        frames=frames,
    )

    def fields(label=None):
        parts = [
            analysis.results if label is None else analysis.results.partial[label] for analysis in analyses
        ]
        return {**parts[3], **parts[0], **parts[1], **parts[2], "chi4_f": parts[3].chi4}

    return fields


@pytest.mark.parametrize("kind", CELLS)
@pytest.mark.parametrize("k", [[3.0], [*range(16), 2000]])  # look-ups, and moments with the far form
def test_plain_sum(kind, k):
    system = walk(kind, n_atoms=700 if kind == "cubic" else 60)
    fields = run_all(system.universe().atoms, 0.6, wave={"k": k}, lags="linear")
    for label, chosen in ((None, slice(None)), ("B", system.types == "B")):
        ours = fields(label)
        for lag in range(24):
            expected = plain.self_quantities(plain.displacements(system.paths[:, chosen], lag), 0.6, k)
            for name, value in expected.items():
                # At k = 2000, single-precision lengths blur the phase of each term.
                assert_close(ours[name][lag], value, 1e-3 if kind == "1d" and k[-1] > 100 else 1e-5)
        assert ours["n_origins"].tolist() == list(range(24, 0, -1))


@pytest.mark.parametrize("kind", ["changing", "2d"])
def test_van_hove_and_explicit_vectors(kind):
    system = walk(kind)
    dim, weights = system.paths.shape[2], np.where(system.types == "A", 1.0, 9.0)
    vectors = np.random.default_rng(0).normal(0, 30, (5, dim))
    options = {"weights": {"A": 1, "B": -3}, "lags": [0, 3, 11], "origins": 2}
    gs = ml.SelfVanHove(system.universe().atoms, r_max=1.5, n_bins=15, **options).run().results
    fs = ml.SelfIntermediateScattering(
        system.universe().atoms, k_vectors=[vectors[:2], vectors[2:]], **options
    )
    fs, edges = fs.run().results, np.linspace(0, 1.5, 16)
    for row, lag in enumerate(options["lags"]):
        u = plain.displacements(system.paths, lag, range(0, 24, 2))
        shares = np.broadcast_to(weights / weights.sum() / len(u), u.shape[:2])
        counts = np.histogram(np.linalg.norm(u, axis=2), [*edges, np.inf], weights=shares)[0]
        assert_close(gs.g[row], counts[:-1] / plain.shell_volumes(edges, dim))
        assert_close(gs.beyond[row], counts[-1])
        waves = (np.cos(u @ vectors.T) * shares[..., None]).sum(axis=(0, 1))
        assert_close(fs.f[row], [waves[:2].mean(), waves[2:].mean()])


@pytest.mark.parametrize(
    ("system", "name", "n_frames", "q", "a"),
    [("glass", "ka500", 40, 7.25, 0.3), ("disks", "disks2d", 30, 5.3, 0.4)],
)
@pytest.mark.parametrize("prefix", ["", "one_origin_", "selected_", "cage_", "one_origin_cage_"])
def test_pymattersim(request, system, name, n_frames, q, a, prefix):
    reference, universe = np.load(DATA / f"reference/glass/{name}.npz"), request.getfixturevalue(system)
    options = {"lags": range(1, n_frames), "origins": [0] if "one_origin" in prefix else "all"}
    if "selected" in prefix and system == "glass":
        options["where"] = ml.column("vx") > 0
    elif "selected" in prefix:
        options["where"] = ml.column("x").map(
            lambda x: x % universe.dimensions[0] < universe.dimensions[0] / 2
        )
    if "cage" in prefix:
        options["cage"] = ml.Nearest(12 if system == "glass" else 6)
    wave = {"k_vectors": [q * np.eye(3 if system == "glass" else 2)]}
    fields = run_all(universe.atoms, a, range(n_frames), wave, **options)
    names = {
        "msd": "msd",
        "alpha2": "alpha2",
        "Q": "overlap",
        "chi4": "chi4",
        "fs_axes": "f",
        "chi4_fs_axes": "chi4_f",
    }
    compared = [(prefix + key, fields()[name]) for key, name in names.items()]
    compared += [] if prefix else [(f"type2_{key}", fields("2")[name]) for key, name in names.items()]
    compared = [(key, values) for key, values in compared if key in reference]
    assert len(compared) >= (2 if prefix == "one_origin_cage_" else 4)
    for key, values in compared:
        np.testing.assert_allclose(values.ravel(), reference[key], atol=1e-5, rtol=0, err_msg=key)
    assert_close(fields()["t"], reference["t"])


def test_einstein_msd_on_unwrapped_coordinates():
    system = walk("cubic", n_frames=120)
    universe = mda.Universe.empty(60).load_new(
        system.paths.astype(np.float32), dimensions=[7, 7, 7, 90, 90, 90]
    )
    theirs = EinsteinMSD(universe, fft=True).run().results.timeseries
    assert_close(ml.MeanSquaredDisplacement(universe.atoms).run().results.msd, theirs)


def test_where_gives_each_origin_the_same_weight():
    system = walk(n_frames=12)
    mask = np.random.default_rng(2).random((12, 60)) < np.linspace(0.1, 0.9, 12)[:, None]
    mask[3], mask[5] = False, mask[5] & (system.types == "A")
    fields = run_all(system.universe().atoms, 0.5, wave={"k": 2}, lags=[2], where=mask)
    for label, picks in ((None, mask), ("B", mask & (system.types == "B"))):
        squares = [((system.paths[o + 2] - system.paths[o])[picks[o]] ** 2).sum(axis=1) for o in range(10)]
        squares = [values for values in squares if len(values)]
        overlaps = [(values <= 0.25).mean() for values in squares]
        assert fields(label)["n_origins"] == len(squares)
        assert_close(fields(label)["msd"], np.mean([values.mean() for values in squares]))
        assert_close(fields(label)["chi4"], np.mean([len(values) for values in squares]) * np.var(overlaps))


@pytest.mark.parametrize("remove_drift", [True, "species"])
def test_drift_removal(remove_drift):
    system = walk()
    masses = np.where(system.types == "A", 1, 5.0)
    paths = system.paths + np.arange(24)[:, None, None] * np.where(system.types == "A", 0.1, -0.2)[:, None]
    atoms = system.universe(paths, masses=masses, unwrapped=True).atoms
    for own in [masses > 0] if remove_drift is True else [masses == 1, masses == 5]:
        paths[:, own] -= np.average(paths[:, own], axis=1, weights=masses[own])[:, None]
    results = ml.MeanSquaredDisplacement(atoms, remove_drift=remove_drift).run().results
    assert_close(
        results.msd, [(plain.displacements(paths, lag) ** 2).sum(axis=2).mean() for lag in range(24)]
    )


def test_fast_atoms_are_the_complement():
    atoms = walk().universe().atoms
    slow, fast = (
        ml.FourPointSusceptibility(atoms, 0.5, mobility).run().results for mobility in ("slow", "fast")
    )
    assert_close(slow.overlap + fast.overlap, 1)
    assert_close(slow.chi4, fast.chi4)


def test_a_cage_removes_a_uniform_drift_and_adds_the_neighbours_noise():
    system = walk("cubic", n_frames=9, n_atoms=3000, step=0.01)
    drifting = ml.from_arrays(system.paths[0] + 0.2 * np.arange(9)[:, None, None], 7).atoms
    assert_close(ml.MeanSquaredDisplacement(drifting, cage=ml.Nearest(5)).run().results.msd, 0, 1e-12)
    atoms = system.universe().atoms
    caged, free = (
        ml.MeanSquaredDisplacement(atoms, lags=[1], cage=cage).run() for cage in (ml.Nearest(5), None)
    )
    assert_close(caged.results.msd / free.results.msd, 1 + 1 / 5, 0.02)


def test_atoms_without_a_cage_are_left_out():
    paths = np.array([[[1, 1], [2, 1], [6, 6]], [[1.1, 1], [2, 1.2], [7, 6]]])
    with pytest.warns(ml.MDLiquidWarning, match="no neighbours to form a cage"):
        results = (
            ml.MeanSquaredDisplacement(ml.from_arrays(paths, 10).atoms, cage=ml.Cutoff(1.5)).run().results
        )
    assert_close(results.msd, [0, 0.05])
