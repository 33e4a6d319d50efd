import pickle

import numpy as np
import pytest

import mdliquid as ml

POSITIONS = np.random.default_rng(0).uniform(0, 4, (3, 60, 3))


def test_a_field_pickled_alone_serves_its_own_atoms():
    atoms = ml.from_arrays(POSITIONS, 4).atoms
    order = ml.Steinhardt(atoms)
    field = pickle.loads(pickle.dumps(order.field("q", 6).map(lambda q: 2 * q)))
    np.testing.assert_allclose(field.compute(atoms), 2 * order.run().results.q[6])
    with pytest.raises(ml.MDLiquidError, match="another Universe"):
        field.compute(ml.from_arrays(POSITIONS[::-1], 4).atoms)


def test_numpy_functions_make_fields():
    atoms, x = ml.from_arrays(POSITIONS, 4).atoms, ml.column("x")
    field = POSITIONS[..., 1] - np.maximum(np.sqrt(x), 1)
    np.testing.assert_allclose(field.compute(atoms), POSITIONS[..., 1] - np.sqrt(POSITIONS[..., 0]).clip(1))
    with pytest.raises(ml.MDLiquidError, match="map"):
        np.sum(x)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_an_atom_on_the_image_of_another_has_no_order(precision):
    cell, positions = np.array([[4.1, 0, 0], [0.7, 4.3, 0], [0.3, 0.9, 3.9]]), POSITIONS[:1].copy()
    positions[0, 1] = positions[0, 0] + cell[2]
    with pytest.warns(ml.MDLiquidWarning, match="NaN"):
        q = ml.Steinhardt(ml.from_arrays(positions.astype(precision), cell).atoms).run().results.q[6]
    assert np.flatnonzero(np.isnan(q)).tolist() == [0, 1]


def test_a_neighbor_file_needs_only_the_frames_that_are_used(tmp_path):
    atoms, rule = ml.from_arrays(POSITIONS[0] + 0.05 * POSITIONS, 4).atoms, ml.Nearest(5)
    ml.Neighbors(atoms, rule).run(stop=1).results.save_neighbors(tmp_path / "first.dat")
    rules = rule, ml.NeighborFile(tmp_path / "first.dat")
    np.testing.assert_allclose(*(ml.LocalStrain(atoms, r).run().results.d2min for r in rules), atol=1e-12)
    np.testing.assert_allclose(
        *(ml.MeanSquaredDisplacement(atoms, cage=r, origins=[0]).run().results.msd for r in rules)
    )
    with pytest.raises(ml.MDLiquidError, match="none for frame 1"):
        ml.MeanSquaredDisplacement(atoms, cage=rules[1]).run()


@pytest.mark.filterwarnings("ignore:Gyration")
@pytest.mark.parametrize("quantity", [ml.PairEntropy, ml.Gyration])
def test_combined_runs_plot_their_mean(quantity):
    from matplotlib.figure import Figure

    runs = [quantity(ml.from_arrays(frame[None], 4).atoms).run() for frame in POSITIONS]
    mean = ml.combine(runs)
    (bar,) = mean.plot(Figure().subplots()).patches
    assert bar.get_height() == mean["s2_mean" if quantity is ml.PairEntropy else "radius_mean"]
