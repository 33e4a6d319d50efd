"""How strongly each species scatters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from ..errors import InputError


@dataclass(frozen=True)
class Probe:
    """Scattering lengths by species. The fields are plain values, so that result files can record them."""

    kind: str  # "none" or "lengths"
    lengths: Sequence[float]

    def coherent(self, k: np.ndarray | None = None) -> np.ndarray:
        """b, as (species, 1) or, where it depends on k, (species, k)."""
        return np.array(self.lengths, dtype=np.float64)[:, None]

    def incoherent(self, k: np.ndarray | None = None) -> np.ndarray:
        """The weight w of each species in self quantities, shaped as `coherent`."""
        return self.coherent(k) ** 2


def resolve_probe(
    weights: Any, elements: Any, isotopes: Any, labels: Sequence[str], known_elements: Sequence[str | None]
) -> Probe:
    """The probe that the keywords `weights`, `elements` and `isotopes` describe."""
    if weights is None:
        return Probe("none", [1.0] * len(labels))
    if not isinstance(weights, Mapping):
        raise InputError(f"weights must be a dict of species label to scattering length, not {weights!r}.")
    lengths = {str(label): _checks.number(f"weights[{label!r}]", b) for label, b in weights.items()}
    missing = [label for label in labels if label not in lengths]
    if missing:
        raise InputError(f"weights has no length for the species {missing}; the species are {list(labels)}.")
    return Probe("lengths", [lengths[label] for label in labels])
