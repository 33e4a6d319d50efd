"""Inputs of any size at density 1.2, tiled from the Kob-Andersen trajectory in data/."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import MDAnalysis as mda
import numpy as np

import mdliquid as ml

INPUTS = Path(__file__).parent / "inputs"
SHEAR = np.array([[1, 0, 0], [0.3, 1, 0], [-0.2, 0.25, 1]])


@cache
def _glass() -> tuple[np.ndarray, np.ndarray, float]:
    universe = ml.load(Path(__file__).parent.parent / "data/ka500.dump.gz")
    paths = np.array([ts.positions.astype(np.float64) for ts in universe.trajectory])
    return paths, universe.atoms.types, float(universe.dimensions[0])


def frames(tiles: tuple[int, int, int], n_frames: int) -> Iterator[np.ndarray]:
    """Unwrapped positions. Each tile of 500 atoms plays the trajectory to and fro, from a frame of its own."""
    paths, _, side = _glass()
    corners = np.indices(tiles).reshape(3, -1).T * side
    starts = 37 * np.arange(len(corners)) % len(paths)
    shifts = corners[:, None] - np.floor(paths[starts] / side) * side
    last = len(paths) - 1
    for frame in range(n_frames):
        yield (paths[last - abs((starts + frame) % (2 * last) - last)] + shifts).reshape(-1, 3)


@dataclass
class Liquid:
    paths: np.ndarray
    lengths: np.ndarray
    types: np.ndarray

    @property
    def wrapped(self) -> np.ndarray:
        return self.paths % self.lengths

    def atoms(self, mixture: bool = False, triclinic: bool = False, wrapped: bool = False) -> Any:
        positions, shear = self.wrapped if wrapped else self.paths, SHEAR if triclinic else np.eye(3)
        types = self.types if mixture else None
        return ml.from_arrays(positions @ shear, np.diag(self.lengths) @ shear, types=types).atoms


def liquid(tiles: int | tuple[int, int, int], n_frames: int) -> Liquid:
    """2 tiles a side are 4,000 atoms, and 6 are 108,000."""
    shape = (tiles,) * 3 if isinstance(tiles, int) else tiles
    _, types, side = _glass()
    return Liquid(
        np.array(list(frames(shape, n_frames))), np.array(shape) * side, np.tile(types, np.prod(shape))
    )


def xtc(n_atoms: int, n_frames: int) -> Path:
    """A file of the first atoms of 2 × 2 × 2 tiles, wrapped. It is made once and kept."""
    path, side = INPUTS / f"{n_atoms}x{n_frames}.xtc", 2 * _glass()[2]
    if not path.exists():
        INPUTS.mkdir(exist_ok=True)
        universe, partial = mda.Universe.empty(n_atoms, trajectory=True), INPUTS / "partial.xtc"
        universe.dimensions = [side] * 3 + [90] * 3
        with mda.Writer(str(partial), n_atoms) as writer:
            for frame, positions in enumerate(frames((2, 2, 2) if n_atoms > 500 else (1, 1, 1), n_frames)):
                universe.atoms.positions = positions[:n_atoms] % side
                universe.trajectory.ts.time = frame
                writer.write(universe.atoms)
        partial.rename(path)
    return path


class DynasorTrajectory:
    """Frames in memory, with as much of dynasor's Trajectory as its analyses use."""

    has_positions, has_velocities, frame_step, atom_types = True, False, 1, ["X"]

    def __init__(self, positions: np.ndarray, lengths: np.ndarray) -> None:
        from dynasor.trajectory.trajectory_frame import TrajectoryFrame

        logging.getLogger("dynasor").setLevel(logging.ERROR)
        self.cell, self.n_atoms, self.number_of_frames_read = (
            np.diag(lengths),
            positions.shape[1],
            len(positions),
        )
        self.atomic_indices = {"X": np.arange(self.n_atoms)}
        self._frames = (TrajectoryFrame(self.atomic_indices, i, x) for i, x in enumerate(positions))

    def __iter__(self) -> Iterator[Any]:
        return self

    def __next__(self) -> Any:
        return next(self._frames)


def half_space(lengths: np.ndarray, k_max: float) -> np.ndarray:
    """The wavevectors of a rectangular cell up to k_max, one of each ±k."""
    limits = (k_max * lengths / (2 * np.pi)).astype(int)
    indices = np.indices(2 * limits + 1).reshape(3, -1).T - limits
    vectors = 2 * np.pi * indices[len(indices) // 2 + 1 :] / lengths
    return vectors[np.linalg.norm(vectors, axis=1) <= k_max]


def bin_means(values: np.ndarray, vectors: np.ndarray, width: float) -> np.ndarray:
    """Means over the first axis, in mdliquid's bins of k."""
    bins = np.floor(np.linalg.norm(vectors, axis=1) / width * (1 + 1e-6))
    return np.array([values[bins == b].mean(axis=0) for b in np.unique(bins)])
