"""LAMMPS's unit styles, as factors that lead to MDAnalysis's Å, ps, kJ/mol, u and e."""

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
    force: float = 1.0
    mass: float = 1.0
    charge: float = 1.0


def _coherent(length: float, time: float, grams: float, coulombs: float) -> Units:
    """A style whose velocity and force follow from its length (in Å), time (in ps) and mass."""
    mass = grams / _DALTON_IN_GRAMS
    force = mass * length / time**2 / 100  # 1 kJ/mol is 100 u Å²/ps²
    return Units("Å", "ps", length, time, length / time, force, mass, coulombs / _E_IN_COULOMBS)


_STYLES = {
    "lj": Units("σ", "τ"),
    "metal": Units(force=96.48533212),
    "real": Units(time=1e-3, velocity=1e3, force=4.184),
    "nano": _coherent(10.0, 1e3, 1e-18, _E_IN_COULOMBS),
    "micro": _coherent(1e4, 1e6, 1e-12, 1e-12),
    "cgs": _coherent(1e8, 1e12, 1.0, 1 / 2997924580),
    "si": _coherent(1e10, 1e12, 1e3, 1.0),
    # LAMMPS's manual names another unit of velocity, but its integrator adds velocity × fs to Bohr.
    "electron": Units(length=_BOHR, time=1e-3, velocity=_BOHR * 1e3, force=2625.499639 / _BOHR),
}


def unit_style(style: object, what: str = "units") -> Units:
    if not isinstance(style, str) or style.strip().lower() not in _STYLES:
        raise InputError(f"{what} must be a LAMMPS unit style ({', '.join(_STYLES)}), not {style!r}.")
    return _STYLES[style.strip().lower()]
