import numpy as np
import pytest
from scipy.optimize import curve_fit

import mdliquid as ml
from tests import plain
from tests.systems import DATA, assert_close, walk


@pytest.mark.parametrize("kind", ["changing", "2d"])
@pytest.mark.parametrize("picked", [False, True])
def test_plain_sum(kind, picked):
    system = walk(kind, n_frames=9)
    mask = np.random.default_rng(0).random((9, 60)) < (0.7 if picked else 1)
    options = {"k_max": 3, "k_width": 0.77, "lags": [0, 3], "where": mask if picked else None}
    results = ml.FourPointStructureFactor(system.universe().atoms, 0.6, "fast", **options).run().results
    indices, k = plain.half_space(system.cells[0], 3)
    fast = np.linalg.norm(plain.displacements(system.paths, 3), axis=2) > 0.6
    for ours, members in ((results.partial["B"], mask[:6] & (system.types == "B")), (results, mask[:6])):
        modes = plain.modes(system.wrapped[:6], system.cells[:6], indices, fast & members)
        some = members.any(axis=1)
        modes = modes[some] / np.sqrt(members[some].sum(axis=1))[:, None]
        assert_close(ours.s4[1], plain.by_bin((abs(modes) ** 2).mean(axis=0), (k / 0.77).astype(int)))
        assert_close(ours.s4_connected[1], plain.by_bin(modes.var(axis=0), (k / 0.77).astype(int)))
        assert_close(ours.s4[0], 0)
    n_picked = members.sum(axis=1)
    assert_close(results.chi4[1], n_picked.mean() * np.var((fast & members).sum(axis=1) / n_picked))


@pytest.mark.parametrize(
    ("system", "name", "n_frames", "n_max", "a", "lag"),
    [("glass", "ka500", 40, 5, 0.3, 10), ("disks", "disks2d", 30, 8, 0.4, 6)],
)
@pytest.mark.parametrize("key", ["S4_slow", "S4_fast", "S4_cage_slow"])
def test_pymattersim(request, system, name, n_frames, n_max, a, lag, key):
    reference, universe = np.load(DATA / f"reference/glass/{name}.npz"), request.getfixturevalue(system)
    dim = 3 if system == "glass" else 2
    columns = plain.vectors_by_length(universe.dimensions[:dim], n_max, reference["q"])
    cage = ml.Nearest(6 * dim - 6) if "cage" in key else None
    analysis = ml.FourPointStructureFactor(
        universe.atoms, a, key[-4:], k_vectors=columns, lags=[lag], cage=cage
    )
    assert_close(analysis.run(stop=n_frames).results.s4[0], reference[key])


def test_the_correlation_length_of_clustered_mobility():
    """Slow atoms follow a Gaussian field's sign, whose correlation is (2/π) arcsin of the field's."""
    rng, side, length = np.random.default_rng(0), 48, 3
    sites = np.indices((side, side)).reshape(2, -1).T.astype(float)
    k = 2 * np.pi * np.hypot(*np.meshgrid(np.fft.fftfreq(side), np.fft.fftfreq(side)))
    fields = np.fft.ifft2(np.fft.fft2(rng.normal(size=(160, side, side))) / np.hypot(1, k * length)).real
    paths = np.repeat(sites[None], 320, axis=0)
    paths[1::2] += 0.3 * (fields.reshape(160, -1, 1) > 0)
    analysis = ml.FourPointStructureFactor(
        ml.from_arrays(paths, side).atoms, 0.2, k_max=1, lags=[0, 1], origins=2
    )
    estimate = analysis.run().correlation_length()
    assert estimate["time"].value == 1
    exact = (abs(np.fft.fft2(fields <= 0)) ** 2).mean(axis=0) / side**2
    width = analysis.results.parameters["k_width"]
    k, exact = (
        plain.by_bin(x[(k > 0) & (k <= 1)], np.floor(k[(k > 0) & (k <= 1)] / width + 1e-6))
        for x in (k, exact)
    )
    used = k <= estimate.window[1] * 1.001
    (_, expected), _ = curve_fit(lambda k, s0, xi: s0 / (1 + (k * xi) ** 2), k[used], exact[used], (3, 3))
    assert_close(estimate.value, expected, 1e-4)
    assert 0 < estimate.error < 0.3
