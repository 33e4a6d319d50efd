"""Correlations over all origins by FFT, exact for each block of origins.

The frames are cut into segments at the blocks' edges and each is transformed once. The cross-spectrum of
two segments, summed over a column of series, then gives all the pairs with the origin in the first.
"""

import threading

import numpy as np
from scipy import fft

from ..kernels import threads
from ..kernels.correlate import add_cross_spectra, add_equal_time, load_segments
from .resources import Budget
from .schedule import Schedule
from .scratch import Shelf

_TILE_BYTES = 2**18  # with its transform, a tile then stays in the second-level cache


class DenseCorrelator:
    """Holds a ring of frames in tiles of a few series each; see `Correlator` for the sums."""

    def __init__(
        self,
        schedule: Schedule,
        owned: range,
        bounds: np.ndarray,
        difference: bool,
        sums: np.ndarray,
        budget: Budget,
    ) -> None:
        self._schedule, self._bounds, self._difference, self._sums = schedule, bounds, difference, sums
        self._n_channels, self._reach = sums.shape[2], int(schedule.lags[-1])
        self._window = schedule.window(owned)
        self._waiting = owned  # origins not yet summed
        self._n_rows = min(len(self._window), max(3 * self._reach, 512) + self._reach)
        per_series = 8 * self._n_rows * self._n_channels
        width = max(_TILE_BYTES // per_series, min(32, budget.chunk // 4 // per_series), 1)
        self._width = int(min(width if width < 8 else width // 8 * 8, bounds[-1]))
        self._n_tiles = -(-int(bounds[-1]) // self._width)
        self._shelf = Shelf(self._n_tiles * self._n_rows, (self._n_channels, self._width), np.float64, budget)

    def push(self, start: int, frames: np.ndarray) -> None:
        """Take frames (n, channel, series) from index `start` on."""
        while len(frames) and len(self._waiting):
            full = min(self._waiting.start + self._n_rows, self._window.stop)
            row = (start - self._window.start) % self._n_rows
            n = min(len(frames), full - start, self._n_rows - row)
            self._write(row, frames[:n])
            start, frames = start + n, frames[n:]
            if start == full:
                done = self._waiting.stop if full == self._window.stop else full - self._reach
                self._sum(range(self._waiting.start, done), full)
                self._waiting = range(done, self._waiting.stop)

    def _write(self, row: int, frames: np.ndarray) -> None:
        n, width, n_whole = len(frames), self._width, frames.shape[2] // self._width
        tiles = (
            frames[..., : n_whole * width].reshape(n, self._n_channels, n_whole, width).transpose(2, 0, 1, 3)
        )
        if self._shelf.array is None:
            for tile in range(n_whole):
                self._shelf.write(tile * self._n_rows + row, tiles[tile])
        else:
            target = self._shelf.array.reshape(self._n_tiles, self._n_rows, -1, width)[:, row : row + n]
            threads.run(
                lambda some: np.copyto(target[some], tiles[some]), threads.split(n_whole, frames.size)
            )
        if n_whole < self._n_tiles:
            last = np.zeros((n, self._n_channels, width))
            last[..., : frames.shape[2] - n_whole * width] = frames[..., n_whole * width :]
            self._shelf.write(n_whole * self._n_rows + row, last)

    def _sum(self, origins: range, stop: int) -> None:
        segments = _Segments(self._schedule, origins, stop)
        rows = (np.arange(origins.start, stop) - self._window.start) % self._n_rows
        lock = threading.Lock()
        cost = 10 * len(rows) * self._n_channels * int(self._bounds[-1])
        threads.run(
            lambda tiles: self._sum_tiles(tiles, segments, rows, lock), threads.split(self._n_tiles, cost)
        )

    def _sum_tiles(self, tiles: slice, segments: "_Segments", rows: np.ndarray, lock: threading.Lock) -> None:
        channels, width, bounds, cuts = self._n_channels, self._width, self._bounds, segments.cuts
        padded = np.zeros((len(cuts) - 1, segments.n_fft, channels, width))
        cross = np.zeros((len(segments.couples), channels, channels, segments.n_fft // 2 + 1), complex)
        squares = np.zeros((len(rows), channels, channels))
        for tile in range(tiles.start, tiles.stop):
            series = self._shelf.read(tile * self._n_rows, (tile + 1) * self._n_rows).reshape(
                self._n_rows, -1
            )
            # Differences do not depend on the starting point, and lose no digits to it once it is removed.
            load_segments(series, rows, cuts, self._difference, padded.reshape(*padded.shape[:2], -1))
            spectra = fft.rfft(padded, axis=1).view(np.float64)
            first, stop = tile * width, min((tile + 1) * width, bounds[-1])
            for column in range(bounds.searchsorted(first, "right") - 1, bounds.searchsorted(stop)):
                low, high = max(bounds[column], first) - first, min(bounds[column + 1], stop) - first
                add_cross_spectra(spectra, low, high, segments.couples, cross)
                if self._difference:
                    add_equal_time(padded, cuts, low, high, squares)
                if bounds[column + 1] <= stop or tile == tiles.stop - 1:
                    with lock:
                        segments.add(cross, squares if self._difference else None, self._sums[..., column])
                    cross[:], squares[:] = 0, 0

    def close(self) -> None:
        self._shelf.close()


class _Segments:
    """Frames from the first origin to `stop`, cut so that no segment of origins spans two blocks."""

    def __init__(self, schedule: Schedule, origins: range, stop: int) -> None:
        self._lags = schedule.lags
        blocks = schedule.blocks[origins.start : origins.stop]
        edges = np.concatenate([[0], np.flatnonzero(np.diff(blocks)) + 1, [len(origins)]])
        n_frames = stop - origins.start
        length = max(int(np.diff(edges).max()), (n_frames - len(origins)) // 16)
        self.cuts = np.concatenate([edges[:-1], np.arange(len(origins), n_frames, length), [n_frames]])
        self._blocks = blocks[edges[:-1]]
        self.n_fft = fft.next_fast_len(2 * length - 1, real=True)
        first, second = np.triu_indices(len(self._blocks), m=len(self.cuts) - 1)
        within_reach = self.cuts[second] - self.cuts[first + 1] < self._lags[-1]
        self.couples = np.stack([first[within_reach], second[within_reach]], axis=1)

    def add(self, cross: np.ndarray, squares: np.ndarray | None, sums: np.ndarray) -> None:
        """Add one column to `sums` (block, lag, channel, channel): products, or with `squares` differences."""
        cuts, lags = self.cuts, self._lags
        products = np.moveaxis(fft.irfft(cross, self.n_fft), 3, 1)
        if squares is not None:
            products = -products - products.swapaxes(2, 3)
        n_zero = int(squares is not None and lags[0] == 0)  # a difference at lag 0 is exactly 0
        for (i, j), by_shift in zip(self.couples.tolist(), products, strict=True):
            low, high = lags.searchsorted([cuts[j] - cuts[i + 1] + 1, cuts[j + 1] - cuts[i]])
            chosen = slice(max(low, n_zero), high)
            sums[self._blocks[i], chosen] += by_shift[lags[chosen] - (cuts[j] - cuts[i])]
        if squares is None:
            return
        running = np.concatenate([np.zeros_like(squares[:1]), np.cumsum(squares, axis=0)])
        for block, start, stop in zip(self._blocks, cuts, cuts[1:], strict=False):
            chosen = slice(n_zero, lags.searchsorted(cuts[-1] - start))
            lag = lags[chosen]
            end = np.minimum(stop, cuts[-1] - lag)
            sums[block, chosen] += running[end] - running[start] + running[end + lag] - running[start + lag]
