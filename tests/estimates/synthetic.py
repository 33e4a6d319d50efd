"""Random processes with known answers, and their correlations by plain sums."""

import numpy as np
from scipy.signal import lfilter

from mdliquid.estimates.sampling import Sampling


def relaxing_noise(rng, n_frames, shape, tau):
    """Stationary Gaussian noise with the autocorrelation exp(-t/tau)."""
    kept = np.exp(-1 / tau)
    kicks = rng.normal(size=(n_frames, *shape))
    kicks[1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], kicks, axis=0)


def trapezoid_integral(tau):
    """The trapezoid rule's integral of exp(-t/tau) at unit steps."""
    return 0.5 / np.tanh(0.5 / tau)


def correlate(x, lags, *, displacement, one_origin=False):
    """The MSD or autocorrelation of x (frames, atoms, d), its replicates over 8 blocks, and its sampling."""
    n_frames, n_atoms, dim = x.shape
    flat = x.reshape(n_frames, -1)
    products = flat @ flat.T / n_atoms
    squares, block = np.diag(products), np.arange(n_frames) * 8 // n_frames
    sums, counts = np.zeros((2, 8, len(lags)))
    for i, lag in enumerate(lags):
        terms = np.diagonal(products, lag)
        if displacement:
            terms = squares[lag:] + squares[: n_frames - lag] - 2 * terms
        terms = terms[:1] if one_origin else terms
        sums[:, i], counts[:, i] = (np.bincount(block[: len(terms)], w, 8) for w in (terms, None))
    others = counts.sum(0) - counts
    replicates = (sums.sum(0) - sums) / np.where((others > 0) & (lags <= n_frames / 8), others, np.nan)
    return sums.sum(0) / counts.sum(0), replicates, Sampling(n_atoms * dim, n_frames - 1, counts.sum(0))


def coverage(estimate, truth, n_runs=120):
    """The share of seeded runs whose estimate lies within one error of the truth."""
    runs = [estimate(np.random.default_rng(seed)) for seed in range(n_runs)]
    return np.mean([abs(run.value - truth) <= run.error for run in runs])
