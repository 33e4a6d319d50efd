"""F(k, t), the currents and the coherent van Hove function against plain sums and closed forms."""

import numpy as np
import pytest

import mdliquid as ml
from tests import plain
from tests.systems import CELLS, assert_close, assert_same_results, walk

LENGTHS = {"A": 1.5, "B": -0.7}


def correlation(first, second, lags, origins=None):
    """Re first*(t0) second(t0 + t), averaged over origins, with the frames on the first axis."""
    origins = np.arange(len(first)) if origins is None else np.array(origins)
    starts = [origins[origins + lag < len(first)] for lag in lags]
    return np.array(
        [(first[o].conj() * second[o + lag]).real.mean(axis=0) for o, lag in zip(starts, lags, strict=True)]
    )


def lengths_of(system):
    return np.where(system.types == "A", LENGTHS["A"], LENGTHS["B"])


@pytest.mark.parametrize("kind", CELLS)
@pytest.mark.parametrize(("n_frames", "origins"), [(70, None), (20, [1, 6])])
def test_f_matches_the_plain_sum(kind, n_frames, origins):
    system = walk(kind, n_frames, 30)
    atoms, b, is_a = system.universe().atoms, lengths_of(system), system.types == "A"
    options = {"k_max": 2.2, "k_width": 0.47, "weights": LENGTHS}
    results = ml.CoherentIntermediateScattering(atoms, origins=origins, **options).run().results
    indices, k = plain.half_space(system.cells[0], 2.2)
    total, of_a, of_b = (plain.modes(system.wrapped, system.cells, indices, w) for w in (b, is_a, ~is_a))

    def expected(first, second):
        return plain.by_bin(correlation(first, second, range(len(results.t)), origins), k // 0.47)

    assert_close(results.f, expected(total, total) / (30 * b.mean() ** 2))
    assert_close(results.partial["A", "B"].f, expected(of_a, of_b) / np.sqrt(is_a.sum() * (~is_a).sum()))


@pytest.mark.parametrize("norm", ["mean", "square", "absolute", "faber-ziman"])
def test_f_starts_at_s(norm):
    atoms = walk("changing").universe().atoms
    kinds = ml.CoherentIntermediateScattering, ml.StructureFactor
    f, s = (
        a.results for a in ml.run_together([kind(atoms, norm, k_max=3, weights=LENGTHS) for kind in kinds])
    )
    assert_close([f.k, f.f[0], f.f_err[0]], [s.k, s.s, s.s_err])
    assert_close(f.partial["B", "A"].f[0], s.partial["B", "A"].s)


@pytest.mark.parametrize("kind", CELLS)
def test_currents_match_the_plain_sum(kind):
    system = walk(kind, 12, 30)
    b, dim = lengths_of(system), system.cells.shape[1]
    analysis = ml.CurrentCorrelation(
        system.universe().atoms, "square", k_max=2.2, k_width=0.47, weights=LENGTHS
    )
    results = analysis.run().results
    indices, k = plain.half_space(system.cells[0], 2.2)
    weights = np.moveaxis(system.velocities, 2, 0) * b
    j = np.stack([plain.modes(system.wrapped, system.cells, indices, w) for w in weights], axis=-1)
    unit = indices @ np.linalg.inv(system.cells).swapaxes(1, 2)
    unit /= np.linalg.norm(unit, axis=2, keepdims=True)
    along = (j * unit).sum(axis=2)
    across = j - along[..., None] * unit
    assert_close(
        results.longitudinal, plain.by_bin(correlation(along, along, range(12)), k // 0.47) / (b @ b)
    )
    if dim == 1:
        assert "transverse" not in results
    else:
        expected = correlation(across, across, range(12)).sum(axis=2) / (dim - 1)
        assert_close(results.transverse, plain.by_bin(expected, k // 0.47) / (b @ b))


def test_an_ideal_gas_has_gaussian_correlations():
    rng, t = np.random.default_rng(1), 0.1 * np.arange(120)
    velocities = np.broadcast_to(rng.normal(size=(1500, 3)), (120, 1500, 3))
    positions = (rng.uniform(0, 20, (1500, 3)) + velocities * t[:, None, None]) % 20
    atoms = ml.from_arrays(positions, 20, velocities, frame_interval=0.1).atoms
    kinds = ml.CoherentIntermediateScattering, ml.CurrentCorrelation
    f, c = (a.results for a in ml.run_together([kind(atoms, k=2, k_width=0.2, max_lag=15) for kind in kinds]))
    x = (f.k * f.t[:, None]) ** 2
    np.testing.assert_allclose(
        [f.f, c.transverse, c.longitudinal], np.exp(-x / 2) * [x**0, x**0, 1 - x], atol=0.06
    )


def test_uneven_frames_average_the_pairs_that_exist():
    system, frames = walk("triclinic", 12, 30), [0, 1, 2, 4, 8, 9]
    vector = 2 * np.pi * np.linalg.inv(system.cells[0]).T[:1]
    analysis = ml.CoherentIntermediateScattering(system.universe().atoms, k_vectors=vector, lags=[1, 4])
    modes = np.exp(1j * system.wrapped @ vector.T).sum(axis=1)
    expected = [correlation(modes, modes, [lag], o)[0] / 30 for lag, o in [(1, [0, 1, 8]), (4, [0, 4])]]
    assert_close(analysis.run(frames=frames).results.f, expected)


def test_collective_modes_do_not_depend_on_the_order_or_images_of_atoms():
    system = walk("changing", 12, 30)
    rng = np.random.default_rng(0)
    shuffled = np.array([rng.permutation(frame) for frame in system.lattice])
    one, two = (
        ml.CoherentIntermediateScattering(system.universe(x).atoms, k_max=3, species=None).run().results
        for x in (system.wrapped, shuffled)
    )
    assert_same_results(one, two, 1e-5)


@pytest.mark.parametrize("kind", CELLS)
def test_van_hove_matches_the_plain_sum(kind):
    system, lags, edges = walk(kind, 10, 40, step=0.6), [0, 1, 7], np.linspace(0.2, 2.2, 11)
    b, is_a, x = lengths_of(system), system.types == "A", system.wrapped
    atoms = system.universe(system.lattice).atoms
    results = ml.CoherentVanHove(atoms, 2.2, 10, r_min=0.2, lags=lags, weights=LENGTHS).run().results

    def expected(weights, by_volume=False):
        def counts(origin, later):
            r = np.linalg.norm(plain.separations(x[origin], x[later], system.cells[later]), axis=2)
            return (
                np.histogram(r, edges, weights=weights * 1.0)[0]
                * np.linalg.det(system.cells[later]) ** by_volume
            )

        means = [np.mean([counts(o, o + lag) for o in range(10 - lag)], axis=0) for lag in lags]
        return means / plain.shell_volumes(edges, x.shape[2])

    pairs, own, cross = np.outer(b, b) / (40 * b.mean() ** 2), np.eye(40), np.outer(is_a, ~is_a) / is_a.sum()
    assert_close(results.g, expected(pairs))
    assert_close(results.g_self, expected(pairs * own))
    assert_close(results.g_distinct, expected(pairs * (1 - own), True) / 40)
    assert_close(results.partial["A", "B"].g, expected(cross))
    assert_close(results.partial["A", "B"].g_distinct, expected(cross, True) / (~is_a).sum())
    assert_close(results.partial["A", "A"].g_self, expected(own * is_a / is_a.sum()))


def test_van_hove_starts_at_g(water):
    options = {"r_max": 6, "n_bins": 30, "weights": {"O": 5.8, "H": 6.7}}
    analyses = [
        ml.CoherentVanHove(water.atoms, max_lag=1, **options),
        ml.PairDistribution(water.atoms, **options),
    ]
    van_hove, rdf = (analysis.results for analysis in ml.run_together(analyses, stop=8))
    assert_close([van_hove.g_distinct[0], van_hove.g_distinct_err[0]], [rdf.g, rdf.g_err])
    assert_close(van_hove.partial["O", "H"].g_distinct[0], rdf.partial["O", "H"].g)
    assert van_hove.g_self[0, 0] > 0 and not van_hove.g_self[0, 1:].any()


def test_bad_input_is_named(water, glass):
    with pytest.raises(ml.MDLiquidError, match="no velocities"):
        ml.CurrentCorrelation(water.atoms).run()
    with pytest.raises(ml.MDLiquidError, match="zero vector"):
        ml.CurrentCorrelation(glass.atoms, k_vectors=[[0, 0, 0]]).run()
    with pytest.raises(ml.MDLiquidError, match="does not fit the periodic cell"):
        ml.CoherentIntermediateScattering(glass.atoms, k_vectors=[[1, 0, 0]]).run()
    with pytest.raises(ml.MDLiquidError, match="r_max=5 is more than half"):
        ml.CoherentVanHove(glass.atoms, 5).run()
