"""Simulate two liquids with LAMMPS, and print our transport coefficients beside the published ones.

Usage: python -m validation [FOLDER]. Finished simulations in FOLDER (default build/validation) are reused.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import mdliquid as ml

INPUTS = Path(__file__).parent
#: The liquid and method, our estimate, and the published value.
Row = tuple[str, ml.Estimate, float]


def simulate(name: str, folder: Path) -> None:
    script, stamp = (INPUTS / f"{name}.lmp").resolve(), folder / f"{name}.done"
    if stamp.exists() and stamp.read_bytes() == script.read_bytes():
        return
    print(f"Simulating {script.name} in {folder} ...", file=sys.stderr)
    prefix = Path(sys.prefix)
    # The LAMMPS wheel does not look in its own environment for the MPI library.
    libraries = {
        variable: os.pathsep.join(filter(None, [str(prefix / "lib"), os.environ.get(variable)]))
        for variable in ("LD_LIBRARY_PATH", "DYLD_FALLBACK_LIBRARY_PATH")
    }
    stamp.unlink(missing_ok=True)
    command = [prefix / "bin" / "lmp", "-in", script, "-log", f"{name}.log", "-screen", "none"]
    if subprocess.run(command, cwd=folder, env=os.environ | libraries).returncode:
        sys.exit(f"LAMMPS failed: see {folder / name}.log.")
    stamp.write_bytes(script.read_bytes())


def in_cgs(diffusion: ml.Estimate) -> ml.Estimate:
    return replace(diffusion, value=diffusion.value * 1e-4, error=diffusion.error * 1e-4, unit="cm²/s")


def argon(folder: Path) -> Iterator[Row]:
    """Rahman, doi:10.1103/PhysRev.136.A405."""
    simulate("argon", folder)
    atoms = ml.load(folder / "argon.dump", timestep=10, units="real").atoms
    yield "Argon, from the MSD", in_cgs(ml.MeanSquaredDisplacement(atoms).run().diffusion()), 2.43e-5
    atoms = ml.load(folder / "argon_velocities.dump", timestep=10, units="real").atoms
    yield "Argon, from the VACF", in_cgs(ml.VelocityAutocorrelation(atoms).run().diffusion()), 2.43e-5


def triple_point(folder: Path) -> Iterator[Row]:
    """Meier, Laesecke and Kabelac, doi:10.1063/1.1786579 and doi:10.1063/1.1770695."""
    simulate("triple_point", folder)
    atoms = ml.load(folder / "triple_point.dump", timestep=0.005, units="lj").atoms
    yield "Triple point, from the MSD", ml.MeanSquaredDisplacement(atoms).run().diffusion(), 0.0325
    yield "Triple point, Green-Kubo", ml.viscosity(ml.read_log(folder / "triple_point.log")[-1]), 3.26


def main(folder: str = "build/validation") -> None:
    place = Path(folder)
    place.mkdir(parents=True, exist_ok=True)
    rows = [*argon(place), *triple_point(place)]
    print("| Liquid and method | mdliquid | Published | Difference |\n|---|---|---|---|")
    for name, ours, published in rows:
        print(f"| {name} | {ours} | {published:g} | {ours.value / published - 1:+.1%} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
