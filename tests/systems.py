"""Small synthetic trajectories whose true paths are known, and comparisons of results."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import mdliquid as ml

DATA = Path(__file__).parent.parent / "data"

CELLS = {
    "cubic": 7 * np.eye(3),
    "triclinic": np.array([[7, 0, 0], [2.5, 6.5, 0], [-1.5, 2, 7.5]]),
    "changing": np.array([[7, 0, 0], [1, 6.5, 0], [0, -1, 7.5]]),
    "rotated": np.array([[6, 2, 1], [-1, 7, 1], [0.5, -2, 7.0]]),
    "2d": np.array([[9, 0], [2, 8.0]]),
    "1d": np.array([[30.0]]),
    "4d": np.diag([5, 5.5, 6, 5]) + np.eye(4, k=-1),
}


@dataclass
class Walk:
    """Random walkers of the species A and B. `paths` are toroidal, `lattice` is what a code would write as xu."""

    cells: np.ndarray
    wrapped: np.ndarray
    paths: np.ndarray
    lattice: np.ndarray
    velocities: np.ndarray
    types: np.ndarray

    def universe(self, positions=None, **options):
        positions = self.wrapped if positions is None else positions
        return ml.from_arrays(positions, self.cells, self.velocities, self.types, **options)


def walk(kind="triclinic", n_frames=24, n_atoms=60, step=0.25, seed=0):
    rng = np.random.default_rng(seed)
    cells = np.array([CELLS[kind]] * n_frames, float)
    dim = cells.shape[1]
    if kind == "changing":
        cells *= 1 + 0.02 * rng.uniform(-1, 1, (n_frames, 1, dim))
    types = rng.choice(["A", "B"], n_atoms, p=[0.7, 0.3])
    steps = rng.normal(0, step, (n_frames, n_atoms, dim)) * np.where(types == "A", 1, 0.6)[:, None]
    wrapped, images = [rng.uniform(size=(n_atoms, dim)) @ cells[0]], [np.zeros((n_atoms, dim))]
    for cell, move in zip(cells[1:], steps[1:], strict=True):
        crossed = np.floor((wrapped[-1] + move) @ np.linalg.inv(cell))
        wrapped.append(wrapped[-1] + move - crossed @ cell)
        images.append(images[-1] + crossed)
    wrapped = np.array(wrapped)
    paths = wrapped[0] + np.cumsum(steps, axis=0) - steps[0]
    return Walk(
        cells, wrapped, paths, wrapped + np.array(images) @ cells, rng.normal(size=steps.shape), types
    )


def assert_close(ours, expected, tolerance=1e-5):
    """Relative, or absolute for values below one."""
    np.testing.assert_allclose(ours, expected, rtol=tolerance, atol=tolerance)


def assert_same_results(first, second, tolerance=1e-6):
    """Every field, error and partial."""
    assert first.keys() == second.keys()
    for name, value in first.items():
        for key in value if isinstance(value, dict) else [None]:
            pair = (value, second[name]) if key is None else (value[key], second[name][key])
            np.testing.assert_allclose(*pair, rtol=tolerance, atol=tolerance, err_msg=name)
    assert list(first.partial) == list(second.partial)
    for label in first.partial:
        assert_same_results(first.partial[label], second.partial[label], tolerance)
