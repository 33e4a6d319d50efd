"""Parameters that the data suggest."""

import numpy as np
from MDAnalysis.core.groups import AtomGroup
from scipy.ndimage import gaussian_filter1d

_ATOM_FRAMES = 200_000  # so many samples make g(r) and S(k) smooth to about a percent
_FRAMES_FOR_ERRORS = 8
_MOST_STATIC_FRAMES = 400
_LARGEST_MOLECULE = 30  # atoms; the centres of longer chains say little about packing


def static_frames(frames: np.ndarray, n_atoms: int) -> np.ndarray:
    """As many frames as a smooth average needs, spread evenly over the run."""
    wanted = int(np.clip(_ATOM_FRAMES // n_atoms, _FRAMES_FOR_ERRORS, _MOST_STATIC_FRAMES))
    return frames[:: max(1, len(frames) // wanted)]


def is_molecular(atoms: AtomGroup) -> bool:
    """Whether the atoms make up many small molecules."""
    return 1 < len(atoms) / atoms.n_residues <= _LARGEST_MOLECULE and atoms.n_residues >= 20


def main_peak(k: np.ndarray, s: np.ndarray, weights: np.ndarray, k_min: float) -> float:
    """Where S(k) is highest above `k_min`, once smoothed so that a sparse bin cannot win by chance."""
    nearness = weights * np.exp(-0.5 * ((k - k[:, None]) / (0.025 * k[:, None])) ** 2)
    smooth = nearness @ s / nearness.sum(axis=1)
    return float(f"{k[np.argmax(np.where(k >= min(k_min, k[-1]), smooth, -np.inf))]:.3g}")


def first_minimum(r: np.ndarray, g: np.ndarray) -> float | None:
    """The lowest point of g(r) between its first peak and the second; None if it has no such shell."""
    smooth = gaussian_filter1d(g, 2, mode="nearest")
    rises = np.flatnonzero((smooth > 1.2) & (r > 3 * (r[1] - r[0])))
    falls = np.flatnonzero(smooth[rises[0] :] < 1) + rises[0] if len(rises) else rises
    if not len(falls):
        return None
    start = falls[0]
    again = np.flatnonzero(smooth[start:] > 1)
    trough = smooth[start : start + again[0] if len(again) else None]
    lowest = start + np.flatnonzero(trough <= trough.min() + 1e-3)  # a crystal has a gap, not a dip
    return None if lowest[-1] == len(r) - 1 else float(f"{r[lowest].mean():.3g}")
