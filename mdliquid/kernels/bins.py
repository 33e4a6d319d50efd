"""Sorting samples into equal bins."""

import numpy as np

from .compile import kernel

OUTSIDE, UNDEFINED = -1, -2


@kernel
def refine_places(values: np.ndarray, edges: np.ndarray, clip: bool, places: np.ndarray) -> None:
    """Add an axis to the flat `places` of the samples, or mark them as `OUTSIDE` or, for NaN, `UNDEFINED`.

    As in numpy, bins hold their lower edge and the last holds both. With `clip` the end bins are open.
    """
    n_bins, low, high = len(edges) - 1, edges[0], edges[-1]
    scale = n_bins / (high - low)
    for i in range(len(values)):
        value = values[i]
        if np.isnan(value):
            places[i] = UNDEFINED
        elif places[i] < 0:
            continue
        elif clip or low <= value <= high:
            value = min(max(value, low), high)
            k = min(int((value - low) * scale), n_bins - 1)
            k += int(k < n_bins - 1 and value >= edges[k + 1]) - int(value < edges[k])
            places[i] = places[i] * n_bins + k
        else:
            places[i] = OUTSIDE


@kernel
def add_at(places: np.ndarray, amount: float, sums: np.ndarray) -> None:
    """Add to flat sums at each place that is not negative."""
    for place in places:
        if place >= 0:
            sums[place] += amount
