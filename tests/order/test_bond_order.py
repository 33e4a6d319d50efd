import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mdliquid as ml
from tests.order.samples import (
    DISKS,
    KA,
    KA_RADII,
    REFERENCE,
    atoms_of,
    gas,
    harmonics,
    icosahedron,
    invariant,
    lattice,
    near,
    true_separations,
    values_of,
)
from tests.systems import walk


def test_steinhardt_references(glass):
    results = ml.Steinhardt(glass.atoms, [4, 6, 12], wl=True).run(stop=3).results
    for l in (4, 6):
        near(results.q_bar[l], KA[f"Q{l}"])
        near(results.w[l], KA[f"w{l}"], 1e-6)
        near(results.w_hat[l], KA[f"what{l}"])
    for l in (4, 6, 12):
        near(results.q[l], KA[f"q{l}"])
    near(results.w_bar[6], KA["W6"], 1e-7)
    near(results.w_hat_bar[6], KA["What6"])
    near(results.partial["2"].q_mean[6], KA["q6"][:, glass.atoms.types == "2"].mean())
    near(ml.TetrahedralOrder(glass.atoms).run(stop=3).results.q, KA["tetrahedral"])


def test_steinhardt_references_on_other_rules(glass):
    rules = ml.Cutoff(1.4), ml.Voronoi(KA_RADII), ml.Voronoi(KA_RADII, weighted=True)
    analyses = ml.run_together([ml.Steinhardt(glass.atoms, 6, rule, wl=True) for rule in rules], stop=3)
    cutoff, radical, weighted = (analysis.results for analysis in analyses)
    near(cutoff.q[6], KA["q6_cutoff"])
    near(cutoff.q_global[6][0], 0.03782688827504496, 1e-6)  # LiquidLib's
    near(radical.q[6], KA["q6_radical"])
    near(
        [weighted.q[6], weighted.q_bar[6], weighted.w_hat[6]],
        [KA["q6_area"], KA["Q6_area"], KA["what6_area"]],
    )


@pytest.mark.parametrize(("averaged", "name"), [(False, "q"), (True, "Q")])
def test_solid_bond_references(glass, averaged, name):
    results = ml.SolidBonds(glass.atoms, averaged=averaged).run(stop=3).results
    near(results.s_ij[0], KA[f"sij_{name}"])
    near(results.n_solid, KA[f"solid_bonds_{name}"], 0)
    near(results.is_solid_mean, (KA[f"solid_bonds_{name}"] > 6).mean())
    two = ml.SolidBonds(glass.atoms, averaged=averaged, min_bonds=2).run(stop=3).results
    np.testing.assert_array_equal(two.is_solid, KA[f"solid_bonds_{name}"] >= 2)


@pytest.mark.parametrize(("field", "name"), [("q_lm", "q"), ("q_lm_bar", "Q")])
def test_harmonics_as_a_field_give_the_time_correlation(glass, field, name):
    q_lm = values_of(glass.atoms, ml.Steinhardt(glass.atoms).field(field, 6), stop=10)
    c = np.array([np.vdot(q_lm[: 10 - lag], q_lm[lag:]).real / (10 - lag) for lag in range(10)])
    near(c / c[0], KA[f"C6_{name}"], 1e-6)


@pytest.mark.parametrize(
    ("name", "n", "expected"),
    [
        ("fcc", 12, [0.190941, 0.574524, -0.159317, -0.013161, -0.002626]),
        ("hcp", 12, [0.097222, 0.484762, 0.134097, -0.012442, -0.001491]),
        ("bcc", 8, [0.509175, 0.628539, -0.159317, 0.013161, 0.003439]),
        ("bcc", 14, [0.036370, 0.510688, 0.159317, 0.013161, 0.001844]),
        ("cubic", 6, [0.763763, 0.353553, 0.159317, 0.013161, 0.000612]),
        ("diamond", 4, [0.509175, 0.628539, -0.159317, 0.013161, 0.003439]),
    ],
)
def test_crystals(name, n, expected):
    atoms = atoms_of(*lattice(name))
    r = ml.Steinhardt(atoms, [4, 6], ml.Nearest(n), wl=True).run().results
    for values, value in zip([r.q[4], r.q[6], r.w_hat[4], r.w_hat[6], r.w[6]], expected, strict=True):
        near(values, value, 1e-6)
    near(r.q_bar[6], r.q[6])
    near(r.q_global[6], expected[1])
    near(ml.SolidBonds(atoms, neighbors=ml.Nearest(n)).run().results.s_ij, 1)


def test_area_weighted_bcc_and_the_icosahedron():
    r = ml.Steinhardt(atoms_of(*lattice("bcc")), [4, 6], ml.Voronoi(weighted=True)).run().results
    near([r.q_mean[4], r.q_mean[6]], [0.224025, 0.566940], 1e-6)
    with pytest.warns(ml.MDLiquidWarning, match="NaN for"):
        r = ml.Steinhardt(atoms_of(*icosahedron()), [4, 6], wl=True).run().results
    centre = [values[0, 0] for values in (r.q[4], r.q[6], r.w_hat[4], r.w_hat[6], r.w[6])]
    near(centre, [0, 0.663325, np.nan, -0.169754, -0.052131], 1e-6)


@pytest.mark.parametrize("space", ["triclinic", "left-handed"])
def test_any_degree_against_a_plain_sum(space):
    positions, cell, _ = gas(space, 150)
    atoms, vectors, degrees = atoms_of(positions, cell), true_separations(positions, cell), [7, 0, 1, 2, 30]
    bonded = np.linalg.norm(vectors, axis=2) <= 2
    analysis = ml.Steinhardt(atoms, degrees, ml.Cutoff(2)).run()
    for l in degrees:
        y = harmonics(l, vectors[bonded])
        q_lm = np.array([part.mean(axis=0) for part in np.split(y, np.cumsum(bonded.sum(axis=1))[:-1])])
        near(values_of(atoms, analysis.field("q_lm", l))[0], q_lm, 1e-10)
        near(
            analysis.results.q_bar[l][0],
            invariant((q_lm + bonded @ q_lm) / (1 + bonded.sum(axis=1))[:, None]),
        )
        near(analysis.results.q_global[l], invariant(y.mean(axis=0)))


def test_invariants_ignore_rotation_and_order():
    positions, cell, _ = gas("triclinic")
    turn, order = Rotation.from_rotvec([1, 2, 0.5]).as_matrix(), np.random.default_rng(0).permutation(200)
    first, second = (
        ml.Steinhardt(atoms, [2, 5, 8, 20], wl=True).run().results
        for atoms in (atoms_of(positions, cell)[order], atoms_of(positions[order] @ turn + 3, cell @ turn))
    )
    for name in ("q", "w_hat", "w_hat_bar"):
        near(list(first[name].values()), list(second[name].values()), 1e-9)
    assert not first.w[5].any()


def test_means_and_their_errors():
    results = ml.Steinhardt(walk(n_frames=16, n_atoms=150).universe().atoms).run().results
    blocks = results.q[6].reshape(8, -1).mean(axis=1)
    near([results.q_mean[6], results.q_mean_err[6]], [blocks.mean(), blocks.std(ddof=1) / 8**0.5], 1e-12)


def test_undefined_atoms_are_skipped_and_counted():
    positions = [[1, 1, 1], [1, 1, 2], [5, 5, 5], [8, 1, 1], [8, 1, 1]]  # a bond along z, a loner, twins
    with pytest.warns(ml.MDLiquidWarning, match="NaN for 3 of 5"):
        results = ml.Steinhardt(atoms_of(positions, 10), neighbors=ml.Cutoff(1.5)).run().results
    near(results.q[6], [[1, 1, np.nan, np.nan, np.nan]])
    near([results.q_mean[6], results.q_global[6][0], results.n_undefined], [1, 1, 3])


def test_no_bonds_at_all():
    atoms, rule = atoms_of(*lattice("cubic")), ml.Cutoff(0.5)
    vectors, flat = np.ones((1, 64, 3)), atoms_of(*lattice("square"))
    for analysis in (
        ml.Steinhardt(atoms, 6, rule, wl=True),
        ml.LocalStrain(atoms, rule),
        ml.OrientationalOrder(atoms, vectors, rule),
        ml.PatchAlignment(atoms, vectors[:, :, None], rule),
        ml.BondOrder2D(flat, 6, rule),
    ):
        with pytest.warns(ml.MDLiquidWarning, match="NaN for"):
            assert analysis.run().results.n_undefined == len(analysis.atoms)
    assert not ml.SolidBonds(atoms, 6, rule).run().results.is_solid.any()


def test_analisi_on_solid_angle_neighbours(precise_glass):
    table, types = np.loadtxt(REFERENCE / "analisi/sann_steinhardt.txt.gz"), precise_glass.atoms.types
    rule = ml.SANN(by_species=True, r_max={"1": 2.2, "2": 2.5})
    counts = ml.NeighborCount(precise_glass.atoms, rule).run(stop=1).results.n_by_species[0]
    for code, label in enumerate("12"):
        n, *expected = table[:, 2 + 5 * code : 7 + 5 * code].T
        r = ml.Steinhardt(precise_glass.atoms, [4, 6], rule, neighbor_species=label).run(stop=1).results
        own = np.where(types == label, (n + 1) / n, 1)  # analisi divides n + 1 terms by n
        near(counts[:, code], n, 0)
        near([r.q[4][0], r.q[6][0], r.q_bar[4][0] * own, r.q_bar[6][0] * own], expected)


@pytest.mark.filterwarnings("ignore:Steinhardt is NaN")
def test_analisi_histogram_in_shells(precise_glass):
    ours, types = [], precise_glass.atoms.types
    for shell, (a, b) in ((shell, pair) for shell in range(2) for pair in np.ndindex(2, 2)):
        edges = np.linspace(0.5, [[1.4, 1.2], [1.2, 1.7]][a][b], 3)
        rule = ml.Cutoff(edges[shell + 1], r_min=edges[shell])
        q = (
            ml.Steinhardt(precise_glass.atoms, [4, 6], rule, neighbor_species=b + 1)
            .run(frames=[0, 2])
            .results.q
        )
        values = np.stack([q[l][:, types == str(a + 1)].ravel() for l in (4, 6)], axis=1)
        bins = (20 * values[~np.isnan(values[:, 0])]).astype(int).clip(max=19)
        ours += [
            [shell, a, b, *row, n / 2]
            for row, n in zip(*np.unique(bins, axis=0, return_counts=True), strict=True)
        ]
    near(ours, np.loadtxt(REFERENCE / "analisi/steinhardt_hist.txt.gz"), 0)


def test_analisi_harmonic_correlation(precise_glass):
    pairs = [(a, b) for a in "12" for b in "12"]
    low, high = ([0.819, 0.64, 0.689, 0.688], [1.406, 1.226, 1.177, 1.763])
    rule = ml.Cutoff(dict(zip(pairs, high, strict=True)), dict(zip(pairs, low, strict=True)))
    blocks = [
        ml.HarmonicCorrelation(
            precise_glass.atoms, range(11), rule, 2, max_lag=5, origins=range(31 * b, 31 * b + 31, 4)
        )
        for b in range(3)
    ]
    ml.run_together(blocks)
    c = np.array(
        [[[block.results.partial[p].c[l] for l in range(10, -1, -1)] for p in pairs] for block in blocks]
    )
    ours = np.stack([c.mean(axis=0), c.var(axis=0) / 2], axis=-1).transpose(2, 0, 3, 1, 4).reshape(6, -1)
    np.testing.assert_allclose(ours, np.loadtxt(REFERENCE / "analisi/spherical.txt.gz"), rtol=1e-3, atol=1e-9)


def test_harmonic_correlation_pools_the_species():
    system = walk("changing", 5)
    y = []
    for positions, cell in zip(system.wrapped, system.cells, strict=True):
        vectors = true_separations(positions, cell)
        y.append([harmonics(3, row[np.linalg.norm(row, axis=1) < 2.5]).sum(axis=0) for row in vectors])
    expected = [np.vdot(y[: 5 - lag], y[lag:]).real / (5 - lag) / 60 for lag in range(5)]
    results = ml.HarmonicCorrelation(system.universe().atoms, 3, ml.Cutoff(2.5)).run().results
    near(results.c[3][:, 0], expected)
    near(results.normalized[3][:, 0], expected / expected[0])


def test_planar_references(disks):
    cases = [("psi6", 6, None), ("psi4", 4, ml.Nearest(4)), ("psi6_voro", 6, ml.Voronoi())]
    for name, l, rule in [*cases, ("psi6_edge", 6, ml.Voronoi(weighted=True))]:
        results = ml.BondOrder2D(disks.atoms, l, rule).run(stop=3).results
        near(results.psi, DISKS[name], 2e-5)
        near(results.psi_global, np.abs(DISKS[name].mean(axis=1)))


def test_planar_lattices():
    positions, cell = lattice("triangular", 6)
    turn = Rotation.from_rotvec([0, 0, 0.2]).as_matrix()[:2, :2].T
    near(ml.BondOrder2D(atoms_of(positions @ turn, cell @ turn)).run().results.psi, np.exp(1.2j))
    square = atoms_of(*lattice("square"))
    near(ml.BondOrder2D(square, 4, ml.Voronoi()).run().results.modulus, 1)
    near(ml.BondOrder2D(square, 6, ml.Nearest(4)).run().results.psi, 0)


def test_tetrahedral_limits():
    near(ml.TetrahedralOrder(atoms_of(*lattice("diamond", 2))).run().results.q, 1)
    positions, cell = lattice("cubic")
    near(ml.TetrahedralOrder(atoms_of(positions * [1, 1, 2], cell * [1, 1, 2])).run().results.q, 0.5)
    near(ml.TetrahedralOrder(atoms_of(*gas("cubic", 20_000)[:2])).run().results.q_mean, 0, 0.02)


def test_refusals(glass, disks):
    order = ml.Steinhardt(glass.atoms, [4, 6])
    for attempt, message in [
        (lambda: order.field("q6"), "no field 'q6'; it has q, q_bar"),
        (lambda: order.field("q", 8), "one of the degrees"),
        (lambda: order.field("q"), "one of the degrees"),
        (lambda: ml.Steinhardt(glass.atoms, -1), "at least 0"),
        (lambda: ml.Steinhardt(glass.atoms, 10**6), "at most"),
        (lambda: ml.Steinhardt(glass.atoms, neighbor_species="C").run(), "species are"),
        (lambda: ml.Steinhardt(disks.atoms).run(), "BondOrder2D"),
        (lambda: ml.BondOrder2D(glass.atoms).run(), "Steinhardt"),
        (lambda: ml.SolidBonds(glass.atoms, threshold=7), "between -1 and 1"),
        (lambda: ml.HarmonicCorrelation(glass.atoms, n_shells=2), "Cutoff"),
    ]:
        with pytest.raises(ml.MDLiquidError, match=message):
            attempt()
    near(values_of(glass.atoms, order.field("w_hat", 6), stop=3), KA["what6"])
