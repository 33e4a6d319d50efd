"""How strongly each species scatters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from ..errors import InputError, InputTypeError
from .nuclides import FM2_PER_BARN, Scatterer, composition, form_factor, neutron_lengths, scatterer

Note = Callable[[str], None]

_ANGSTROMS = {
    "Å": 1.0,
    "A": 1.0,
    "angstrom": 1.0,
    "Angstrom": 1.0,
    "nm": 10.0,
    "pm": 0.01,
    "bohr": 0.529177210544,
}
_LARGEST_XRAY_K = 24 * np.pi  # in 1/Å: where the fitted form factors end


@dataclass(frozen=True)
class Probe:
    """Scattering lengths by species. The fields are plain values, so that result files can record them."""

    kind: str  # "none", "lengths", "neutron" or "xray"
    lengths: Sequence[float]  # as given; in fm; or f(0) in electrons
    incoherent_squares: Sequence[float] | None = None  # for neutrons, in fm²
    form_factors: Sequence[Any] | None = None  # for X-rays: (species, term, (a, b))
    angstroms: float = 1.0  # in the trajectory's unit of length

    @property
    def unit(self) -> str:
        """That of a squared `coherent` per atom, as the factors of a `Variable`."""
        units = {
            "neutron": "barn sr^-1 atom^-1",
            "xray": "electrons^2 atom^-1",
            "lengths": "weights^2 atom^-1",
        }
        return units.get(self.kind, "")

    def coherent(self, k: np.ndarray | None = None) -> np.ndarray:
        """b, as (species, 1) or, where it depends on k, (species, k). For neutrons its square is in barn."""
        if self.form_factors is None or k is None:
            scale = FM2_PER_BARN**-0.5 if self.kind == "neutron" else 1
            return scale * np.array(self.lengths, dtype=np.float64)[:, None]
        k = np.asarray(k) / self.angstroms
        if (k > _LARGEST_XRAY_K).any():
            raise InputError(
                f"X-ray form factors are tabulated up to k = {_LARGEST_XRAY_K:.0f}/Å, but k reaches "
                f"{np.nanmax(k):.4g}/Å. Use a smaller k, and check the unit of length."
            )
        a, b = np.moveaxis(np.array(self.form_factors), 2, 0)[..., None]
        return (a * np.exp(-b * (k / (4 * np.pi)) ** 2)).sum(axis=1)

    def incoherent(self, k: np.ndarray | None = None) -> np.ndarray:
        """The weight w of each species in self quantities, shaped as `coherent`."""
        if self.incoherent_squares is None:
            return self.coherent(k) ** 2
        return np.array(self.incoherent_squares)[:, None] / FM2_PER_BARN


def probe_kind(weights: Any) -> str:
    if weights is None or isinstance(weights, Mapping):
        return "none" if weights is None else "lengths"
    name = weights.lower().replace("-", "").removesuffix("s") if isinstance(weights, str) else None
    if name not in ("neutron", "xray"):
        raise InputError(
            f"weights must be 'neutron', 'xray' or a dict of species label to scattering length, not {weights!r}."
        )
    return name


def _by_text(name: str, value: Any, example: str) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputTypeError(f"{name} must be a dict such as {example}, not {value!r}.")
    return {str(key): item for key, item in (value or {}).items()}


def assign_elements(labels: Sequence[str], known: Sequence[str | None], elements: Any) -> list[str | None]:
    """Each label's element: from the keyword `elements`, or else the one that is `known`."""
    given = _by_text("elements", elements, "{'1': 'Ni'}")
    for label, symbol in given.items():
        if scatterer(symbol) is None:
            raise InputError(f"elements maps {label!r} to {symbol!r}, which is not a chemical symbol.")
    loose = {key.casefold(): symbol for key, symbol in given.items() if key not in labels}
    chosen = [given.get(label, loose.get(label.casefold())) for label in labels]
    return [old if new is None else str(scatterer(new)) for new, old in zip(chosen, known, strict=True)]


def _scatterers(labels: Sequence[str], elements: Sequence[str | None]) -> list[Scatterer]:
    found = [scatterer(element) for element in elements]
    unknown = [label for label, atom in zip(labels, found, strict=True) if atom is None]
    if unknown:
        raise InputError(
            f"weights needs the element of each species, and the topology does not settle it for "
            f"{', '.join(map(repr, unknown[:8]))}{' and more' * (len(unknown) > 8)}: a numeric type says nothing, "
            f"and a name such as CA or NI has two readings. Give it as elements={{{unknown[0]!r}: 'symbol'}}. "
            "Each species must be of one element, whose mass it has; leave virtual sites out of the atoms."
        )
    return [atom for atom in found if atom is not None]


def _given_lengths(
    weights: Mapping[Any, Any], labels: Sequence[str], elements: Sequence[str | None]
) -> Probe:
    lengths = {str(label): _checks.number(f"weights[{label!r}]", b) for label, b in weights.items()}
    keys = [
        element if label not in lengths and element not in labels else label
        for label, element in zip(labels, elements, strict=True)
    ]
    missing = [label for label, key in zip(labels, keys, strict=True) if key not in lengths]
    if missing:
        raise InputError(f"weights has no length for the species {missing}; the species are {list(labels)}.")
    return Probe("lengths", [lengths[str(key)] for key in keys])


def _neutrons(labels: Sequence[str], atoms: list[Scatterer], isotopes: dict[str, Any], note: Note) -> Probe:
    by_symbol = {}
    for key in (key for key in isotopes if key not in labels):
        atom = scatterer(key)
        if atom is None:
            raise InputError(
                f"isotopes names {key!r}, which is neither an element nor one of {list(labels)}."
            )
        composition(atom.element, isotopes[key])
        by_symbol[atom.symbol] = isotopes[key]
        if all(atom.symbol != other.symbol for other in atoms):
            note(f"isotopes names {key!r}, but no atom here is of that element, so it changes nothing.")
    # A label that is also a symbol, as H is beside HA and HB, stands for the whole element.
    by_symbol.update({a.symbol: isotopes[a.symbol] for a in atoms if a.symbol in isotopes})
    mixtures = [
        composition(atom.element, isotopes.get(label, by_symbol.get(atom.symbol, atom.symbol)))
        for label, atom in zip(labels, atoms, strict=True)
    ]
    for nuclide in (
        n for mixture in mixtures for n, share in mixture if share and n.neutron.is_energy_dependent
    ):
        note(
            f"The neutron scattering length of {nuclide} is complex and depends on the energy. Only its real "
            "part for thermal neutrons is used; give weights as a dict for another value."
        )
    lengths, incoherent = zip(*map(neutron_lengths, mixtures), strict=True)
    return Probe("neutron", list(lengths), list(incoherent))


def _angstroms(length_unit: str, note: Note) -> float:
    if not length_unit:
        note(
            "X-ray form factors need k in 1/Å, and the trajectory does not name its unit of length, so it is "
            "taken to be Å. State it with ml.load(..., units=) or ml.from_arrays(..., length_unit=)."
        )
    elif length_unit not in _ANGSTROMS:
        raise InputError(
            f"X-ray form factors need k in 1/Å, but lengths are in {length_unit}. Give weights as a dict."
        )
    return _ANGSTROMS.get(length_unit, 1.0)


def resolve_probe(
    weights: Any,
    isotopes: Any,
    labels: Sequence[str],
    elements: Sequence[str | None],
    length_unit: str,
    note: Note,
) -> Probe:
    """The probe that the keywords `weights` and `isotopes` describe."""
    kind, isotopes = probe_kind(weights), _by_text("isotopes", isotopes, "{'H': 'D'}")
    if isotopes and kind in ("none", "lengths"):
        raise InputError('isotopes would change nothing: it needs weights="neutron".')
    if kind == "none":
        return Probe("none", [1.0] * len(labels))
    if kind == "lengths":
        return _given_lengths(weights, labels, elements)
    atoms = _scatterers(labels, elements)
    if kind == "neutron":
        return _neutrons(labels, atoms, isotopes, note)
    if isotopes:  # X-rays do not see them, but a mistake should not wait for the next probe
        _neutrons(labels, atoms, isotopes, lambda message: None)
    terms = [form_factor(atom) for atom in atoms]
    return Probe("xray", np.sum(terms, axis=1)[:, 0].tolist(), None, terms, _angstroms(length_unit, note))
