"""The rows that every main workload ends with."""

from collections.abc import Callable, Iterator
from typing import Any

from .harness import Row, Timing, timed
from .systems import Liquid


def variants(system: Liquid, run: Callable[..., Any], plain: Timing, per: int = 1) -> Iterator[Row]:
    """The cost of errors, a tilted cell and two species. ``run(atoms, n_blocks)`` took `plain` without them."""
    for what, options, n_blocks, limit in (
        ("with 8 blocks", {}, 8, 2),
        ("triclinic", {"triclinic": True}, 1, 1.5),
        ("two species", {"mixture": True}, 1, 1.5),
    ):
        atoms = system.atoms(**options)
        yield Row(
            f"… {what}", timed(lambda a=atoms, n=n_blocks: run(a, n), per), "plain", plain, within=limit
        )
