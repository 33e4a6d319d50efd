"""What the LiquidLib and analisi front ends cost, beside the analysis that serves them."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import mdliquid as ml
from mdliquid.compat.analisi.run import run_analisi
from mdliquid.compat.liquidlib.programs import PROGRAMS
from mdliquid.compat.liquidlib.run import run_program

from .harness import Row, timed, timed_peer, workload
from .systems import liquid


@workload("front-ends")
def front_ends() -> Iterator[Row]:
    system, msd = liquid(2, 1000), next(program for program in PROGRAMS if program.name == "msd")
    with tempfile.TemporaryDirectory() as folder:
        dump, keys, output = (str(Path(folder, name)) for name in ("run.bin", "r2_t.in", "r2_t.txt"))
        ml.write_binary_dump(
            ml.from_arrays(system.paths, system.lengths, types=system.types), dump, unwrapped=True
        )
        Path(keys).write_text("atom_types all\nnumber_of_frames_to_average 500 number_of_time_points 500")
        own = timed_peer(lambda: ml.MeanSquaredDisplacement(ml.load(dump).atoms).run())
        ours = timed(lambda: list(run_analisi(["-i", dump, "-q", "-B", "4"])))
        yield Row(
            "analisi -q -B 4, 4,000 atoms × 1,000 frames from a binary dump", ours, "the class", own, within=2
        )
        ours = timed(lambda: run_program(msd, {"-i": keys, "-t": dump, "-o": output}, False))
        yield Row("LiquidLib's MSD of the same, 500 origins × 500 lags", ours, "the class", own, within=2)
