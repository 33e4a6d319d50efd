"""The command ``mdliquid report``."""

from pathlib import Path
from typing import Any

import click

from .console import printable
from .loading import load_options, open_universe, select_atoms
from .running import resource_arguments, run_arguments, run_options


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(), metavar="TOPOLOGY [TRAJECTORY]...")
@click.option("--select", default="all", metavar="SELECTION", help='The atoms to analyse, such as "name OW".')
@click.option(
    "-o", "--output", default="mdliquid-report", show_default=True, type=click.Path(path_type=Path), metavar="DIR",
    help="The folder for report.html and the .h5 results.",
)  # fmt: skip
@load_options
@run_options
def report(files: tuple[str, ...], select: str, output: Path, **options: Any) -> None:
    """Structure, dynamics and local order on one page, with parameters chosen from the data."""
    from ..report.build import write_report

    atoms = select_atoms(open_universe(files, options), "select", select)
    names = [Path(file).name for file in files]
    title = ", ".join(names if len(names) <= 3 else [names[0], "…", names[-1]]) + f": {select}" * (
        select != "all"
    )
    keywords = {**resource_arguments(options), "dim": options["dim"]}
    with run_arguments(options) as arguments:
        summary = write_report(atoms, title, output, keywords, arguments)
    click.echo(printable(f"{summary}\n\nWrote {output / 'report.html'}"))
