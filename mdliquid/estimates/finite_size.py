"""The Yeh-Hummer correction of a diffusion coefficient for the size of the periodic cell."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._citations import cite
from ..errors import InputError, warn
from .estimate import Estimate

#: k_B/(Pa s), in Å³/(ps K).
_BOLTZMANN = 1.380649e-23 * 1e30 * 1e-12


def yeh_hummer(diffusion: Estimate, cell: np.ndarray | None, viscosity: Any, temperature: Any) -> Estimate:
    """Add k_B T ξ/(6π η L), with ξ = 2.837297 for a cube (doi:10.1021/jp0477147).

    `cell` holds the mean cell's vectors as rows, or is None unless it is periodic along three axes. If D is
    in Å²/ps, `viscosity` is in Pa s and `temperature` in K; otherwise all are in reduced units, with k_B = 1.
    A viscosity given as an `Estimate` adds its error. With neither argument, `diffusion` comes back as it is.
    """
    if viscosity is None and temperature is None:
        return diffusion
    if viscosity is None or temperature is None:
        raise InputError("The Yeh-Hummer correction needs both viscosity and temperature.")
    if cell is None or np.shape(cell) != (3, 3):
        raise InputError("The Yeh-Hummer correction needs a cell that is periodic in three dimensions.")
    cite("yeh_hummer")
    physical = diffusion.unit == "Å²/ps"
    if diffusion.unit.startswith("Å") and not physical:
        raise InputError(
            f"The Yeh-Hummer correction needs real times, but D is in {diffusion.unit}. Give timestep."
        )
    if not physical and not diffusion.unit.startswith("σ"):
        warn("The trajectory names no units, so the Yeh-Hummer correction takes reduced units, with k_B = 1.")
    relative_error = 0.0
    if isinstance(viscosity, Estimate):
        if (viscosity.unit == "Pa s") != physical:
            raise InputError(
                f"The viscosity is in {viscosity.unit} but D is in {diffusion.unit or 'unknown units'}. "
                "Give ml.load and ml.viscosity the same units."
            )
        viscosity, relative_error = viscosity.value, viscosity.error / abs(viscosity.value)
    thermal = _checks.positive("temperature", temperature) * (_BOLTZMANN if physical else 1)
    shift = thermal * self_interaction(cell) / (6 * math.pi * _checks.positive("viscosity", viscosity))
    correction = Estimate("correction", shift, shift * relative_error, diffusion.unit, diffusion.window)
    return replace(
        diffusion,
        value=diffusion.value + shift,
        error=math.hypot(diffusion.error, correction.error),
        parameters={"uncorrected": replace(diffusion, name="uncorrected"), "correction": correction},
    )


def self_interaction(cell: np.ndarray) -> float:
    """ξ/L of any cell: minus the Ewald potential of a point's own images in a neutralising background.

    The trace of the Oseen tensor is a Coulomb potential, so this gives the correction averaged over
    directions.
    """
    from scipy.special import erfc

    volume = abs(np.linalg.det(cell))
    split = math.sqrt(math.pi) / volume ** (1 / 3)
    r = _lattice_lengths(cell, 6 / split)
    k = _lattice_lengths(2 * math.pi * np.linalg.inv(cell).T, 12 * split)
    images = (erfc(split * r) / r).sum() + 4 * math.pi / volume * (
        np.exp(-((k / split) ** 2) / 4) / k**2
    ).sum()
    return float(2 * split / math.sqrt(math.pi) + math.pi / (volume * split**2) - images)


def _lattice_lengths(basis: np.ndarray, reach: float) -> np.ndarray:
    """The lengths of the lattice vectors other than zero, including all within `reach`."""
    extents = np.ceil(reach * np.linalg.norm(np.linalg.inv(basis), axis=0)).astype(int)
    lengths = np.linalg.norm((np.indices(2 * extents + 1).reshape(3, -1).T - extents) @ basis, axis=1)
    return lengths[lengths > 0]
