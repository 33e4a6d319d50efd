"""The mean squared displacement."""

from typing import Any

import numpy as np

from ..core.displacements import DisplacementAnalysis, PathAnalysis
from ..core.measures import Measure
from ..results.record import Arrays
from ..results.variables import Variable
from ..results.weighted import LAG_VARIABLES, SelfResults


class MeanSquaredDisplacementResults(SelfResults):
    _variables = {
        **LAG_VARIABLES,
        "msd": Variable("MSD", ("t",), "L^2"),
        "components": Variable("MSD per axis", ("t", "axis"), "L^2"),
    }
    _plotted = ("msd",)

    def _derive(self, sums: Arrays) -> dict[str, Any]:
        components = self._mean(sums, "square")
        return {"n_origins": self._n_origins(sums), "msd": components.sum(axis=1), "components": components}


class MeanSquaredDisplacement(DisplacementAnalysis):
    r"""The mean squared displacement.

    .. math:: \mathrm{MSD}(t) = \Big\langle \frac1N \sum_j |\mathbf r_j(t_0 + t) - \mathbf r_j(t_0)|^2 \Big\rangle_{t_0}

    Wrapped coordinates are unwrapped on the way. In d dimensions it tends to 2dDt.

    Parameters
    ----------
    atoms : AtomGroup

    Attributes
    ----------
    results.t, results.n_origins : (n_lags,) array
        The lag times, and the number of origins of each.
    results.msd, results.msd_err : (n_lags,) array
        In length squared.
    results.components, results.components_err : (n_lags, d) array
        The part along each axis.
    results.partial[a]
        The same for one species.

    Examples
    --------
    >>> water = ml.load("data/water.tpr", "data/water.xtc")
    >>> results = ml.MeanSquaredDisplacement(water.select_atoms("name OW"), max_lag=50).run().results
    >>> print(f"{results.msd[-1]:.0f} {results.units['msd']} after {results.t[-1]:.0f} {results.units['t']}")
    15 Å² after 10 ps
    """

    _results_type = MeanSquaredDisplacementResults
    _defaults = {"lags": "linear"}

    def _measures(self) -> dict[str, Measure]:
        return {"square": Measure("square")}

    def _prepare(self) -> None:
        self._dense = None
        if self._picks or not self._schedule.is_dense(self._tally.owned):
            super()._prepare()
            return
        PathAnalysis._prepare(self)
        columns = self._species.bounds_by_axis(self._group.dim)
        self._dense = self._correlator("square", columns, difference=True)

    def _single_frame(self) -> None:
        if self._dense is None:
            super()._single_frame()
        else:
            self._dense.extend(*self._new_paths())

    def _finish(self) -> None:
        if self._dense is None:
            super()._finish()
            return
        PathAnalysis._finish(self)
        sums = self._tally.sums
        by_axis = sums["square"].reshape(*sums["square"].shape[:2], self._group.dim, -1)
        sums["square"] = np.maximum(by_axis.swapaxes(2, 3), 0)
