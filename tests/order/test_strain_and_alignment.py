import gzip

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mdliquid as ml
from tests.order.samples import DISKS, KA, REFERENCE, atoms_of, gas, lattice, near, true_separations


def test_strain_references(glass, disks):
    for universe, reference, n in (glass, KA, 12), (disks, DISKS, 6):
        results = ml.LocalStrain(universe.atoms, ml.Nearest(n)).run(1, 3).results
        near(results.von_mises, reference["strain_nearest"])
    results = ml.LocalStrain(glass.atoms, ml.Cutoff(1.4)).run(stop=3).results
    near(results.von_mises[1:], KA["strain_cutoff"])
    near(results.d2min[1:], KA["d2min_cutoff"], 1e-4)
    near([results.von_mises[0], results.d2min[0]], 0, 1e-12)
    near(ml.LocalStrain(glass.atoms, ml.Cutoff(1.4), reference=-1).run(start=99).results.d2min, 0, 1e-12)


@pytest.mark.parametrize(("n_atoms", "rule"), [(200, ml.Nearest(8)), (12, ml.Voronoi())])
@pytest.mark.parametrize(("space", "divisor"), [("cubic", 12), ("2d", 16)])
def test_affine_deformations(space, divisor, n_atoms, rule):
    positions, cell, _ = gas(space, n_atoms)
    dim = len(cell)
    identity, turn = np.eye(dim), Rotation.from_rotvec([0, 0, 1]).as_matrix()[:dim, :dim]
    along = np.outer(identity[1], identity[0])
    maps = np.array([identity, identity + 0.1 * along, turn, 1.1 * identity, identity + 0.4 * along])
    cells = cell @ maps
    cells[-1, 1] -= cells[-1, 0]  # a tilt flip
    results = ml.LocalStrain(ml.from_arrays(positions @ maps, cells).atoms, rule).run().results
    shears = np.array([0, 0.1, 0, 0, 0.4])
    near(results.von_mises.T, [np.sqrt(shears**2 / 4 + shears**4 / divisor)] * n_atoms, 1e-9)
    near(results.d2min, 0, 1e-12)
    near(results.volumetric[3], 0.105)


def test_bonds_in_a_plane_give_no_strain():
    positions, cell = lattice("cubic")
    atoms = atoms_of(positions * [1, 1, 2], cell * [1, 1, 2])
    with pytest.warns(ml.MDLiquidWarning, match="do not span"):
        assert np.isnan(ml.LocalStrain(atoms, ml.Nearest(4)).run().results.d2min).all()
    with pytest.raises(ml.MDLiquidError, match="has 1 frames"):
        ml.LocalStrain(atoms, ml.Nearest(4), reference=1).run()


def test_demixing(glass):
    results = ml.NeighborCount(glass.atoms, ml.Cutoff(1.4)).run(stop=3).results
    table, types = KA["cutoff_count_by_type"], glass.atoms.types
    bonds = np.stack([table[:, types == label].sum(axis=1) for label in "12"], axis=1)
    total, mixed = bonds.sum(axis=0), results.partial["2", "1"]
    near(results.fraction_by_frame, bonds / bonds.sum(axis=2, keepdims=True))
    near([mixed.fraction, mixed.share], [total[1, 0] / total[1].sum(), 1 - total.trace() / total.sum()])
    near(mixed.n_neighbors, table[:, types == "2", 0], 0)
    near(mixed.n_neighbors_mean, table[:, types == "2", 0].mean())
    near(results.probability, np.bincount(table.sum(axis=2).ravel()) / 1500)


def test_analisi_neighbour_histogram(precise_glass):
    frames = [33 * block + offset for block in range(3) for offset in range(0, 33, 4)]
    results = ml.NeighborCount(precise_glass.atoms, ml.Cutoff(1.4)).run(frames=frames).results
    tables = gzip.decompress((REFERENCE / "analisi/neighbour_hist.right.txt.gz").read_bytes()).split(b'"')[
        2::2
    ]
    for b, table in zip("12", tables, strict=True):
        counts = results.partial["1", b].counts + results.partial["2", b].counts
        assert [x for n in np.flatnonzero(counts) for x in (n, counts[n])] == list(map(int, table.split()))


def test_orientational_references(glass):
    results = ml.OrientationalOrder(glass.atoms, ml.column("velocities")).run(stop=3).results
    near(results.order, KA["rot_order"], 1e-6)
    near(results.n_aligned, KA["rot_aligned"], 0)


def test_signed_order_of_an_antiferromagnet():
    positions, cell = lattice("square")
    atoms, spins = atoms_of(positions, cell), ((-1) ** positions.sum(axis=1))[None, :, None] * [0, 3]
    for signed, expected in (True, -1), (False, 1):
        near(ml.OrientationalOrder(atoms, spins, ml.Nearest(4), signed=signed).run().results.order, expected)
    for wrong in spins[..., 0], spins[:, 1:]:
        with pytest.raises(ml.MDLiquidError, match="orientations.*shape"):
            ml.OrientationalOrder(atoms, wrong, ml.Nearest(4)).run()


def test_patches():
    axes = np.broadcast_to(np.vstack([np.eye(3), -np.eye(3)]), (1, 64, 6, 3))
    near(ml.PatchAlignment(atoms_of(*lattice("cubic")), axes, ml.Nearest(6)).run().results.alignment, -1)
    positions, cell, _ = gas("triclinic", 100)
    patches = np.random.default_rng(1).normal(size=(100, 5, 3))
    results = ml.PatchAlignment(atoms_of(positions, cell), patches[None], ml.Nearest(4)).run().results
    r, e = true_separations(positions, cell), patches / np.linalg.norm(patches, axis=2, keepdims=True)
    expected = [
        [e[i, (e[i] @ r[i, j]).argmax()] @ e[j, (e[j] @ r[i, j]).argmin()] for j in row]
        for i, row in enumerate(np.argsort(np.linalg.norm(r, axis=2))[:, :4])
    ]
    near(results.alignment[0], expected)
    near(results.order[0], np.mean(expected, axis=1))
    with pytest.raises(ml.MDLiquidError, match="n_patches"):
        ml.PatchAlignment(atoms_of(positions, cell), patches[None, :, 0]).run()
