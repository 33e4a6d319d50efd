"""Opening and reading text dumps."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import MDAnalysis as mda
import numpy as np

import mdliquid as ml
from mdliquid._files import replacing

from .harness import Row, difference, timed, timed_peer, workload
from .systems import INPUTS, liquid

N_ROWS = 10**6


def dump(tiles: int) -> Path:
    """About a million shuffled rows of 8 columns, printed as LAMMPS does. It is made once and kept."""
    n_atoms = 500 * tiles**3
    path = INPUTS / f"{n_atoms}.dump"
    if not path.exists():
        INPUTS.mkdir(exist_ok=True)
        system, rng = liquid(tiles, -(-N_ROWS // n_atoms)), np.random.default_rng(0)
        bounds = "".join(f"{0:.16e} {length:.16e}\n" for length in system.lengths)
        labels = np.column_stack([np.arange(1, n_atoms + 1), system.types.astype(int)])
        with replacing(path) as partial, partial.open("w") as file:
            for frame, positions in enumerate(system.paths):
                file.write(f"ITEM: TIMESTEP\n{40 * frame}\nITEM: NUMBER OF ATOMS\n{n_atoms}\n")
                file.write(f"ITEM: BOX BOUNDS pp pp pp\n{bounds}ITEM: ATOMS id type xu yu zu vx vy vz\n")
                rows = np.column_stack([labels, positions, rng.normal(size=positions.shape)])
                np.savetxt(file, rng.permutation(rows), "%g")
    return path


def read_all(universe: Any) -> np.ndarray:
    """Visit every frame, and return the last one's positions and velocities."""
    for ts in universe.trajectory:
        if ts.frame == len(universe.trajectory) - 1:
            last = np.array([ts.positions, ts.velocities])
    return last


def compare(path: Path, what: str) -> Row:
    mine = timed(lambda: read_all(ml.load(path)))
    peer = timed_peer(lambda: read_all(mda.Universe(path, format="LAMMPSDUMP")))
    return Row(what, mine, "MDAnalysis", peer, 25, difference=difference(mine.answer, peer.answer))


@workload("P8")
def text_dump() -> Iterator[Row]:
    yield compare(dump(2), "Open and read a text dump, 8 columns, 4,000 atoms × 250 frames")
    yield compare(dump(6), "The same, 108,000 atoms × 10 frames")
