"""From a table with a row per atom, in any order, to vectors in the order of the atoms."""

import numpy as np

from .compile import kernel


@kernel
def rows_by_id(table: np.ndarray, column: int, ids: np.ndarray) -> np.ndarray:
    """The row that holds each of the increasing `ids`; empty if the table has other ids."""
    n = len(ids)
    rows = np.full(n, -1)
    for row in range(n):
        found = table[row, column]
        offset = found - ids[0]
        atom = int(offset) if 0 <= offset < n else row  # right at once for ids without gaps, or sorted rows
        if ids[atom] != found:
            atom = np.searchsorted(ids, found)
        if atom >= n or ids[atom] != found or rows[atom] >= 0:
            return rows[:0]
        rows[atom] = row
    return rows


@kernel
def column_equals(table: np.ndarray, rows: np.ndarray, column: int, expected: np.ndarray) -> bool:
    n_different = 0
    for atom in range(len(rows)):
        n_different += table[rows[atom], column] != expected[atom]
    return n_different == 0


@kernel
def gather(table: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, bool]:
    """``table[rows][:, columns]`` with zeros for a negative column, and whether it is all finite."""
    vectors = np.zeros((len(rows), len(columns)))
    n_bad = 0
    for atom in range(len(rows)):
        row = np.uint64(rows[atom])
        for axis in range(len(columns)):
            if columns[axis] >= 0:
                value = vectors[atom, axis] = table[row, np.uint64(columns[axis])]
                n_bad += not abs(value) < 1e30  # which must fit float32
    return vectors, n_bad == 0
