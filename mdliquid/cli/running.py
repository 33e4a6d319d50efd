"""The options of a run, which every command that reads a trajectory shares."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from ..errors import FileError, InputError, import_extra
from .loading import Command

_CONNECT_SECONDS = 15
_COUNT = {"type": click.IntRange(min=1), "metavar": "N"}
# By the name that the command receives: the flags, and click's settings.
_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "start": ("--start", {"type": int, "help": "The first frame, counted from 0."}),
    "stop": ("--stop", {"type": int, "help": "The frame before which to stop."}),
    "step": ("--step", {**_COUNT, "help": "Analyse every Nth frame."}),
    "workers": ("--workers --n-workers", {**_COUNT, "help": "Split the run over so many processes."}),
    "scheduler": ("--scheduler", {"metavar": "ADDRESS", "help": "Run on the Dask cluster with this scheduler."}),
    "checkpoint": ("--checkpoint", {"type": click.Path(), "help": "Save the state there, and resume from it."}),
    "threads": ("--threads --n-threads", {**_COUNT, "help": "Default: the cores that this process may use."}),
    "max_memory": ("--max-memory", {"metavar": "SIZE", "help": "Such as 2GB. Default: a quarter of what there is."}),
    "progress": ("-v --progress/--no-progress --verbose", {"default": None, "help": "Default: a bar on a terminal."}),
}  # fmt: skip
RUN_OPTIONS = tuple(_OPTIONS)


def run_options(command: Command) -> Command:
    """Add an option for each name in `RUN_OPTIONS`; the command receives them as keyword arguments."""
    for name, (flags, settings) in reversed(_OPTIONS.items()):
        command = click.option(*flags.split(), name, **settings)(command)
    return command


def resource_arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that go to each analysis's constructor: ``n_threads`` and ``max_memory``."""
    return {"n_threads": options.get("threads"), "max_memory": options.get("max_memory")}


@contextmanager
def run_arguments(options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the keywords for ``run`` or ``run_together``, connected to the cluster if there is one."""
    arguments = {name: options.get(name) for name in ("start", "stop", "step", "checkpoint")}
    progress = options.get("progress")
    arguments.update(
        n_workers=options.get("workers"), verbose=sys.stderr.isatty() if progress is None else progress
    )
    if options.get("scheduler") is None:
        yield arguments
        return
    with _connect(options["scheduler"]) as client:
        yield {**arguments, "backend": client}


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty. Give the address that the scheduler printed when it started.")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise FileError(
            f"Cannot connect to the Dask scheduler at {address} ({error}). "
            "Give the address that it printed when it started, such as tcp://HOST:8786."
        ) from error
