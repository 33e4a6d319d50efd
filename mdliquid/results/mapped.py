"""Per-atom results that are mapped from a file, handled a few frames at a time."""

import mmap
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import FileError

_CHUNK_BYTES = 2**22


def row_chunks(values: np.ndarray) -> Iterator[slice]:
    """Pages of a mapped file count as the process's memory, so each chunk's are given back after it."""
    mapping: Any = values
    while isinstance(mapping, np.ndarray):
        mapping = mapping.base
    step = max(1, _CHUNK_BYTES // values[0].nbytes)
    for start in range(0, len(values), step):
        yield slice(start, start + step)
        if isinstance(mapping, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)


def of_atoms(values: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """``values[:, atoms]`` for increasing indices. What is mapped from a file stays on disk."""
    if atoms[-1] - atoms[0] + 1 == len(atoms):
        return values[:, atoms[0] : atoms[-1] + 1]
    if not isinstance(values, np.memmap) or not values.size:
        return values[:, atoms]
    try:
        with tempfile.TemporaryFile(prefix="mdliquid-") as file:
            for rows in row_chunks(values):
                file.write(values[rows].take(atoms, axis=1).tobytes())
            file.flush()
            return np.memmap(file, values.dtype, "r", shape=(len(values), len(atoms), *values.shape[2:]))
    except OSError as error:
        raise FileError(
            f"Cannot use a scratch file in {tempfile.gettempdir()}: {error.strerror or error}. Free some "
            "disk space, or set TMPDIR to a larger disk."
        ) from error
