import numpy as np
import pytest

import mdliquid as ml
from tests.order.samples import KA, KA_RADII, REFERENCE, atoms_of, listed, near
from tests.systems import assert_same_results

LIST, AREAS, SUMMARY, INDEX, FACES = (
    REFERENCE / f"glass/ka500.{name}.gz"
    for name in ("neighbor.dat", "facearea.dat", "overall.dat", "voroindex.dat", "faces.local")
)
HEADER, ROWS = "id cn neighborlist\n", "3 0\n1 2 2 3\n2 1 1\n"


def three_atoms(n_frames=1):
    return ml.from_arrays([np.eye(3)] * n_frames, 9).atoms


@pytest.mark.parametrize(("ids", "areas", "kind"), [(LIST, AREAS, "radical"), (FACES, FACES, "voro")])
def test_reading_lists(ids, areas, kind):
    neighbors, values = ml.read_neighbors(ids)[0], ml.read_bond_values(areas)[0]
    for atom, n in enumerate(KA[f"{kind}_cn"][0]):
        order = np.argsort(neighbors[atom, :n])
        assert neighbors[atom, order].tolist() == KA[f"{kind}_neighbors"][atom, :n].tolist()
        near(values[atom, order], KA[f"{kind}_face_area"][atom, :n], 2e-5)
    np.testing.assert_array_equal(np.isnan(values), neighbors < 0)


def test_reading_cells():
    near(ml.read_voronoi_index(INDEX)[..., :8], KA["radical_index"][:2], 0)
    summary = ml.read_cell_summary(SUMMARY)
    for name, key in ("n_neighbors", "cn"), ("volume", "volume"), ("surface", "surface"):
        near(summary[name], KA[f"radical_{key}"][:2], 5e-5)


def test_files_as_rules(glass):
    def q6(rule, **run):
        return ml.Steinhardt(glass.atoms, 6, rule).run(**run).results.q[6]

    near(q6(ml.NeighborFile(LIST), stop=2), KA["q6_radical"][:2])
    near(q6(ml.NeighborFile(LIST, AREAS), frames=[1]), KA["q6_area"][1:2])
    near(q6(ml.NeighborFile(FACES, weights=True), stop=1), q6(ml.Voronoi(weighted=True), stop=1))
    for path, message in (LIST, "none for frame 2"), (FACES, "lacks step 40"):
        with pytest.raises(ml.MDLiquidError, match=message):
            q6(ml.NeighborFile(path), stop=3)


def test_writing_cells(glass, tmp_path):
    ml.VoronoiCells(glass.atoms, KA_RADII).run(stop=2).save(tmp_path / "cells.h5")
    results = ml.read_results(tmp_path / "cells.h5")
    for write, read, expected in [
        (results.save_neighbors, ml.read_neighbors, results.neighbors),
        (results.save_bond_values, ml.read_bond_values, results.face_area),
        (results.save_index, ml.read_voronoi_index, results.index),
        (results.save_summary, lambda path: ml.read_cell_summary(path)["surface"], results.surface),
    ]:
        write(tmp_path / "table.dat")
        np.testing.assert_array_equal(read(tmp_path / "table.dat"), expected)
    results.save_index_histogram(tmp_path / "table.dat")
    near(
        np.loadtxt(tmp_path / "table.dat", skiprows=1),
        [[*k, v] for k, v in results.index_histogram().items()],
    )


def test_a_list_of_some_atoms_and_frames(glass, tmp_path):
    atoms, path = glass.select_atoms("type 2")[::-1], tmp_path / "list.dat"
    written = ml.Neighbors(atoms, ml.Cutoff(2)).run(step=40)
    written.save_neighbors(path)
    read = ml.Neighbors(atoms, ml.NeighborFile(path, frames=[0, 40, 80])).run(step=40, n_workers=2)
    assert_same_results(written.results, read.results)
    with pytest.warns(ml.MDLiquidWarning, match="just the 3 analysed"):
        assert_same_results(written.results, ml.Neighbors(atoms, ml.NeighborFile(path)).run(step=40).results)
    ml.Neighbors(glass.atoms, ml.Cutoff(2)).run(stop=1).save_neighbors(path)
    assert list(map(set, listed(atoms, ml.NeighborFile(path)))) == list(map(set, listed(atoms, ml.Cutoff(2))))


@pytest.mark.parametrize(
    "content",
    [
        (2 * (HEADER + ROWS)).encode(),
        (HEADER + 2 * ROWS).rstrip().encode(),
        (2 * (HEADER.upper() + ROWS + "\n")).replace("\n", "\r\n").encode("utf-8-sig"),
        (2 * (HEADER + ROWS)).replace("\n", "\r").encode("utf-16"),
        (HEADER + 2 * " 3\t0 0 0\n1 2 2 3\n\n2 1 1 0\n").encode(),
    ],
)
def test_ordinary_forms(content, tmp_path):
    (tmp_path / "list").write_bytes(content)
    expected = [[[1, 2], [0, -1], [-1, -1]]] * 2
    assert ml.read_neighbors(tmp_path / "list").tolist() == expected
    assert (
        ml.Neighbors(three_atoms(2), ml.NeighborFile(tmp_path / "list")).run().results.neighbors.tolist()
        == expected
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        (HEADER + "1 1 2\n2 1 1\n", "lists 2 atoms"),
        (HEADER + ROWS + "4 0\n", "lists 4 atoms"),
        (HEADER + ROWS + HEADER + "1 0\n", "frame 1: it has 1 rows"),
        (HEADER + "1 2 2\n2 0\n3 0\n", "states 2 neighbours"),
        (HEADER + "1 1 2 3\n2 0\n3 0\n", "states 1 neighbours"),
        (HEADER + "1 1 7\n2 0\n3 0\n", "no atom with the id 7"),
        (HEADER + "1 1 0\n2 0\n3 0\n", "from 1 on"),
        (HEADER + "1 1 x\n2 0\n3 0\n", "other than numbers"),
        (HEADER + "1\n2\n3\n", "each row must be"),
        ("id cn facearealist\n" + ROWS, "no neighbour list"),
        ("ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n3\n", "dump local"),
        ("ITEM: TIMESTEP\n0\nITEM: NUMBER OF ENTRIES\n3\nITEM: ENTRIES a b c\n1 2 0.5\n", "1 of its 3"),
    ],
)
def test_damaged_files(text, message, tmp_path):
    (tmp_path / "list").write_text(text)
    with pytest.raises(ml.MDLiquidError, match=message):
        listed(three_atoms(), ml.NeighborFile(tmp_path / "list"))


def test_weights_follow_their_rows(tmp_path):
    (tmp_path / "list").write_text(HEADER + ROWS)
    (tmp_path / "areas").write_text("id cn edgelengthlist\n2 1 0.5\n1 2 3 4\n3 0\n")
    analysis = ml.Neighbors(three_atoms(), ml.NeighborFile(tmp_path / "list", tmp_path / "areas"))
    near(analysis.run().results.weight[0], [[3, 4], [0.5, np.nan], [np.nan, np.nan]])
    (tmp_path / "areas").write_text("id cn edgelengthlist\n2 2 3 4\n1 1 0.5\n3 0\n")
    with pytest.raises(ml.MDLiquidError, match="numbers of bonds differ"):
        analysis.run()


def test_images_cannot_be_told_from_a_file(tmp_path):
    (tmp_path / "list").write_text(HEADER + "1 2 2 2\n2 2 1 1\n")
    with pytest.warns(ml.MDLiquidWarning, match="twice"):
        listed(atoms_of(np.eye(3)[:2], 2), ml.NeighborFile(tmp_path / "list"))
