"""Density modes: Σ_j w_j exp(ik·r_j) for many wavevectors of a cell and several real weights w."""

import threading
from math import log2, prod
from typing import Any

import numpy as np

from .._citations import cite
from ..kernels import threads
from ..kernels.modes import direct_modes, separate_channels
from .cell import Cell
from .wavevectors import Wavevectors

_TOLERANCE = 1e-7
_OVERSAMPLING = 1.25


class DensityModes:
    """Evaluates modes by a non-uniform FFT or by direct sums, whichever is cheaper. Threads may share it."""

    def __init__(self, wavevectors: Wavevectors, n_atoms: int, max_bytes: int) -> None:
        self.wavevectors = wavevectors
        n_vectors, dim = wavevectors.indices.shape
        limits = np.abs(wavevectors.indices).max(axis=0)
        self._shape = tuple(2 * int(limit) + 1 for limit in limits)
        n_fine = prod(max(_OVERSAMPLING * n, 24) for n in self._shape)
        self._most_plans = int(max_bytes // (16 * (n_fine + prod(self._shape))))
        # Nanoseconds, as measured on one core.
        transform = 1e5 + 1.2 * n_fine * log2(n_fine) + n_atoms * (60, 150, 700)[min(dim, 3) - 1]
        self._transforms = dim <= 3 and self._most_plans > 0 and transform < 0.9 * n_atoms * n_vectors
        if self._transforms:
            self._places = np.ravel_multi_index(tuple((wavevectors.indices + limits).T), self._shape)
        self._plans: list[tuple[Any, np.ndarray]] = []
        self._room = threading.Semaphore(self._most_plans)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_plans": [], "_room": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _room=threading.Semaphore(state["_most_plans"]))

    def close(self) -> None:
        """Free the transforms' grids."""
        self._plans.clear()

    def __call__(self, cell: Cell, positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The complex modes (channel, vector) for positions (N, d) and weights (channel, N)."""
        fractional = self.wavevectors.fractional(cell, positions)
        weights = np.ascontiguousarray(weights, dtype=np.float64)
        if self._transforms and len(positions):
            return self._transform(2 * np.pi * (fractional - np.rint(fractional)), weights)
        indices = self.wavevectors.indices.astype(np.float64)
        out = np.zeros((len(indices), len(weights)), complex)
        pieces = threads.split(len(indices), len(indices) * len(positions))
        threads.run(lambda piece: direct_modes(fractional, weights, indices[piece], out[piece]), pieces)
        return np.ascontiguousarray(out.T)

    def _transform(self, angles: np.ndarray, weights: np.ndarray) -> np.ndarray:
        out = np.empty((len(weights), len(self._places)), complex)

        def two_channels(first: int) -> None:
            strengths = weights[first] + (1j * weights[first + 1] if first + 1 < len(weights) else 0j)
            used = np.flatnonzero(strengths)
            if not len(used):
                out[first : first + 2] = 0
                return
            with self._room:
                plan, grid = self._take_plan()
                plan.setpts(*angles.take(used, axis=1))
                plan.execute(strengths[used], out=grid)
                separate_channels(grid.reshape(-1), self._places, out[first : first + 2])
                self._plans.append((plan, grid))

        threads.run(two_channels, range(0, len(weights), 2))
        return out

    def _take_plan(self) -> tuple[Any, np.ndarray]:
        try:
            return self._plans.pop()
        except IndexError:
            import finufft

            cite("finufft")
            # One thread each: finufft's own OpenMP threads would not survive a fork.
            plan = finufft.Plan(1, self._shape, eps=_TOLERANCE, isign=1, upsampfac=_OVERSAMPLING, nthreads=1)
            return plan, np.empty(self._shape, complex)
