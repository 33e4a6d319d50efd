"""The slow and obvious float64 sums that the tuned code is held against."""

import itertools
from math import gamma, pi

import numpy as np
from scipy import special


def shell_volumes(edges, dim):
    return np.diff(pi ** (dim / 2) / gamma(dim / 2 + 1) * np.asarray(edges) ** dim)


def separations(first, second, cell, periodic=True):
    """Minimum-image vectors (i, j, d) from each of `first` to each of `second`."""
    vectors = second[None] - first[:, None]
    return vectors - (np.round(vectors @ np.linalg.inv(cell)) * periodic) @ cell


def pair_distribution(positions, cells, first, second, edges, periodic=True, tags=None):
    """For atom indices, or for a mask per frame."""
    g = []
    tags = np.arange(positions.shape[1]) if tags is None else tags
    for frame, (x, cell) in enumerate(zip(positions, cells, strict=True)):
        a, b = (np.flatnonzero(s[frame]) if np.ndim(s) == 2 else np.asarray(s) for s in (first, second))
        if len(a) and len(b):
            r = np.linalg.norm(separations(x[a], x[b], cell, periodic), axis=2)[tags[a][:, None] != tags[b]]
            g.append(np.histogram(r, edges)[0] * abs(np.linalg.det(cell)) / len(a) / len(b))
    return np.mean(g, axis=0) / shell_volumes(edges, positions.shape[2])


def half_space(cell, k_max):
    """Integer indices and lengths of the wavevectors up to k_max, one of each ±k."""
    limit = int(k_max * np.linalg.norm(cell, axis=1).max() / (2 * pi)) + 1
    zero = (0,) * len(cell)
    indices = np.array([n for n in itertools.product(range(-limit, limit + 1), repeat=len(cell)) if n > zero])
    lengths = np.linalg.norm(indices @ np.linalg.inv(cell).T * 2 * pi, axis=1)
    return indices[lengths <= k_max], lengths[lengths <= k_max]


def modes(positions, cells, indices, weights):
    """(frame, vector), for weights per atom or per frame and atom."""
    phases = np.exp(2j * pi * positions @ np.linalg.inv(cells) @ indices.T)
    return (phases * np.asarray(weights, float)[..., None]).sum(axis=1)


def by_bin(values, bins):
    """The mean over the last axis within each bin that occurs."""
    return np.stack([values[..., bins == b].mean(axis=-1) for b in np.unique(bins)], axis=-1)


def displacements(paths, lag, origins=None):
    """(origin, atom, d)."""
    origins = np.arange(len(paths)) if origins is None else np.asarray(origins)
    origins = origins[origins + lag < len(paths)]
    return paths[origins + lag] - paths[origins]


def direction_average(x, dim):
    order = dim / 2 - 1
    safe = np.where(x == 0, 1, x)
    return np.where(x == 0, 1, gamma(dim / 2) * (2 / safe) ** order * special.jv(order, safe))


def self_quantities(u, a, k):
    """At one lag, from displacements (origin, atom, d)."""
    dim, squares = u.shape[2], (u**2).sum(axis=2)
    overlap = (squares <= a * a).mean(axis=1)
    waves = direction_average(np.sqrt(squares)[..., None] * np.atleast_1d(k), dim).mean(axis=1)
    return {
        "msd": squares.mean(),
        "components": (u**2).mean(axis=(0, 1)),
        "alpha2": dim * (squares**2).mean() / ((dim + 2) * squares.mean() ** 2) - 1 if squares.any() else 0,
        "overlap": overlap.mean(),
        "chi4": u.shape[1] * overlap.var(),
        "f": waves.mean(axis=0),
        "chi4_f": u.shape[1] * waves.var(axis=0),
    }


def vectors_by_length(sides, n_max, lengths):
    """The wavevectors of a rectangular cell with |n| ≤ n_max, grouped as the reference files have them."""
    indices, _ = half_space(np.eye(len(sides)), 2 * pi * n_max + 1e-9)
    vectors = 2 * pi * indices / sides
    return [vectors[np.abs(np.linalg.norm(vectors, axis=1) - length) < 2e-6] for length in lengths]
