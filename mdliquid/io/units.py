"""LAMMPS's unit styles, as factors that lead to MDAnalysis's Å, ps, u and e."""

from dataclasses import dataclass

from ..errors import InputError

_DALTON_IN_GRAMS, _E_IN_COULOMBS, _BOHR = 1.66053906892e-24, 1.602176634e-19, 0.529177210544


@dataclass(frozen=True)
class Units:
    length_unit: str = "Å"
    time_unit: str = "ps"
    length: float = 1.0
    time: float = 1.0
    velocity: float = 1.0
    mass: float = 1.0
    charge: float = 1.0


def _scaled(
    length: float, time: float, grams: float = _DALTON_IN_GRAMS, coulombs: float = _E_IN_COULOMBS
) -> Units:
    return Units("Å", "ps", length, time, length / time, grams / _DALTON_IN_GRAMS, coulombs / _E_IN_COULOMBS)


_STYLES = {
    "lj": Units("σ", "τ"),
    "metal": Units(),
    "real": _scaled(1.0, 1e-3),
    "nano": _scaled(10.0, 1e3, 1e-18),
    "micro": _scaled(1e4, 1e6, 1e-12, 1e-12),
    "cgs": _scaled(1e8, 1e12, 1.0, 1 / 2997924580),
    "si": _scaled(1e10, 1e12, 1e3, 1.0),
    # Steps are in fs, but velocities in Bohr per atomic time unit.
    "electron": Units(length=_BOHR, time=1e-3, velocity=_BOHR / 1.03275e-3),
}


def unit_style(style: object, what: str = "units") -> Units:
    if not isinstance(style, str) or style.strip().lower() not in _STYLES:
        raise InputError(f"{what} must be a LAMMPS unit style ({', '.join(_STYLES)}), not {style!r}.")
    return _STYLES[style.strip().lower()]
