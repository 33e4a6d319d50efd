"""Compositions of fields against PyMatterSim, CSDAP and analisi."""

import numpy as np
import pytest

import mdliquid as ml
from tests.systems import DATA

GLASS, DISKS = (np.load(DATA / f"reference/glass/{name}.npz") for name in ("ka500", "disks2d"))


def assert_within(ours, expected, tolerance):
    np.testing.assert_allclose(ours, expected, rtol=0, atol=tolerance)


def bins_of(reference):
    return {"r_max": reference["r"][-1] + reference["r"][0], "n_bins": len(reference["r"])}


@pytest.mark.parametrize("dim", [2, 3])
def test_operations_on_a_property(dim, glass, disks):
    atoms, reference = (glass.atoms, GLASS) if dim == 3 else (disks.atoms, DISKS)
    x = ml.Steinhardt(atoms).field("q", 6) if dim == 3 else abs(ml.BondOrder2D(atoms).field("psi"))
    space, coarse = ml.run_together(
        [ml.SpatialCorrelation(atoms, x, **bins_of(reference)), ml.CoarseGrained(atoms, x)], stop=3
    )
    time = ml.TimeCorrelation(atoms, x).run(stop=10)
    assert_within(coarse.results.smoothed, reference["prop_coarse"], 1e-5)
    assert_within(space.results.g, reference["g"], 1e-5)
    for ending in ("", "_raw"):
        assert_within(space.results[f"c{ending}"], reference[f"prop_space_corr{ending}"], 2e-5)
        assert_within(time.results[f"c{ending}"], reference[f"prop_time_corr{ending}"], 1e-5)


@pytest.mark.parametrize(("name", "key"), [("q_lm", "q"), ("q_lm_bar", "Q")])
def test_bond_order_correlations_in_space(glass, name, key):
    q6m = ml.Steinhardt(glass.atoms).field(name, 6)
    space = ml.SpatialCorrelation(glass.atoms, q6m, **bins_of(GLASS)).run(stop=3).results
    assert_within(4 * np.pi / 13 * space.product, GLASS[f"G6_{key}"], 1e-6)
    assert_within(
        ml.TimeCorrelation(glass.atoms, q6m).run(stop=10).results.c_uncentered, GLASS[f"C6_{key}"], 1e-6
    )


def test_bond_order_correlations_in_a_plane(disks):
    psi = ml.BondOrder2D(disks.atoms).field("psi")
    assert_within(
        ml.SpatialCorrelation(disks.atoms, psi, **bins_of(DISKS)).run(stop=3).results.product,
        DISKS["G6"],
        1e-6,
    )
    assert_within(ml.TimeCorrelation(disks.atoms, psi).run(stop=10).results.c_uncentered, DISKS["C6"], 1e-6)
    assert_within(psi.running_mean(5).compute(disks.atoms, stop=6), DISKS["psi6_mean_complex"], 2e-5)
    assert_within(abs(psi).running_mean(5).compute(disks.atoms, stop=6), DISKS["psi6_mean_modulus"], 2e-5)


def test_a_triangular_lattice_is_fully_correlated():
    sites = np.indices((6, 6)).reshape(2, -1).T @ (basis := np.array([[1, 0], [0.5, 0.75**0.5]]))
    atoms = ml.from_arrays(sites[None], 6 * basis).atoms
    with pytest.warns(ml.MDLiquidWarning, match="does not vary"):
        results = ml.SpatialCorrelation(atoms, ml.BondOrder2D(atoms).field("psi"), n_bins=10).run().results
    assert_within(results.product[results.n_pairs > 0], 1, 1e-12)


@pytest.mark.filterwarnings("ignore:Histogram skips")
def test_steinhardt_histograms_of_analisi(glass):
    table, expected = (
        np.loadtxt(DATA / "reference/analisi/steinhardt_hist.txt.gz"),
        np.zeros((2, 2, 2, 20, 20)),
    )
    expected[tuple(table[:, :5].astype(int).T)] = table[:, 5]
    outer = {("1", "1"): 1.4, ("1", "2"): 1.2, ("2", "1"): 1.2, ("2", "2"): 1.7}
    middle = {pair: (0.5 + r) / 2 for pair, r in outer.items()}
    for shell, rule in enumerate([ml.Cutoff(middle, 0.5), ml.Cutoff(outer, middle)]):
        for j, label in enumerate("12"):
            order = ml.Steinhardt(glass.atoms, [4, 6], rule, neighbor_species=label)
            joint = ml.Histogram(
                glass.atoms, order.field("q", 4), order.field("q", 6), n_bins=20, ranges=(0, 1), clip=True
            )
            partial = joint.run(frames=[0, 2]).results.partial
            np.testing.assert_array_equal([partial[a].counts / 2 for a in "12"], expected[shell, :, j])


def test_lifetime_of_icosahedra(glass):
    cells = ml.VoronoiCells(glass.atoms)
    stored = cells.run(stop=6).results.index[..., 2] >= 8
    streamed = ml.TimeCorrelation(glass.atoms, cells.field("index")[2] >= 8).run(stop=6).results
    changes = stored - stored.mean()
    assert_within(streamed.c[2], (changes[2:] * changes[:-2]).mean() / stored.var(), 1e-9)
