import numpy as np
import pytest

import mdliquid as ml
from tests import plain
from tests.systems import CELLS, DATA, assert_close, walk


@pytest.mark.parametrize("kind", CELLS)
@pytest.mark.parametrize(("n_atoms", "k_max"), [(40, 3), (900, 9)])  # direct sums, and the transform
def test_plain_sum(kind, n_atoms, k_max):
    k_max = 3 if kind == "4d" else k_max
    system = walk(kind, n_frames=2, n_atoms=n_atoms)
    lengths = np.where(system.types == "A", 2, -1)
    indices, k = plain.half_space(system.cells[0], k_max)
    bins = (k / 0.77).astype(int)
    total, a, b = (
        plain.modes(system.wrapped, system.cells, indices, w) for w in (lengths, lengths > 0, lengths < 0)
    )
    options = {"k_max": k_max, "k_width": 0.77, "weights": {"A": 2, "B": -1}}
    absolute = plain.by_bin((abs(total) ** 2).mean(axis=0), bins) / n_atoms
    mean, square = lengths.mean() ** 2, (lengths**2).mean()
    norms = {"faber-ziman": 1 + (absolute - square) / mean, "absolute": absolute, "square": absolute / square}
    for norm, expected in {**norms, "mean": absolute / mean}.items():
        results = ml.StructureFactor(system.universe().atoms, norm, **options).run().results
        assert_close(results.s, expected)
    cross = plain.by_bin((a * b.conj()).real.mean(axis=0), bins)
    assert_close(results.partial["A", "B"].s, cross / np.sqrt((lengths > 0).sum() * (lengths < 0).sum()))
    each_frame = np.linalg.norm(indices @ np.linalg.inv(system.cells).swapaxes(1, 2), axis=2) * 2 * np.pi
    assert_close(results.k, plain.by_bin(each_frame.mean(axis=0), bins))
    assert results.n_vectors.tolist() == np.unique(bins, return_counts=True)[1].tolist()


@pytest.mark.parametrize(("system", "name", "n_max"), [("glass", "ka500", 5), ("disks", "disks2d", 8)])
def test_pymattersim(request, system, name, n_max):
    reference, universe = np.load(DATA / f"reference/glass/{name}.npz"), request.getfixturevalue(system)
    dim = 3 if system == "glass" else 2
    columns = plain.vectors_by_length(universe.dimensions[:dim], n_max, reference["q"])
    results = ml.StructureFactor(universe.atoms, k_vectors=columns).run(stop=3).results
    assert_close(results.s, reference["S"])
    for a, b in ("11", "12", "22"):
        assert_close(results.partial[a, b].s, reference[f"S_{a}{b}"])
    if system == "glass":
        distinct = ml.StructureFactor(universe.atoms, k_max=reference["q"][-1], k_width=0).run(stop=3).results
        assert_close(distinct.s, reference["S"])


def test_shells_and_their_cap():
    system = walk(n_frames=2)
    indices, k = plain.half_space(system.cells[0], 6)
    atoms = system.universe().atoms
    s = (abs(plain.modes(system.wrapped, system.cells, indices, np.ones(60))) ** 2).mean(axis=0) / 60
    results = ml.StructureFactor(atoms, k=[5, 2], k_width=0.6).run().results
    assert_close(results.s, [s[abs(k - centre) <= 0.3].mean() for centre in (5, 2)])
    capped = [ml.StructureFactor(atoms, k=[5, 2], max_vectors=7).run().results for _ in range(2)]
    assert capped[0].n_vectors.tolist() == [7, 7]
    assert_close(capped[0].s, capped[1].s, 1e-12)


def test_bragg_peaks_of_a_large_crystal():
    sites = np.indices((30, 30, 30)).reshape(3, -1).T + 0.3
    atoms = ml.from_arrays(sites, 30).atoms
    for options in (
        {"k_max": 6.3, "k_width": 0},
        {"k_vectors": np.array([[7, 0, 0], [30, 0, 0]]) * np.pi / 15},
    ):
        results = ml.StructureFactor(atoms, **options).run().results
        peak = np.isclose(results.k, 2 * np.pi)
        assert_close((results.s * results.n_vectors)[peak], 27000 * min(3, results.n_vectors[peak][0]))
        assert_close(results.s[~peak], 0)


def test_a_tilt_flip_keeps_the_wavevectors():
    system = walk("cubic", n_frames=2)
    cells = np.array([[[7, 0, 0], [3.4, 7, 0], [0, 0, 7]]] * 2)
    flipped = cells.copy()
    flipped[1, 1, 0] -= 7
    runs = [
        ml.StructureFactor(ml.from_arrays(system.wrapped, c).atoms, k_max=4).run() for c in (cells, flipped)
    ]
    assert_close(runs[0].results.s, runs[1].results.s)


def test_where():
    system = walk(n_frames=3)
    mask = np.random.default_rng(0).random((3, 60)) < 0.4
    indices, k = plain.half_space(system.cells[0], 3)
    s = abs(plain.modes(system.wrapped, system.cells, indices, mask)) ** 2 / mask.sum(axis=1)[:, None]
    results = ml.StructureFactor(system.universe().atoms, k_max=3, k_width=0.7, where=mask).run().results
    assert_close(results.s, plain.by_bin(s.mean(axis=0), (k / 0.7).astype(int)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k_max": 1000}, r"wavevectors up to k = 1000 would need about .* [GT]B"),
        ({"k_max": 0.1}, "raise k_max"),
        ({"k": 0.1, "k_width": 0.01}, "no wavevector"),
        ({"k_vectors": [[1, 0, 0]]}, "does not fit the periodic cell"),
        ({"k_vectors": [[1, 0]]}, r"shape \(n, 3\)"),
        ({"weights": {"A": 1}}, "no length for.*B"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ml.MDLiquidError, match=message):
        ml.StructureFactor(walk(n_frames=1).universe().atoms, **options).run()
