"""One, four and five dimensions: from arrays, from xyz, and through LiquidLib's programs."""

from functools import cache

import numpy as np
import pytest

import mdliquid as ml
from tests import plain
from tests.systems import assert_close

SIDE, N_ATOMS, LAGS, ORIGINS, EDGES = 4.0, 40, [0, 1, 2], [0, 1, 2, 3], np.linspace(0, 1.9, 20)
K0 = 2 * np.pi / SIDE


@cache
def paths_in(dim):
    rng = np.random.default_rng(dim)
    return rng.uniform(0, SIDE, (N_ATOMS, dim)) + rng.normal(0, 0.25, (7, N_ATOMS, dim)).cumsum(axis=0)


def density(distances, edges, dim):
    """Per atom and origin."""
    return np.histogram(distances, edges)[0] / plain.shell_volumes(edges, dim) / N_ATOMS / len(ORIGINS)


def expected(dim, edges, columns):
    """By LiquidLib's name for each quantity; `columns` holds the integer wavevectors of each k."""
    paths, cell, everyone = paths_in(dim), SIDE * np.eye(dim), np.arange(N_ATOMS)
    moves = [plain.displacements(paths, lag, ORIGINS) for lag in LAGS]
    own = [plain.self_quantities(u, 0.6, K0) for u in moves]
    gaps = [[plain.separations(paths[o], paths[o + lag], cell) for o in ORIGINS] for lag in LAGS]
    modes = [plain.modes(paths, cell[None], column, np.ones(N_ATOMS)) for column in columns]
    f = np.array([[(m[:4].conj() * m[lag : lag + 4]).real.mean() / N_ATOMS for m in modes] for lag in LAGS])
    velocities = np.diff(paths, axis=0)
    return {
        **{name: np.array([at[name] for at in own]) for name in ("msd", "alpha2", "overlap", "chi4")},
        "fs_all_directions": [at["f"] for at in own],
        "gr": plain.pair_distribution(paths[:4], [cell] * 4, everyone, everyone, edges),
        "gs": np.array([density(np.linalg.norm(u, axis=-1), edges, dim) for u in moves]),
        "grt": np.array([density(np.linalg.norm(r, axis=-1), edges, dim) for r in gaps]),
        "fs": [[np.cos(K0 * u @ column.T).mean() for column in columns] for u in moves],
        "sk": f[0],
        "fkt": f,
        "vacf": [(velocities[:4] * velocities[lag : lag + 4]).sum(axis=2).mean() for lag in LAGS],
    }


@pytest.mark.parametrize("source", ["arrays", "xyz"])
@pytest.mark.parametrize("dim", [1, 4, 5])
def test_the_analyses(dim, source, write_xyz, tmp_path):
    wrapped = paths_in(dim) % SIDE
    if source == "arrays":
        atoms = ml.from_arrays(wrapped, [SIDE] * dim).atoms
    else:
        atoms = ml.load(tmp_path / write_xyz(wrapped, ["A"] * N_ATOMS), cell=[SIDE] * dim).atoms
    indices, lengths = plain.half_space(SIDE * np.eye(dim), 2.01 * K0)
    right = expected(dim, EDGES, [indices[lengths.round(6) == k] for k in np.unique(lengths.round(6))])
    times, bins, waves = (
        {"lags": LAGS, "origins": ORIGINS},
        {"r_max": 1.9, "n_bins": 19},
        {"k_max": 2.01 * K0, "k_width": 0},
    )
    for name, field, analysis, stop in [
        ("gr", "g", ml.PairDistribution(atoms, **bins), 4),
        ("sk", "s", ml.StructureFactor(atoms, **waves), 4),
        ("msd", "msd", ml.MeanSquaredDisplacement(atoms, **times), None),
        ("alpha2", "alpha2", ml.NonGaussianParameter(atoms, **times), None),
        ("chi4", "chi4", ml.FourPointSusceptibility(atoms, 0.6, **times), None),
        ("vacf", "vacf", ml.VelocityAutocorrelation(atoms, source="positions", **times), None),
        ("gs", "g", ml.SelfVanHove(atoms, **bins, **times), None),
        ("grt", "g", ml.CoherentVanHove(atoms, **bins, **times), None),
        ("fs_all_directions", "f", ml.SelfIntermediateScattering(atoms, K0, **times), None),
        ("fkt", "f", ml.CoherentIntermediateScattering(atoms, **waves, **times), None),
    ]:
        np.testing.assert_allclose(
            analysis.run(stop=stop).results[field], right[name], 1e-5, 1e-5, err_msg=name
        )


@pytest.mark.parametrize("dim", [1, 2, 4, 5])
def test_the_programs(dim, liquidlib, write_xyz):
    grid = np.indices((4,) * dim).reshape(dim, -1).T
    right = expected(
        dim, np.array([0, 1, 3, 5]) / 3, [grid[(grid**2).sum(axis=1) == j**2] for j in (1, 2, 3)]
    )
    name = write_xyz(paths_in(dim) % SIDE, ["A"] * N_ATOMS)
    text = f"""trajectory_file_name {name} dimension {dim} is_wrapped yes boxlength {f"{SIDE} " * dim}
        number_of_frames_to_average 4
        number_of_time_points 3
        number_of_bins 3
        k_start_index 1
        overlap_length 0.6
        atom_type A"""

    def columns(program, **keys):
        return liquidlib(program, text, **keys).table[:, 1:].squeeze()

    for program in ("gr", "sk", "msd", "fs", "fkt"):
        assert_close(columns(program), right[program])
    for program in ("gs", "grt"):
        assert_close(columns(program).T, right[program])
    assert_close(columns("ngp").T, [right["msd"], right["alpha2"]])
    assert_close(columns("chi4").T, [right["overlap"], right["chi4"] * SIDE**dim / N_ATOMS])
    assert_close(columns("fs", method_of_k_sampling="analytical")[:, :1], right["fs_all_directions"])
    assert_close(columns("vacf", trajectory_data_type="coordinate", end_frame=8), right["vacf"])
    write_xyz(np.diff(paths_in(dim), axis=0), ["A"] * N_ATOMS)
    assert_close(columns("vacf"), right["vacf"])


def test_gaussian_steps_and_an_ideal_gas_in_four_dimensions():
    rng = np.random.default_rng(0)
    walkers = ml.from_arrays(rng.normal(size=(32, 4000, 4)).cumsum(axis=0), unwrapped=True)
    assert np.abs(ml.NonGaussianParameter(walkers.atoms, max_lag=4).run().results.alpha2).max() < 0.01
    gas = ml.from_arrays(rng.uniform(0, 6, (16, 2000, 4)), 6)
    assert np.abs(ml.PairDistribution(gas.atoms, r_min=1, n_bins=10).run().results.g - 1).max() < 0.01
