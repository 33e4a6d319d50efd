import numpy as np
import pytest

from mdliquid.cli.main import main


@pytest.mark.parametrize("columns", ["x y z", "xu yu zu"])
def test_steps_are_minimum_images_of_the_positions_as_written(columns, tmp_path, monkeypatch):
    """Atoms lie outside a changing box, as GROMACS leaves those of whole molecules."""
    rng = np.random.default_rng(0)
    sides = rng.uniform(9.5, 10.5, 6)
    positions = rng.uniform(-1, 11, (50, 3)) + rng.normal(0, 0.3, (6, 50, 3)).cumsum(axis=0)
    positions[3:, 0] += sides[3]
    monkeypatch.chdir(tmp_path)
    with open("run.dump", "w") as file:
        for step, (side, frame) in enumerate(zip(sides, positions, strict=True)):
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n50\nITEM: BOX BOUNDS pp pp pp\n")
            file.write(f"0 {side}\n" * 3 + f"ITEM: ATOMS id type {columns}\n")
            file.writelines(f"{i} 1 {x} {y} {z}\n" for i, (x, y, z) in enumerate(frame, 1))
    (tmp_path / "r2_t.in").write_text("atom_types = 1\nis_wrapped = yes\nnumber_of_time_points = 6\n")
    with pytest.raises(SystemExit):
        main(["liquidlib", "msd", "-t", "run.dump"])
    steps, later = np.diff(positions, axis=0), sides[1:, None, None]
    paths = np.cumsum(steps - later * np.round(steps / later), axis=0)
    np.testing.assert_allclose(np.loadtxt("r2_t.txt")[1:, 1], (paths**2).sum(axis=2).mean(axis=1), 1e-6)
