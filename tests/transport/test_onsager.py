import numpy as np
import pytest
from scipy import constants as c

import mdliquid as ml
from tests.estimates.synthetic import coverage
from tests.systems import assert_close, assert_same_results, walk

CHARGES = {"Na": 1, "Cl": -1}


def salt(rng, n_frames, paired=0, **options):
    """Ten ions of each kind with D = 0.005 Å²/ps. The first `paired` of each move as neutral pairs."""
    paths = rng.normal(0, 0.1, (n_frames, 2, 10, 3)).cumsum(axis=0)
    paths[:, 1, :paired] = paths[:, 0, :paired]
    options = {"length_unit": "Å", "time_unit": "ps", **options}
    return ml.from_arrays(
        paths.reshape(n_frames, 20, 3), 20, None, ["Na"] * 10 + ["Cl"] * 10, unwrapped=True, **options
    ).atoms


ONE_ION = 0.005e-8 / (8e-27 * c.k * 300)  # D/(V k T), in 1/(J m s)


@pytest.mark.parametrize(("kind", "n_frames"), [("changing", 12), ("2d", 150)])
def test_against_plain_sums(kind, n_frames):
    system = walk(kind, n_frames)
    analysis = ml.OnsagerCoefficients(system.universe().atoms, 1, {"A": 1, "B": -2})
    results, is_a = analysis.run().results, system.types == "A"
    z = np.where(is_a, 1, -2)
    for lag in (1, 5, n_frames - 1):
        u = system.paths[lag:] - system.paths[:-lag]
        pairs = np.einsum("oia,oja->ij", u, u) / len(u)
        assert_close(
            [results.collective[lag], results.self_part[lag]], [z @ pairs @ z, z**2 @ np.diag(pairs)]
        )
        assert_close(results.partial["A", "B"].collective[lag], pairs[is_a][:, ~is_a].sum())
        assert_close(results.partial["B", "B"].self_part[lag], np.diag(pairs)[~is_a].sum())
    assert_same_results(results, analysis.run(n_parts=3).results)


def test_ion_pairs_carry_no_current(tmp_path):
    atoms = salt(np.random.default_rng(0), 8000, paired=6)
    atoms.universe.add_TopologyAttr("charges", [1] * 10 + [-1] * 10)
    ml.OnsagerCoefficients(atoms, 300, max_lag=500).run().save(tmp_path / "ions.h5")
    ions = ml.read_results(tmp_path / "ions.h5")
    sigma = ions.conductivity()
    for found, truth in [
        (sigma, 8 * c.e**2 * ONE_ION),
        (sigma["nernst_einstein"], 20 * c.e**2 * ONE_ION),
        (ions.nernst_einstein_ratio(), 0.4),
        (ions.coefficient("Na", "Cl"), 6 * ONE_ION),
        (ions.partial["Cl", "Cl"].coefficient(), 10 * ONE_ION),
    ]:
        assert abs(found.value - truth) < 4 * found.error < 0.3 * truth
    total = sum(CHARGES[a] * CHARGES[b] * ions.coefficient(a, b).value for a, b in ions.partial)
    assert (sigma.value, sigma.unit) == (pytest.approx(c.e**2 * total), "S/m")


def test_the_barycentric_frame_changes_coefficients_but_not_conductivity():
    atoms = salt(np.random.default_rng(1), 500, masses=[23] * 10 + [35.5] * 10)
    fixed, moving = (
        ml.OnsagerCoefficients(atoms, 300, CHARGES, remove_drift=flag).run() for flag in (False, True)
    )
    assert moving.conductivity((2, 5)).value == pytest.approx(fixed.conductivity((2, 5)).value)
    assert 23 * moving.coefficient("Na", "Na").value == pytest.approx(
        -35.5 * moving.coefficient("Cl", "Na").value
    )


def test_errors_cover_the_true_conductivity():
    def estimate(rng):
        return ml.OnsagerCoefficients(salt(rng, 400, paired=3), 300, CHARGES, max_lag=50).run().conductivity()

    assert 0.55 <= coverage(estimate, 14 * c.e**2 * ONE_ION, n_runs=100) <= 0.85


def test_a_steady_current_is_reported():
    paths = np.random.default_rng(3).normal(0, 0.1, (2000, 400, 3))
    paths[:, :200, 0] += 0.004
    atoms = ml.from_arrays(paths.cumsum(axis=0), 20, None, ["Na"] * 200 + ["Cl"] * 200, unwrapped=True).atoms
    with pytest.warns(ml.MDLiquidWarning) as caught:
        ml.OnsagerCoefficients(atoms, 300, CHARGES).run().conductivity()
    assert any("never settles" in str(warning.message) for warning in caught)


def test_doubts_and_bad_input(water):
    atoms = salt(np.random.default_rng(2), 200)
    with pytest.raises(ValueError, match="no charges"):
        ml.OnsagerCoefficients(atoms, 300).run().conductivity()
    with pytest.raises(ValueError, match="every species"):
        ml.OnsagerCoefficients(atoms, 300, {"Na": 1}).run()
    with pytest.warns(ml.MDLiquidWarning, match="net charge of 10"):
        ml.OnsagerCoefficients(atoms, 300, {"Na": 2, "Cl": -1}).run().conductivity()
    with pytest.warns(ml.MDLiquidWarning, match="differ in charge"):
        ml.OnsagerCoefficients(water.atoms, 300, species=None).run(stop=5)
    unitless = salt(np.random.default_rng(2), 200, length_unit="", time_unit="")
    with pytest.warns(ml.MDLiquidWarning, match="reduced units"):
        assert ml.OnsagerCoefficients(unitless, 2, CHARGES).run().conductivity().value == pytest.approx(
            20 * 0.005 / (8000 * 2), rel=0.4
        )
