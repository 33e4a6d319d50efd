"""The static structure factor S(k)."""

from typing import Any

import numpy as np
from MDAnalysis.core.groups import AtomGroup

from .. import _checks
from ..core.fields import as_field, bind_mask
from ..core.frame import Frame
from ..core.scattering import ReciprocalAnalysis, WeightedAnalysis
from ..errors import InputError
from ..results.record import Arrays
from ..results.variables import Variable
from ..results.weighted import K_VARIABLES, CoherentResults


class StructureFactorResults(CoherentResults):
    _variables = {**K_VARIABLES, "s": Variable("S(k)", ("k",))}
    _plotted = ("s",)

    def _derive(self, sums: Arrays) -> dict[str, Any]:
        k, fractions = sums["k"] / sums["n_frames"], self._fractions(sums)
        if not self._part:
            return {"k": k, "s": self._normalised(sums["modes"] / sums["share"].sum(), fractions, k)}
        a, b = self._part
        s = sums["modes_own"][a, b] / sums["frames_own"][a, b]
        if self._norm == "faber-ziman":
            s = 1 + (s - (a == b)) / np.sqrt(fractions[a] * fractions[b])
        return {"k": k, "s": s}


class StructureFactor(ReciprocalAnalysis, WeightedAnalysis):
    r"""The static structure factor, summed exactly over the wavevectors that fit the cell.

    .. math:: S(k) = \frac{\langle |\rho|^2 \rangle}{N \langle b \rangle^2}, \quad
              \rho = \sum_j b_j e^{i \mathbf k \cdot \mathbf r_j}, \qquad
              S_{ab}(k) = \frac{\mathrm{Re} \langle \rho_a \rho_b^* \rangle}{\sqrt{N_a N_b}}

    The average is over frames and over the vectors of a bin. At large k the partials tend to δ_ab.

    Parameters
    ----------
    atoms : AtomGroup
    norm : {'mean', 'square', 'absolute', 'faber-ziman'}
        Divide by ⟨b⟩², by ⟨b²⟩ or by neither. Faber and Ziman's is 1 + (⟨ρρ*⟩/N - ⟨b²⟩)/⟨b⟩², with the
        partials 1 + (S_ab - δ_ab)/√(x_a x_b), which all tend to 1.
    where : field, optional
        Use only the atoms that it picks in each frame, normalised by their number there.

    Attributes
    ----------
    results.k : (n_k,) array
        The mean length of each bin's vectors, in inverse length. Empty bins are left out.
    results.n_vectors : (n_k,) array
        Their number, counting k and -k once.
    results.s, results.s_err : (n_k,) array
    results.partial[a, b]
        The same for one pair of species.

    Examples
    --------
    >>> glass = ml.load("data/ka500.dump.gz")
    >>> results = ml.StructureFactor(glass.atoms, k_width=0.25).run(stop=5).results
    >>> print(f"{results.k[results.s.argmax()]:.0f}")
    7
    """

    _results_type = StructureFactorResults

    def __init__(self, atoms: AtomGroup, norm: str = "mean", *, where: Any = None, **options: Any) -> None:
        super().__init__(atoms, **options)
        self.norm = _checks.choice("norm", norm, ("mean", "square", "absolute", "faber-ziman"))
        self.where = None if where is None else as_field("where", where)

    def _plan(self) -> None:
        super()._plan()
        self._mask = None if self.where is None else bind_mask(self.where, self)

    def _picked_modes(self, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        weights = self._species.masks * self._mask(frame) if self._mask else self._species.masks
        return self._density_modes(frame.cell, frame.positions, weights), weights.sum(axis=1)

    def _single_frame(self) -> None:
        if self._mask is None:
            modes, counts = self._species_modes(), self._species.counts
        else:
            modes, counts = self._frame.shared(id(self), self._picked_modes)
        products, n_atoms, n_pairs = (
            self._wavevectors.mean_products(modes),
            max(counts.sum(), 1),
            np.outer(counts, counts),
        )
        self._add(modes=products / n_atoms, share=counts / n_atoms)
        self._add(modes_own=products / np.sqrt(np.maximum(n_pairs, 1))[..., None], frames_own=n_pairs > 0)
        self._add_k()

    def _conclude(self) -> None:
        if not self._tally.sums["share"].any():
            raise InputError("where picks no atom in any frame.")
        super()._conclude()
