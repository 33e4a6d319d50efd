"""Checking time series, and correlating them in blocks of origins."""

import itertools
from typing import Any

import numpy as np

from ..errors import InputError, InputTypeError


def finite_series(name: str, value: Any) -> np.ndarray:
    """A float array with time first. A row that is not finite is refused by its number."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        series = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value, dtype=float)
        )
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            f"{name} must be an array of real numbers with one row per time ({error})."
        ) from None
    if series.ndim == 0 or series.size == 0 or len(series) < max(4, *series.shape):
        raise InputError(
            f"{name} must have one row per time, and at least 4 rows, but its shape is {series.shape}. "
            "If time is the last axis, transpose it; join columns with numpy.column_stack."
        )
    bad = np.flatnonzero(~np.isfinite(series.reshape(len(series), -1)).all(axis=1))
    if len(bad):
        raise InputError(
            f"{name} holds NaN or infinity in {len(bad)} of its rows, first in row {bad[0]} (from 0). "
            "Leaving a row "
            "out would shift all later times: use the part before or after it."
        )
    return series


def as_currents(name: str, value: Any) -> np.ndarray:
    """Currents shaped (times, currents, components), from one array or from a list of (times, components)."""
    if _is_list_of_currents(value):
        parts = [finite_series(f"{name}[{i}]", item) for i, item in enumerate(value)]
        if len({part.shape for part in parts}) > 1:
            raise InputError(f"All {name} must have one shape, not {[part.shape for part in parts]}.")
        return np.stack(parts, axis=1)
    series = finite_series(name, value)
    if series.ndim > 3:
        raise InputError(
            f"{name} must be shaped (times, currents, components) or simpler, not {series.shape}."
        )
    return series if series.ndim == 3 else series.reshape(len(series), 1, -1)


def _is_list_of_currents(value: Any) -> bool:
    """Whether time is the second of three axes, as it is when it is longer than the first."""
    if not isinstance(value, list | tuple) and not (isinstance(value, np.ndarray) and value.ndim == 3):
        return False
    try:
        shape = np.shape(value[0])
    except (IndexError, ValueError):
        return False
    return len(shape) == 2 and shape[0] > max(3, len(value), shape[1])


def block_correlations(
    currents: np.ndarray, edges: np.ndarray, max_lag: int, stride: int, *, restart: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Sums of J_i(o)·J_j(o + lag)/d over the origins o between `edges`, and the numbers of origins.

    The shapes are (blocks, lags, currents, currents) and (blocks, lags). Origins lie `stride` apart, counted
    from the first row or, with `restart`, from the start of each block.
    """
    from scipy import fft

    n_rows, n_currents, dim = currents.shape
    sums = np.zeros((len(edges) - 1, max_lag + 1, n_currents, n_currents))
    counts = np.zeros(sums.shape[:2], dtype=np.int64)
    for block, (start, stop) in enumerate(itertools.pairwise(edges)):
        origins = np.arange(0 if restart else -start % stride, stop - start, stride)
        counts[block] = np.searchsorted(origins, n_rows - start - np.arange(max_lag + 1))
        early = np.zeros((stop - start, n_currents, dim))
        early[origins] = currents[start + origins]
        size = fft.next_fast_len(int(stop - start + max_lag), real=True)
        first, second = (
            fft.rfft(early, size, axis=0),
            fft.rfft(currents[start : stop + max_lag], size, axis=0),
        )
        sums[block] = fft.irfft(np.einsum("fia,fja->fij", first.conj(), second), size, axis=0)[: max_lag + 1]
    return sums / dim, counts
