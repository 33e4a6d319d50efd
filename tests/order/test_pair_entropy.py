import numpy as np
import pytest
from scipy.special import xlogy

import mdliquid as ml
from tests import plain
from tests.systems import DATA, assert_close, assert_same_results, walk


def plain_s2(system, edges, window, sigmas=None):
    """Both averaging orders."""
    dim, r, width = system.cells.shape[1], (edges[1:] + edges[:-1]) / 2, edges[1]
    surface = dim * plain.shell_volumes([0, 1], dim) * r ** (dim - 1)
    weights, g, rho = surface * width, [], []
    groups = (
        [system.types == label for label in "AB"] if sigmas is None else [np.ones(len(system.types), bool)]
    )
    for x, cell in zip(system.wrapped, system.cells, strict=True):
        d = np.linalg.norm(plain.separations(x, x, cell), axis=2)[..., None] + 1e3 * np.eye(len(x))[..., None]
        if sigmas is None:
            around = ((d >= edges[:-1]) & (d < edges[1:])) / plain.shell_volumes(edges, dim)
        else:
            s = sigmas[..., None]
            around = (d < r[-1]) * np.exp(-((r - d) ** 2) / 2 / s**2) / np.sqrt(2 * np.pi) / s / surface
        rho.append([group.sum() / abs(np.linalg.det(cell)) for group in groups])
        g.append([around[:, group].sum(axis=1) / one for group, one in zip(groups, rho[-1], strict=True)])
    if sigmas is not None:
        weights[[0, -1]] /= 2

    def s2(g, rho):
        return -np.einsum("fbik,fb,k->fi", xlogy(g, g) - g + 1, rho, weights) / 2

    def mean(values):
        return np.lib.stride_tricks.sliding_window_view(values, window, axis=0).mean(axis=-1)

    return mean(s2(np.array(g), rho)), s2(mean(g), mean(rho))


@pytest.mark.parametrize("name", ["ka500", "disks2d"])
def test_references(name, glass, disks):
    reference = np.load(DATA / f"reference/glass/{name}.npz")
    atoms, n_bins = (glass.atoms, 37) if name == "ka500" else (disks.atoms, 118)
    windows = ml.PairEntropy(atoms, n_bins / 10, n_bins, window=5).run(stop=6).results
    for ours, key, tolerance in [
        (ml.PairEntropy(atoms, n_bins / 10, n_bins).run(stop=2).results.s2, "s2_hist", 1e-5),
        (windows.s2, "s2_mean_of_s2", 1e-5),
        (windows.s2_of_mean_g, "s2_of_mean_g", 1e-5),
        (ml.PairEntropy(atoms, 2.5, 125, 0.12).run(stop=2).results.s2, "s2_gauss", 5e-5),
    ]:
        np.testing.assert_allclose(ours, reference[key], rtol=0, atol=tolerance, err_msg=key)


@pytest.mark.parametrize("kind", ["changing", "2d", "4d"])
@pytest.mark.parametrize("smooth", [False, True])
def test_plain_sums(kind, smooth):
    system = walk(kind, n_frames=7)
    sigma = {("A", "A"): 0.2, ("A", "B"): 0.15, ("B", "B"): 0.3} if smooth else None
    codes = (system.types == "B").astype(int)
    sigmas = np.array([[0.2, 0.15], [0.15, 0.3]])[codes][:, codes] if smooth else None
    results = ml.PairEntropy(system.universe().atoms, 2.2, 22, sigma, window=3).run().results
    expected = plain_s2(system, np.linspace(0, 2.2, 23), 3, sigmas)
    assert_close(results.s2, expected[0])
    assert_close(results.s2_of_mean_g, expected[1])
    assert_close(results.partial["B"].s2_mean, expected[0][:, codes == 1].mean())


def test_a_grid_of_cells_and_threads():
    system = walk(n_frames=1, n_atoms=1200)
    results = ml.PairEntropy(system.universe().atoms, 0.9, 3, n_threads=2).run().results
    assert_close(results.s2, plain_s2(system, np.linspace(0, 0.9, 4), 1)[0])


def test_an_empty_sphere():
    atoms = ml.from_arrays([[[0, 0, 0], [5, 5, 5.0]]], 10).atoms
    assert_close(ml.PairEntropy(atoms, 2, 1000).run().results.s2 / (2 / 1000), -4 * np.pi / 3 * 2**3 / 2)


def test_windows_as_fields_and_in_parts():
    atoms = walk(n_frames=12).universe().atoms
    entropy = ml.PairEntropy(atoms, n_bins=10, window=4)
    results = entropy.run().results
    assert (results.s2_of_mean_g >= results.s2).all()
    assert_same_results(
        results, ml.PairEntropy(atoms, n_bins=10, window=4, max_memory=1).run(n_parts=4).results
    )
    streamed, stored = entropy.field("s2_of_mean_g"), results.s2_of_mean_g
    assert_same_results(
        ml.SpatialCorrelation(atoms, streamed, n_bins=5, n_threads=2).run().results,
        ml.SpatialCorrelation(atoms, stored, n_bins=5).run(stop=9).results,
    )


def test_bad_input():
    atoms = walk(n_frames=3).universe().atoms
    for options, message in [
        ({"r_max": 4}, "half the cell"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": {("A", "A"): 1}}, "no value for"),
        ({"window": 4}, "Too few frames"),
        ({"window": 2, "n_bins": 50_000, "max_memory": "30MB", "n_blocks": 1}, "a window and 50000 bins"),
    ]:
        with pytest.raises(ml.MDLiquidError, match=message):
            ml.PairEntropy(atoms, **options).run()
    with pytest.warns(ml.MDLiquidWarning, match="sample the Gaussians poorly"):
        assert np.isfinite(ml.PairEntropy(atoms, sigma=1e-5).run().results.s2).all()
    twins = ml.from_arrays(np.zeros((1, 2, 3)), 5).atoms
    assert np.isfinite(ml.PairEntropy(twins, sigma=0.1).run().results.s2).all()
