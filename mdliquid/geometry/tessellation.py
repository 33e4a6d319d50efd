"""Voronoi and radical cells in double precision, by pyvoro2."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import chain, product
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from .bonds import NeighborList, starts_of
from .cell import Cell
from .search import with_images
from .voronoi import Upright

_COINCIDENT = 2e-5  # in units of the atoms' spacing
MOST_AT_ONCE = 20_000  # cells; pyvoro2 returns about 10 kB of Python objects for each


@dataclass(frozen=True, eq=False)
class Tessellation:
    volumes: np.ndarray
    bonds: NeighborList  # across the faces that are no walls, with their areas as weights
    index: np.ndarray  # (N, k): how many faces have 0, 1, 2, ... edges, walls included


@dataclass
class _Faces:
    atoms: np.ndarray
    others: np.ndarray  # negative for a wall
    areas: np.ndarray
    middles: np.ndarray  # from the atom
    n_edges: np.ndarray
    edges: np.ndarray  # the lengths, face after face

    @classmethod
    def joined(cls, parts: list["_Faces"]) -> "_Faces":
        return cls(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(cls)))


def _flat(lists: list[Any], dtype: type) -> np.ndarray:
    return np.fromiter(chain.from_iterable(lists), dtype)


def _read_faces(cells: list[dict[str, Any]], atoms: np.ndarray, dim: int) -> _Faces:
    """`atoms` has the atom of each of pyvoro2's points, then -1 for its walls."""
    by_cell = [cell["faces" if dim == 3 else "edges"] for cell in cells]
    faces, n_faces = list(chain.from_iterable(by_cell)), np.array(list(map(len, by_cell)), np.int64)
    n_vertices = np.array([len(cell["vertices"]) for cell in cells], np.int64)
    vertices = _flat([chain.from_iterable(cell["vertices"]) for cell in cells], float).reshape(-1, dim)
    vertices -= np.repeat(_flat([cell["site"] for cell in cells], float).reshape(-1, dim), n_vertices, axis=0)
    loops = [face["vertices"] for face in faces]
    n_edges = np.array(list(map(len, loops)), np.int64)
    offsets, starts = np.repeat(np.repeat(starts_of(n_vertices)[:-1], n_faces), n_edges), starts_of(n_edges)
    corners = vertices[_flat(loops, int) + offsets]
    following = np.arange(1, len(corners) + 1)
    following[starts[1:] - 1] = starts[:-1]
    middles = np.add.reduceat(corners, starts[:-1]) / n_edges[:, None]
    sides = corners[following] - corners
    if dim == 3:
        triangles = np.cross(corners - np.repeat(middles, n_edges, axis=0), sides)
        areas = np.linalg.norm(np.add.reduceat(triangles, starts[:-1]), axis=1) / 2
    else:
        areas = np.linalg.norm(sides[starts[:-1]], axis=1)
    own = np.repeat(atoms[[cell["id"] for cell in cells]], n_faces)
    others = atoms[np.array([face["adjacent_cell"] for face in faces], np.int64).clip(min=-1)]
    return _Faces(own, others, areas, middles, n_edges, np.linalg.norm(sides, axis=1))


def _compute(points: np.ndarray, radii: np.ndarray | None, cell: Cell) -> list[dict[str, Any]]:
    """For a rectangular cell, or a periodic one in three dimensions. Empty cells are missing."""
    import_extra("pyvoro2", "voronoi")
    import pyvoro2.planar

    module = pyvoro2 if cell.dim == 3 else pyvoro2.planar
    if np.tril(cell.matrix, -1).any():
        domain = module.PeriodicCell(cell.matrix)
    else:
        bounds = np.transpose([cell.origin, cell.origin + np.diag(cell.matrix)]).tolist()
        domain = (module.OrthorhombicCell if cell.dim == 3 else module.RectangularCell)(bounds, cell.periodic)
    power = {} if radii is None else {"mode": "power", "radii": radii}
    cells = module.compute(points, domain=domain, output="cells", return_adjacency=False, **power)
    for one in cells if cell.dim == 2 and any(cell.periodic) else ():
        for edge in one["edges"]:  # one with the atom's own image comes as a wall: -1 and -2 along x, then y
            if edge["adjacent_cell"] < 0 and cell.periodic[(-1 - edge["adjacent_cell"]) // 2]:
                edge["adjacent_cell"] = one["id"]
    return cells


def _chunks(positions: np.ndarray, atoms: np.ndarray) -> Iterator[np.ndarray]:
    """Compact sets of atoms, each small enough for one call."""
    if len(atoms) <= MOST_AT_ONCE:
        yield atoms
        return
    along = positions[atoms, np.ptp(positions[atoms], axis=0).argmax()]
    for half in np.array_split(atoms[np.argsort(along)], 2):
        yield from _chunks(positions, half)


def _oblique_walls(cell: Cell) -> np.ndarray:
    """The open axes if their walls are not all at right angles, as pyvoro2's own are; else none."""
    walled = np.logical_not(cell.periodic)
    return walled & cell.matrix[walled][~np.eye(cell.dim, dtype=bool)[walled]].any()


def _surrounded(cell: Cell, positions: np.ndarray, margin: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The atoms, their periodic images, and then the mirror images that make oblique walls.

    Returns the points, the atom of each, and how many are no mirror images.
    """
    points, atoms = with_images(cell, positions, margin)
    fractions, all_points, all_atoms = cell.fractional(points), [points], [atoms]
    for axis, side in product(np.flatnonzero(_oblique_walls(cell)), (0, 1)):
        height = (fractions[:, axis] - side) * cell.widths[axis]
        near = np.abs(height) <= margin
        all_points.append(points[near] - 2 * height[near, None] * cell.inverse[:, axis] * cell.widths[axis])
        all_atoms.append(atoms[near])
    return np.concatenate(all_points), np.concatenate(all_atoms), len(points)


def _by_chunks(
    cell: Cell, positions: np.ndarray, radii: np.ndarray | None, margin: float
) -> Iterator[tuple[list[dict[str, Any]], np.ndarray]]:
    """Cells of each chunk, from the points within `margin` of it. Too small a margin spoils the total volume."""
    points, atoms, n_unmirrored = _surrounded(cell, positions, margin)
    walled = ~_oblique_walls(cell) & np.logical_not(cell.periodic)
    for chunk in _chunks(positions, np.arange(len(positions))):
        low, high = positions[chunk].min(axis=0) - margin, positions[chunk].max(axis=0) + margin
        near = ((points > low) & (points < high)).all(axis=1)
        near[chunk] = False
        used = np.concatenate([chunk, np.flatnonzero(near)])
        low, high = np.where(walled, 0, low - 1), np.where(walled, np.diag(cell.matrix), high + 1)
        box = Cell(np.diag(high - low), low, (False,) * cell.dim)
        cells = _compute(points[used], None if radii is None else radii[atoms[used]], box)
        yield [c for c in cells if c["id"] < len(chunk)], np.where(used < n_unmirrored, atoms[used], -1)


def _in_general_position(positions: np.ndarray) -> np.ndarray:
    """Shake atoms that all lie exactly on one sphere or plane: voro++ dies of a vertex of very many cells."""
    centred = positions - positions.mean(axis=0)
    centred /= np.abs(centred).max() or 1
    lifted = np.column_stack([np.ones(len(centred)), centred, (centred**2).sum(axis=1)])
    spread = np.linalg.svd(lifted, compute_uv=False)
    if len(positions) < 20 or spread[-1] > 1e-9 * spread[0]:
        return positions
    return positions + np.random.default_rng(0).uniform(-1e-7, 1e-7, positions.shape)


def _inside_walls(upright: Upright) -> np.ndarray:
    """The positions, with those on a wall moved off it: from an oblique one, clear of their mirror images."""
    cell = upright.cell
    gap = np.where(_oblique_walls(cell), 0.3 * _COINCIDENT, 1e-11)
    positions = _in_general_position(upright.positions)
    fractions = cell.fractional(positions)
    outside = (np.abs(fractions - 0.5) - 0.5) * cell.widths * np.logical_not(cell.periodic)
    if outside.max() > upright.rounding:
        raise InputError(
            f"the atom at place {outside.max(axis=1).argmax()} of the group lies {outside.max() * upright.unit:.3g} "
            "outside the box along an axis that is not periodic, where the box's faces are walls. "
            "Wrap the atoms, or give a larger box."
        )
    shifts = fractions.clip(gap / cell.widths, 1 - gap / cell.widths) - fractions
    return positions + (shifts * np.logical_not(cell.periodic)) @ cell.matrix


def _cut(upright: Upright, radii: np.ndarray | None) -> tuple[np.ndarray, _Faces]:
    """The volumes and faces. Every error in them shows as a total volume other than the cell's."""
    cell, positions, n_atoms = upright.cell, _inside_walls(upright), len(upright.positions)
    is_native = not np.tril(cell.matrix, -1).any() or (cell.dim == 3 and all(cell.periodic))
    margins = 3 * 2.0 ** np.arange(max(np.log2(np.abs(cell.matrix).sum() / 3), 0) + 1)
    for margin in [0] * (is_native and n_atoms <= 2 * MOST_AT_ONCE) + margins.tolist():
        if margin:
            calls: Any = _by_chunks(cell, positions, radii, margin)
        else:
            calls = [(_compute(positions, radii, cell), np.arange(n_atoms))]
        volumes, parts = np.zeros(n_atoms), []
        for cells, atoms in calls:
            volumes[atoms[[c["id"] for c in cells]]] = [
                c["volume" if cell.dim == 3 else "area"] for c in cells
            ]
            parts += [_read_faces(cells, np.append(atoms, -1), cell.dim)] if cells else []
        if abs(volumes.sum() - cell.volume) < 5e-6 + 1e-11 * cell.volume:
            return volumes, _Faces.joined(parts)
    raise InputError(
        f"the cells fill {volumes.sum() / cell.volume:.6%} of the box. Check the radii, which should be of the "
        "size of the atoms."
    )


def _bond_vectors(upright: Upright, atoms: np.ndarray, others: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """A face is with that image of the other atom which is nearest to its middle."""
    cell = upright.cell
    beyond = cell.minimum_image(upright.positions[others] - upright.positions[atoms] - middles)
    far = np.flatnonzero((np.linalg.norm(beyond, axis=1) > 0.999 * cell.max_distance) | (atoms == others))
    start, best = beyond[far], np.full(len(far), np.inf)
    for shift in product(*(range(-2, 3) if flag and len(far) else [0] for flag in cell.periodic)):
        tried = start + np.array(shift) @ cell.matrix
        distances = np.linalg.norm(tried, axis=1)
        better = (distances < best) & (np.linalg.norm(tried + middles[far], axis=1) > _COINCIDENT / 2)
        beyond[far[better]], best[better] = tried[better], distances[better]
    return beyond + middles


def memory_needed(n_atoms: int) -> int:
    """Bytes for one frame: pyvoro2's objects for one call, and the arrays of all faces."""
    return 12_000 * min(n_atoms, 2 * MOST_AT_ONCE) + 3000 * n_atoms


def tessellate(
    upright: Upright, radii: np.ndarray | None = None, min_area: float = 0, min_edge: float = 0
) -> Tessellation:
    """All cells, in the original axes and units. Smaller faces and shorter edges are not counted."""
    dim, unit, n_atoms = upright.cell.dim, upright.unit, len(upright.positions)
    upright.check_shape()
    if pair := upright.close_pair(_COINCIDENT):
        raise InputError(
            f"the atoms at places {pair[0]} and {pair[1]} of the group are at the same point, perhaps through a "
            "periodic image, so they have no Voronoi cells. Leave one of them out."
        )
    if radii is not None:  # only the differences of their squares matter
        radii = np.sqrt(radii**2 - radii.min() ** 2) / unit if np.ptp(radii) else None
    try:
        volumes, faces = _cut(upright, radii)
    except (ValueError, RuntimeError, MemoryError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"pyvoro2 cannot make the cells: {error}") from error
    areas = faces.areas * unit ** (dim - 1)
    counted = upright.without_slivers(faces.areas) & (areas >= min_area)
    real_edges = upright.without_slivers(faces.edges) & (faces.edges * unit >= min_edge)
    n_edges = np.diff(starts_of(real_edges)[starts_of(faces.n_edges)])
    index = np.zeros((n_atoms, n_edges.max() + 1), np.int32)
    np.add.at(index, (faces.atoms[counted], n_edges[counted]), 1)
    kept = counted & (faces.others >= 0)
    atoms, others = faces.atoms[kept], faces.others[kept]
    vectors = upright.original(_bond_vectors(upright, atoms, others, faces.middles[kept]))
    bonds = NeighborList.from_bonds(n_atoms, atoms, others, vectors, areas[kept])
    return Tessellation(volumes * unit**dim, bonds, index)
