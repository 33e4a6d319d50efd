"""The programs with wavevectors: S(k) and the two intermediate scattering functions."""

from collections.abc import Iterator
from math import isqrt, pi
from typing import Any

import numpy as np

from ...dynamics.coherent_scattering import CoherentIntermediateScattering
from ...dynamics.self_scattering import SelfIntermediateScattering
from ...errors import TooLargeError, warn
from ...geometry.cell import ball_volume
from ...structure.structure_factor import StructureFactor
from .job import Job

_MOST_PREFIXES = 2 * 10**7
_ROUNDING = 1e-9


def lattice_shells(squares: list[int], dim: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """For each m, the vectors of non-negative integers whose squares add up to m, or to the next m that has any."""
    if dim == 1:
        roots = np.array([isqrt(m - 1) + 1 if m else 0 for m in squares])
        return roots**2, list(roots[:, None, None])
    limit = isqrt(max(squares)) + 1  # its square always has a vector
    if limit > 10**7 or float(ball_volume(limit, dim - 1)) / 2 ** (dim - 1) > _MOST_PREFIXES:
        raise TooLargeError(_too_many(limit, dim))
    prefixes, sums = np.zeros((1, 0), np.int32), np.zeros(1, np.int64)
    for _ in range(dim - 1):
        counts = np.sqrt(limit**2 - sums).astype(np.int64) + 1
        if counts.sum() > _MOST_PREFIXES:
            raise TooLargeError(_too_many(limit, dim))
        last = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        prefixes = np.column_stack([np.repeat(prefixes, counts, axis=0), last.astype(np.int32)])
        sums = np.repeat(sums, counts) + last**2
    order = np.argsort(sums, kind="stable")
    prefixes, sums = prefixes[order], sums[order]

    def shell(m: int) -> np.ndarray:
        last = np.arange(isqrt(m) + 1)
        spans = zip(*(np.searchsorted(sums, m - last**2, side) for side in ("left", "right")), strict=True)  # type: ignore[call-overload]
        rows = np.concatenate([np.arange(*span) for span in spans])
        return np.column_stack([prefixes[rows], np.sqrt(m - sums[rows]).astype(np.int32)])

    found, shells = [], []
    for m in squares:
        while not len(vectors := shell(m)):
            m += 1
        found.append(m)
        shells.append(vectors)
    return np.array(found), shells


def _too_many(limit: int, dim: int) -> str:
    return (
        f"There are too many wavevectors up to {limit} times the shortest in {dim} dimensions. "
        "Lower number_of_bins, k_start_index or delta_k."
    )


def _multiples(job: Job) -> np.ndarray:
    """The wanted k, in units of k0 = 2π/L."""
    first = job.settings["k_start_index"] or int(job.program.name != "fs")
    spacing = job.settings["delta_k"] * job.half_side / pi
    if 0 < spacing < 1 - 1e-6:
        warn(f"delta_k is below 2π/L, and is raised to that: {pi / job.half_side:g}.")
    return np.arange(first, first + job.n_bins) * max(spacing, 1.0)


def _coherent_columns(job: Job) -> tuple[np.ndarray, dict[str, Any]]:
    """The k to print, and the keywords that choose their vectors."""
    k0, sides = pi / job.half_side, np.diag(job.box)
    squares, shells = lattice_shells([int(x**2 + 0.5) for x in _multiples(job)], job.dim)
    k = k0 * np.sqrt(squares)
    if not np.allclose(job.box, sides[0] * np.eye(job.dim), rtol=0, atol=1e-6 * sides.max()):
        warn(
            "The box is not cubic, so each k averages the box's own wavevectors within π/L of it. LiquidLib "
            "used vectors that do not fit the box."
        )
        return k, {"k": k, "k_width": k0}
    if np.ptp(job.cells, axis=0).any():
        warn("The box changes, and the wavevectors follow it. LiquidLib kept those of the mean box.")
    reciprocal = 2 * pi * np.linalg.inv(job.cells[0]).T
    return k, {"k_vectors": [shell @ reciprocal for shell in shells]}


def _self_columns(job: Job) -> tuple[np.ndarray, dict[str, Any]]:
    if job.settings["k_vals"]:
        k = np.array(job.settings["k_vals"])
        return k, {"k": k}
    k0, multiples = pi / job.half_side, _multiples(job)
    if job.settings["method_of_k_sampling"]:
        return k0 * multiples, {"k": k0 * multiples}
    squares, shells = lattice_shells([int(x**2 + _ROUNDING) for x in multiples], job.dim)
    if job.settings["delta_k"] <= k0 and squares.any():
        warn(
            "The k values are whole multiples of 2π/L. Rounding often made LiquidLib take the next shorter "
            "wavevectors, so compare the k block with that of your old output."
        )
    return k0 * np.sqrt(squares), {"k_vectors": [k0 * shell for shell in shells]}


def _warn_of_random_directions(job: Job) -> None:
    if (method := job.settings["method_of_k_sampling"]) in ("gaussian", "uniform"):
        warn(f"method_of_k_sampling = {method} drew random directions. An exact average takes their place.")


def sk(job: Job) -> Iterator[str]:
    _warn_of_random_directions(job)
    selection, (k, columns) = job.selection, _coherent_columns(job)
    results = job.run(StructureFactor(selection.atoms, n_blocks=1, **columns, **selection.weighting()))
    yield "# Total structure factor for atom types: "
    yield f"# {{ {selection.described()}}}in {selection.group}."
    yield "# k-values       S(k)  "
    yield from job.rows(" " * 7, k, results.s)


def _two_blocks(job: Job, k: np.ndarray, f: np.ndarray, symbol: str) -> Iterator[str]:
    yield from (job.scale_line(), "#", "# k values", *job.rows("", k), "#", f"# t | {symbol}(k, t)")
    yield from job.rows("\t", job.times, f)


def fs(job: Job) -> Iterator[str]:
    _warn_of_random_directions(job)
    selection, (k, columns) = job.selection, _self_columns(job)
    results = job.run(
        SelfIntermediateScattering(selection.atoms, **columns, **selection.weighting(), **job.paths())
    )
    yield f"# Self intermediate scattering function for atom types: # {{ {selection.described()}}} in {selection.group}"
    yield from _two_blocks(job, k, results.f, "Fs")


def fkt(job: Job) -> Iterator[str]:
    selection, (k, columns) = job.selection, _coherent_columns(job)
    keywords = columns | selection.weighting() | job.schedule()
    results = job.run(CoherentIntermediateScattering(selection.atoms, **keywords))
    yield "# Coherent intermediate scattering function for atom type: "
    yield f"# {{ {selection.described('{}({:g})  ')}}} in {selection.group}"
    yield from _two_blocks(job, k, results.f, "F")
