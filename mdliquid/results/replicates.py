"""What estimates need to know about the errors of results."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..estimates.sampling import Sampling
from .results import Results


def replicates_of(
    results: Results, field: str, function: Callable[[Any], np.ndarray] | None = None
) -> np.ndarray:
    """A field with each block left out in turn, shaped (n, *its shape), and NaN wherever its error is.

    They are scaled so that the jackknife for equal blocks applies. `function` takes results and gives another
    array with the field's axes, to use in its place.
    """
    get = function or (lambda some: some[field])
    value, others = get(results), results._replicates()
    shares = results._shares(results._variables[field].dims)
    used = np.flatnonzero((shares > 0).reshape(len(shares), -1).any(axis=1))
    if not others or len(used) < 2:
        return np.empty((0, *np.shape(value)))
    scale = np.sqrt((1 - shares[used]) * len(used) / (len(used) - 1))
    shifts = np.array([get(others[block]) for block in used]) - value
    return value + shifts * scale.reshape(scale.shape + (1,) * (shifts.ndim - scale.ndim))


def sampling_of(results: Results, series_per_atom: int) -> Sampling:
    """How much data a time correlation of single atoms averages."""
    record, species = results._record, list(results._part[:1]) or slice(None)
    n_atoms, n_runs = record.constants["counts"][species].sum(), record.facts.get("n_runs", 1)
    if "picked" in record.sums:
        n_atoms = record.sums["picked"][:, 0, species, 0].sum() / max(results.n_origins[0], 1)
    duration = float(np.ptp(record.constants["times"]))
    return Sampling(n_atoms * series_per_atom * n_runs, duration, np.maximum(results.n_origins / n_runs, 1))
