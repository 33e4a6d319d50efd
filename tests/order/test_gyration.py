import numpy as np
import pytest

import mdliquid as ml
from tests.systems import CELLS, DATA, assert_close

MEASURES = ("radius", "asphericity", "acylindricity", "anisotropy", "fractal_dimension")


def wrapped(positions, cell):
    return positions - np.floor(positions @ np.linalg.inv(cell)) @ cell


def test_reference_cluster_across_the_boundary(glass):
    reference = np.load(DATA / "reference/glass/ka500.npz")
    members = reference["gyration_atoms"]
    picked = ml.Gyration(glass.atoms, where=np.isin(np.arange(500), members)[None])
    for analysis in (ml.Gyration(glass.atoms[members]), picked):
        results = analysis.run(stop=1).results
        np.testing.assert_allclose(
            [results[name][0] for name in MEASURES], reference["gyration"], rtol=0, atol=1e-5
        )


@pytest.mark.parametrize(
    ("points", "square", "anisotropy"),
    [
        (np.arange(9.0)[:, None] * [0, 0, 1], 80 / 12, 1),
        (np.indices((2, 2, 2)).reshape(3, -1).T, 0.75, 0),
        (np.indices((2, 1, 2)).reshape(3, -1).T, 0.5, 0.25),
        (np.indices((2, 2)).reshape(2, -1).T, 0.5, 0.25),
    ],
)
def test_exact_shapes(points, square, anisotropy):
    results = ml.Gyration(ml.from_arrays((points[None] - 0.5) % 11, 11).atoms).run().results
    assert_close([results.radius_mean**2, results.anisotropy_mean], [square, anisotropy], 1e-12)


@pytest.mark.parametrize("kind", ["triclinic", "rotated", "2d"])
def test_a_cluster_wider_than_half_the_cell(kind):
    cell = CELLS[kind]
    cluster = np.random.default_rng(0).uniform(0.6, 1.35, (3, 200, len(cell))) @ cell
    results = ml.Gyration(ml.from_arrays(wrapped(cluster, cell), cell).atoms).run().results
    tensors = [np.cov(x.T, bias=True) for x in cluster]
    assert_close(results.tensor, tensors)
    assert_close(results.acylindricity, np.diff(np.linalg.eigvalsh(tensors))[:, 0])


def test_a_chain_longer_than_the_cell():
    rng, cell = np.random.default_rng(0), CELLS["triclinic"]
    order = rng.permutation(300)
    chain = rng.normal(0.1, 0.4, (300, 3)).cumsum(axis=0)[np.argsort(order)]
    universe, radius = ml.from_arrays(wrapped(chain, cell)[None], cell), np.sqrt(chain.var(axis=0).sum())
    with pytest.warns(ml.MDLiquidWarning, match="without a clear gap"):
        ml.Gyration(universe.atoms).run()
    universe.add_TopologyAttr("bonds", list(zip(order[:-1].tolist(), order[1:].tolist(), strict=True)))
    assert_close(ml.Gyration(universe.atoms).run().results.radius, radius)
    assert_close(ml.Gyration(ml.from_arrays(chain[None], cell).atoms, None).run().results.radius, radius)
    assert_close(ml.Gyration(ml.from_arrays(chain[None], cell).atoms[order]).run().results.radius, radius)
    with pytest.raises(ml.MDLiquidError, match="bonds connect all"):
        ml.Gyration(universe.atoms[order[::2]], "bonds").run()


def test_frames_with_one_atom_or_none():
    atoms = ml.from_arrays(np.tile([[1.0, 1, 1], [3, 1, 1]], (3, 1, 1)), 10).atoms
    with pytest.warns(ml.MDLiquidWarning, match="picks no atom"):
        results = ml.Gyration(atoms, where=[[1, 1], [0, 1], [0, 0]]).run().results
    assert_close(results.radius, [1, 0, np.nan])
    assert (results.radius_mean, results.anisotropy_mean, results.size.tolist()) == (0.5, 1, [2, 1, 0])
    assert np.isnan(results.fractal_dimension).all()
