import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mdliquid as ml
from tests.systems import DATA, assert_close, assert_same_results, walk


def plain(vectors, lags, origins=slice(None)):
    e = vectors / np.linalg.norm(vectors, axis=2, keepdims=True)
    cosines = [(e[lag:] * e[: len(e) - lag]).sum(axis=2)[origins] for lag in lags]
    p2 = (lambda x: 1.5 * x**2 - 0.5) if e.shape[2] == 3 else (lambda x: np.cos(2 * np.arccos(x.clip(-1, 1))))
    return [x.mean() for x in cosines], [p2(x).mean() for x in cosines]


@pytest.mark.parametrize("kind", ["triclinic", "2d"])
@pytest.mark.parametrize(("n_frames", "origins"), [(12, "all"), (150, "all"), (12, [0])])
def test_a_field_against_plain_sums(kind, n_frames, origins):
    system = walk(kind, n_frames, 20)
    vectors = system.velocities.cumsum(axis=0)
    results = ml.RotationalCorrelation(system.universe().atoms, vectors, origins=origins).run().results
    used = slice(None) if origins == "all" else origins
    assert_close([results.p1, results.p2], plain(vectors, range(n_frames), used))
    b = results.partial["B"]
    assert_close([b.p1, b.p2], plain(vectors[:, system.types == "B"], range(n_frames), used))


def test_velocities_as_orientations_match_csdap(glass):
    results = ml.RotationalCorrelation(glass.atoms, ml.column("velocities")).run(stop=10).results
    np.testing.assert_allclose(
        results.p1[1:], np.load(DATA / "reference/glass/ka500.npz")["rot_C1"], atol=1e-6
    )


def test_bonds_across_the_boundary():
    system = walk("changing", 15, 20)
    bonds = system.velocities.cumsum(axis=0)
    bonds /= np.linalg.norm(bonds, axis=2, keepdims=True)
    ends = (system.wrapped + bonds) @ np.linalg.inv(system.cells) % 1 @ system.cells
    atoms = ml.from_arrays(np.concatenate([system.wrapped, ends], axis=1), system.cells).atoms
    results = ml.RotationalCorrelation(atoms[:20], other=atoms[20:]).run().results
    assert_close([results.p1, results.p2], plain(bonds, range(15)))


def test_both_hydrogens_pair_with_their_oxygen_in_parallel_too(water):
    oxygen = water.select_atoms("name OW")

    def run(names, **options):
        analysis = ml.RotationalCorrelation(oxygen, other=water.select_atoms(f"name {names}"), max_lag=10)
        return analysis.run(stop=40, **options).results

    assert_close(run("HW*").p2, (run("HW1").p2 + run("HW2").p2) / 2)
    assert_same_results(run("HW*"), run("HW*", n_parts=3))


def test_rotational_diffusion():
    rng, rate = np.random.default_rng(0), 0.01
    e = [rng.normal(size=(300, 3))]
    for _ in range(799):
        e.append(Rotation.from_rotvec(rng.normal(0, (2 * rate) ** 0.5, (300, 3))).apply(e[-1]))
    found = ml.RotationalCorrelation(ml.from_arrays(np.array(e)).atoms, np.array(e)).run()
    for l in (1, 2):
        time = found.relaxation_time(l=l)
        assert abs(time.value - 1 / (l * (l + 1) * rate)) < 4 * time.error < 0.1 * time.value


def test_bad_input():
    system = walk()
    atoms, zeroed = system.universe().atoms, system.velocities.copy()
    zeroed[5, 7] = 0
    for options, message in [
        ({}, "Give either"),
        ({"field": zeroed}, "frame 5 the vector of the atom with index 7"),
        ({"field": zeroed[..., 0]}, "two or three"),
        ({"other": atoms[:7]}, "Cannot pair"),
    ]:
        with pytest.raises(ml.MDLiquidError, match=message):
            ml.RotationalCorrelation(atoms, **options).run()
