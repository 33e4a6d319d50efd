import numpy as np
import pytest

import mdliquid as ml
from mdliquid.estimates.finite_size import self_interaction, yeh_hummer

WATER = ml.Estimate("D", 0.25, 0.003, "Å²/ps", (1, 5))


@pytest.mark.parametrize(
    ("cell", "madelung"),
    [
        (np.eye(3), 0.880059),
        (np.array([[1, 0, 0], [3, 1, 0], [-1, 2, 1.0]]), 0.880059),
        (1 - np.eye(3), 0.895874),
        (1 - 2 * np.eye(3), 0.895929),
    ],
    ids=["cubic", "cubic in a skew basis", "fcc", "bcc"],
)
def test_madelung_constants_of_wigner_crystals(cell, madelung):
    radius = (3 * abs(np.linalg.det(cell)) / (4 * np.pi)) ** (1 / 3)
    assert self_interaction(cell) * radius / 2 == pytest.approx(madelung, abs=1e-6)


def test_correction_in_si_and_in_reduced_units():
    shift = 1.380649e-23 * 298 * 2.837297 / (6 * np.pi * 7e-4 * 22e-10) * 1e8
    found = yeh_hummer(WATER, 22 * np.eye(3), ml.Estimate("η", 7e-4, 7e-5, "Pa s", (1, 5)), 298)
    assert (found.value, found.error) == pytest.approx((0.25 + shift, np.hypot(0.003, 0.1 * shift)))
    reduced = yeh_hummer(ml.Estimate("D", 0.03, 0, "σ²/τ", (1, 5)), 10 * np.eye(3), 3, 0.7)
    assert reduced["correction"].value == pytest.approx(0.7 * 2.837297 / (6 * np.pi * 30))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(3), 1e-3, None), "both"),
        ((np.eye(2), 1e-3, 300), "three dimensions"),
        ((np.eye(3), ml.Estimate("η", 3, 0, "ε τ/σ³", (1, 5)), 300), "same units"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ml.MDLiquidError, match=message):
        yeh_hummer(WATER, *arguments)
