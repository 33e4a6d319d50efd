"""Listing the pairs of a schedule."""

import numpy as np

from .compile import kernel


@kernel
def even_pairs(
    start: int, stop: int, lags: np.ndarray, reach: np.ndarray, blocks: np.ndarray, low: int, high: int
) -> np.ndarray:
    """Rows (origin, frame, block, lag index) for evenly spaced frames, with origins from `low` to before `high`."""
    pairs, n = np.empty(((stop - start) * len(lags), 4), np.int64), 0
    for frame in range(start, stop):
        for index in range(len(lags)):
            origin = frame - lags[index]
            if origin < low:
                break
            if origin < high and reach[origin] >= lags[index]:
                pairs[n, 0], pairs[n, 1], pairs[n, 2], pairs[n, 3] = origin, frame, blocks[origin], index
                n += 1
    return pairs[:n]
