import pickle

import numpy as np
import pytest

import mdliquid as ml
from tests.systems import DATA, assert_close, walk

SYSTEM = walk(n_frames=12)
V = SYSTEM.velocities
VX, VY, VELOCITIES = ml.column("vx"), ml.column("vy"), ml.column("velocities")


@pytest.fixture(scope="module")
def atoms():
    return SYSTEM.universe().atoms


@pytest.mark.parametrize(
    ("field", "expected"),
    [
        (ml.column("positions"), SYSTEM.wrapped),
        (ml.column("vx", "vz"), V[..., ::2]),
        (abs(-VX), abs(V[..., 0])),
        ((VX > 0) & ~(VY >= 1) | (VY < -1), (V[..., 0] > 0) & (V[..., 1] < 1) | (V[..., 1] < -1)),
        ((VX <= 0) ^ (VY != 0), V[..., 0] > 0),
        (1 - 2 / VX + VY**2 * 2**VX, 1 - 2 / V[..., 0] + V[..., 1] ** 2 * 2 ** V[..., 0]),
        (VX + 1j * VY, V[..., 0] + 1j * V[..., 1]),
        (VELOCITIES * VX, V * V[..., :1]),
        (V[..., 1] - VELOCITIES[-1], V[..., 1] - V[..., 2]),
        (VELOCITIES[1:], V[..., 1:]),
        (VELOCITIES.map(lambda v: v[:, :, None] * v[:, None])[0, 1], V[..., 0] * V[..., 1]),
        ((VX > 0).running_mean(3), ((V[:-2] > 0) * 1.0 + (V[1:-1] > 0) + (V[2:] > 0))[..., 0] / 3),
        (VX.running_mean(2).running_mean(2) - VY, (V[:-2] + 2 * V[1:-1] + V[2:])[..., 0] / 4 - V[:-2, :, 1]),
    ],
)
def test_expressions_are_those_of_numpy_and_pickle(atoms, field, expected):
    values = pickle.loads(pickle.dumps(field)).compute(atoms)
    assert values.dtype == expected.dtype
    assert_close(values, expected, 1e-12)


@pytest.mark.parametrize("options", [{}, {"n_parts": 5}])
def test_running_mean_follows_the_analysed_frames(atoms, options):
    windows = np.lib.stride_tricks.sliding_window_view(V[1::2, 40:10:-1], 4, axis=0)
    assert_close(
        VELOCITIES.running_mean(4).compute(atoms[40:10:-1], start=1, step=2, **options), windows.mean(-1)
    )


def test_running_mean_reads_across_batches(atoms):
    small = ml.Histogram(atoms, VX.running_mean(7), max_memory=1).run()
    means = np.lib.stride_tricks.sliding_window_view(V[..., 0], 7, axis=0).mean(-1)
    np.testing.assert_array_equal(small.results.counts, np.histogram(means, small.results.edges[0])[0])


def test_running_mean_skips_nan(atoms):
    values = np.ones((12, 60))
    values[3, 0], values[4, 0], values[:, 1] = np.nan, 3, np.nan
    with pytest.warns(ml.MDLiquidWarning, match="skips NaN"):
        means = (0 * VX + values).running_mean(2).compute(atoms)
    assert means[1:6, 0].tolist() == [1, 1, 3, 2, 1]
    assert np.isnan(means[:, 1]).all()


def test_functions_of_one_name_are_kept_apart(atoms):
    class Scale:
        __name__ = "scale"

        def __init__(self, factor):
            self.factor = factor

        def __call__(self, values):
            return self.factor * values

    one, two = (VX.map(Scale(factor)) for factor in (1, 2))
    for operation in (lambda f: f.running_mean(2), lambda f: ml.CoarseGrained(atoms, f).field("smoothed")):
        assert_close((operation(two) / operation(one)).compute(atoms), 2)


def test_an_analysis_gives_its_field_to_some_of_its_atoms(atoms):
    source = ml.CoarseGrained(atoms, VX, ml.Nearest(3))
    field = source.field("smoothed")
    assert_close(field.compute(atoms[[7, 3]]), source.run().results.smoothed[:, [7, 3]])
    with pytest.raises(ml.MDLiquidError, match="no values for some atoms"):
        ml.CoarseGrained(atoms[:30], VX).field("smoothed").compute(atoms)


def test_masked_values_are_undefined(atoms):
    with pytest.warns(ml.MDLiquidWarning, match="NaN"):
        results = ml.Histogram(atoms, np.ma.masked_less(V[..., 0], 0)).run().results
    assert results.n_undefined == (V[..., 0] < 0).sum()


def test_velocities_alone_are_enough():
    atoms = ml.load(DATA / "water.tpr", DATA / "water_velocities.trr").select_atoms("name OW")
    results = ml.TimeCorrelation(atoms, VELOCITIES, max_lag=20).run().results
    expected = np.loadtxt(DATA / "reference/gromacs/water_vacf.xvg", comments=("#", "@", "&"))
    assert_close(results.product / 100, expected[:21, 1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: np.zeros((12, 59)), r"shape \(12, 59\).*\(12, 60\)"),
        (lambda: np.zeros(60), "each analysed frame and atom"),
        (lambda: "vx", "must be a field"),
        (lambda: [[1], [1, 2]], "must be a field"),
        (lambda: ml.column("c_pe"), "no per-atom column 'c_pe'"),
        (lambda: ml.column(), "one or more names"),
        (lambda: VX[0], "fails on values of shape"),
        (lambda: VX.map(np.sum), "not a value for each"),
        (lambda: VX.map(3), "needs a function"),
        (lambda: VX.map(lambda v: v.astype(str)), "gives no numbers"),
        (lambda: VX.map(lambda v: np.emath.sqrt(v * v[0] * 0 + v[0])), "values of shape.*before"),
        (lambda: 0 < VX < 1, "no single truth value"),
        (lambda: VX.running_mean(0), "at least 1"),
        (lambda: VX.running_mean(13), "Too few frames"),
    ],
)
def test_bad_fields_are_refused(atoms, make, message):
    with pytest.raises(ml.MDLiquidError, match=message):
        ml.TimeCorrelation(atoms, make()).run()
