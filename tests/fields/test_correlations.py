import numpy as np
import pytest
from scipy import signal

import mdliquid as ml
from tests import plain
from tests.systems import assert_close, assert_same_results, walk

FORMS = ("c", "c_raw", "c_uncentered", "product", "n_pairs")
skipping = pytest.mark.filterwarnings("ignore:.*NaN or infinite")


def make_field(kind, system):
    rng, shape = np.random.default_rng(1), system.wrapped.shape[:2]
    wave = np.sin(system.paths[..., 0]) + 0.3 * rng.normal(size=shape) + 1 + (system.types == "A")
    if kind == "gaps":
        values = np.stack([wave, wave**2], axis=2)
        values[rng.uniform(size=values.shape) < 0.1], values[2], values[0, 0] = np.nan, np.nan, np.inf
        return values
    tensor = wave[..., None, None] * [[1, 2j], [3, 1 - 1j]] + rng.normal(size=(*shape, 2, 2))
    return {"real": wave, "flag": wave > 1.5, "complex": np.exp(1j * wave), "tensor": tensor}[kind]


def plain_forms(values, pairs, first, second):
    """`pairs` has, for each bin or lag, index arrays (frame, atom, frame, atom); `first` and `second` mask atoms."""
    x = values.reshape(*values.shape[:2], -1).astype(complex)
    finite = np.isfinite(x).all(axis=2)
    one, two = x[finite & first], x[finite & second]
    variance = np.sqrt(one.var(axis=0).sum() * two.var(axis=0).sum())
    square = np.sqrt((abs(one) ** 2).sum(axis=1).mean() * (abs(two) ** 2).sum(axis=1).mean())
    rows = []
    for s, i, t, j in pairs:
        kept = finite[s, i] & finite[t, j] & first[i] & second[j]
        a, b, n = x[s, i][kept], x[t, j][kept], kept.sum() or np.nan
        product, centred = (
            (a * b.conj()).sum().real / n,
            ((a - one.mean(0)) * (b - two.mean(0)).conj()).sum().real / n,
        )
        raw = product - (one.mean(axis=0) * two.mean(axis=0).conj()).sum().real
        rows.append([centred / variance, raw / variance, product / square, product, kept.sum()])
    return dict(zip(FORMS, np.transpose(rows), strict=True))


def pairs_by_distance(system, edges, periodic=True):
    r = [
        np.linalg.norm(plain.separations(x, x, c, periodic), axis=2)
        for x, c in zip(system.wrapped, system.cells, strict=True)
    ]
    bins = np.where(np.eye(len(system.types), dtype=bool), -1, np.digitize(r, edges) - 1)
    return [(f, i, f, j) for f, i, j in (np.nonzero(bins == k) for k in range(len(edges) - 1))]


def pairs_by_lag(values, lags, origins=slice(None)):
    chosen = np.arange(len(values))[origins]
    grids = (np.meshgrid(chosen[chosen + lag < len(values)], np.arange(values.shape[1])) for lag in lags)
    return [
        (f.ravel(), i.ravel(), f.ravel() + lag, i.ravel()) for lag, (f, i) in zip(lags, grids, strict=True)
    ]


def assert_forms(results, expected):
    for name in FORMS:
        assert_close(results[name], expected[name], 1e-9)


@skipping
@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        ("cubic", "real"),
        ("changing", "gaps"),
        ("rotated", "tensor"),
        ("2d", "complex"),
        ("1d", "flag"),
        ("4d", "real"),
    ],
)
def test_spatial_correlation_is_the_plain_sum(cell, kind):
    system = walk(cell, n_frames=5)
    values, is_a = make_field(kind, system), system.types == "A"
    results = ml.SpatialCorrelation(system.universe().atoms, values, 2.2, 11).run().results
    pairs, everyone = pairs_by_distance(system, np.linspace(0, 2.2, 12)), np.ones(60, bool)
    assert_forms(results, plain_forms(values, pairs, everyone, everyone))
    assert_forms(results.partial["A", "B"], plain_forms(values, pairs, is_a, ~is_a))
    assert_forms(results.partial["B", "B"], plain_forms(values, pairs, ~is_a, ~is_a))
    defined = np.isfinite(values.reshape(5, 60, -1)).all(axis=2)
    assert results.n_undefined == (~defined).sum()
    assert_close(results.mean, values[defined].mean(axis=0))
    edges = np.linspace(0, 2.2, 12)
    assert_close(results.g, plain.pair_distribution(system.wrapped, system.cells, defined, defined, edges))
    expected = plain.pair_distribution(system.wrapped, system.cells, defined & is_a, defined & ~is_a, edges)
    assert_close(results.partial["A", "B"].g, expected)


@pytest.mark.parametrize(("periodic", "r_max"), [(True, 0.9), ((True, False, True), 0.9), (True, 3)])
def test_the_grid_and_long_rows_miss_no_pair(periodic, r_max):
    system = walk(n_frames=1, n_atoms=1600)
    values, everyone = make_field("complex", system), np.ones(1600, bool)
    results = (
        ml.SpatialCorrelation(system.universe().atoms, values, r_max, 2, periodic=periodic, n_threads=2)
        .run()
        .results
    )
    pairs = pairs_by_distance(system, np.linspace(0, r_max, 3), np.array(periodic))
    expected = plain_forms(values, pairs, everyone, everyone)
    assert_close(results.n_pairs, expected["n_pairs"])
    assert_close(results.c, expected["c"])
    assert ("g" in results) == (periodic is True)


@skipping
@pytest.mark.parametrize("kind", ["real", "flag", "complex", "tensor", "gaps"])
@pytest.mark.parametrize(
    ("options", "origins"),
    [({}, slice(None)), ({"origins": [0]}, [0]), ({"origins": 3}, slice(None, None, 3))],
)
def test_time_correlation_is_the_plain_sum(kind, options, origins):
    system = walk(n_frames=70, n_atoms=12)  # long enough for the FFT
    values, is_a, everyone = make_field(kind, system), system.types == "A", np.ones(12, bool)
    results = ml.TimeCorrelation(system.universe().atoms, values, **options).run().results
    pairs = pairs_by_lag(values, range(70), origins)
    assert_forms(results, plain_forms(values, pairs, everyone, everyone))
    assert_forms(results.partial["A"], plain_forms(values, pairs, is_a, is_a))


@pytest.mark.parametrize("quantity", [ml.SpatialCorrelation, ml.TimeCorrelation])
def test_a_large_mean_costs_no_digits(quantity):
    system = walk(n_frames=64)
    values, atoms = np.round(make_field("real", system) * 1024) / 1024, system.universe().atoms
    near, far = (quantity(atoms, values + offset).run(n_parts=3).results for offset in (0, 2.0**40))
    for name in ("c", "c_err", "variance"):
        assert_close(far[name], near[name], 1e-9)
    apart = quantity(atoms, values + 2.0**40 * (system.types == "A")).run().results
    for label in near.partial:
        assert_close(apart.partial[label].c, near.partial[label].c, 1e-9)


@skipping
@pytest.mark.parametrize("quantity", [ml.SpatialCorrelation, ml.TimeCorrelation])
def test_order_splits_and_files_change_nothing(quantity, tmp_path):
    system = walk(n_frames=16)
    values, order = make_field("gaps", system) * (1 + 2j), np.random.default_rng(0).permutation(60)
    results = quantity(system.universe().atoms, values).run().results
    moved = system.universe(system.lattice + 3).atoms[order]
    assert_same_results(results, quantity(moved, values[:, order], max_memory=1).run(n_parts=3).results)
    results.save(tmp_path / "c.h5")
    results.save(tmp_path / "c.csv")
    assert_same_results(results, ml.read_results(tmp_path / "c.h5"))


def test_independent_runs_combine():
    rng, atoms = np.random.default_rng(0), walk(n_frames=6).universe().atoms
    values = 5 + rng.normal(size=(3, 6, 60))
    mean = ml.combine([ml.TimeCorrelation(atoms, one).run() for one in values])
    changes = values - values.mean()
    assert_close(mean.c[1], (changes[:, 1:] * changes[:, :-1]).mean() / values.var())


def test_errors_are_calibrated():
    rng, atoms = np.random.default_rng(0), ml.from_arrays(np.zeros((400, 20, 1))).atoms
    runs = [
        ml.TimeCorrelation(atoms, rng.normal(3, 1, (400, 20)), max_lag=10).run().results for _ in range(20)
    ]
    assert 0.55 < np.mean([abs(run.c[1:]) < run.c_err[1:] for run in runs]) < 0.75


@pytest.mark.parametrize("quantity", [ml.SpatialCorrelation, ml.TimeCorrelation])
def test_fields_without_spread_or_without_values(quantity):
    atoms = walk(n_frames=4).universe().atoms
    with pytest.warns(ml.MDLiquidWarning, match="does not vary"):
        results = quantity(atoms, np.full((4, 60), 0.1)).run().results
    assert np.isnan(results.c).all()
    assert_close(results.product[results.n_pairs > 0], 0.01, 1e-12)
    with pytest.raises(ml.MDLiquidError, match="every atom in every frame"):
        quantity(atoms, np.full((4, 60), np.nan)).run()
    with pytest.warns(ml.MDLiquidWarning, match="skips 60 of 240"):
        quantity(atoms, np.vstack([np.full(60, np.nan), np.arange(180).reshape(3, 60)])).run()


def test_coincident_atoms_and_no_box():
    atoms = ml.from_arrays([[[0, 0, 0], [0, 0, 0], [1.5, 0, 1e-3]]]).atoms
    results = ml.SpatialCorrelation(atoms, [[1, 2, 4]], 2, 2, periodic=False).run().results
    assert results.product.tolist() == [2, 6]
    with pytest.raises(ml.MDLiquidError, match="needs a box"):
        ml.SpatialCorrelation(atoms, [[1, 2, 4]], 2).run()


@skipping
@pytest.mark.filterwarnings("ignore:CoarseGrained is NaN")
@pytest.mark.parametrize("kind", ["flag", "tensor", "gaps"])
def test_coarse_graining_is_the_plain_mean(kind, tmp_path):
    system = walk(n_frames=4)
    values = make_field(kind, system)
    results = ml.CoarseGrained(system.universe().atoms, values, ml.Cutoff(1.3)).run().results
    for frame, (x, cell) in enumerate(zip(system.wrapped, system.cells, strict=True)):
        near = np.linalg.norm(plain.separations(x, x, cell), axis=2) <= 1.3
        defined = np.isfinite(values[frame].reshape(60, -1)).all(axis=1)
        assert np.isnan(results.smoothed[frame][~defined]).all()
        for atom in np.flatnonzero(defined):
            assert_close(results.smoothed[frame, atom], values[frame][near[atom] & defined].mean(axis=0))
    results.plot()
    results.save(tmp_path / "smoothed.csv")
    results.save(tmp_path / "smoothed.h5")
    assert_same_results(results, ml.read_results(tmp_path / "smoothed.h5"))


def test_the_time_of_an_exponential_decay():
    noise = np.random.default_rng(0).normal(size=(500, 200))
    values = signal.lfilter([1], [1, -np.exp(-1 / 5)], noise, axis=0)[100:]
    atoms = ml.from_arrays(np.zeros((400, 200, 1)), frame_interval=2).atoms
    tau = ml.TimeCorrelation(atoms, values, max_lag=30).run().relaxation_time()
    assert abs(tau.value - 10) < 3 * tau.error < 1


def test_the_length_of_an_exponential_decay():
    rng = np.random.default_rng(0)
    x, values = np.sort(rng.uniform(0, 100, (40, 500)), axis=1), rng.normal(size=(40, 500))
    for i, kept in enumerate(np.exp(-np.diff(x).T / 0.8), 1):  # an Ornstein-Uhlenbeck process along the line
        values[:, i] = kept * values[:, i - 1] + np.sqrt(1 - kept**2) * values[:, i]
    atoms = ml.from_arrays(x[..., None], 200).atoms
    analysis = ml.SpatialCorrelation(atoms, values, 4, 20).run()
    for length in (analysis.correlation_length(), analysis.correlation_length((0.5, 3))):
        amplitude = length.parameters["amplitude"]
        assert abs(length.value - 0.8) < 3 * length.error < 0.3
        assert abs(amplitude.value - 1) < 3 * amplitude.error < 0.3
    length.plot()
    with pytest.warns(ml.MDLiquidWarning, match="not determined"):
        ml.SpatialCorrelation(atoms, rng.normal(size=(40, 500)), 4, 20).run().correlation_length()
