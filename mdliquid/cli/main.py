"""The ``mdliquid`` command. Nothing heavy is imported until a subcommand runs."""

import importlib
import importlib.util
from collections.abc import Sequence
from typing import NoReturn

import click

from .._version import __version__
from .console import run_command

# Each is the click command of that name in the module of that name.
_COMMANDS = ("report", "info", "liquidlib", "analisi")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in _COMMANDS if importlib.util.find_spec(f"{__package__}.{name}")]

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in self.list_commands(ctx):
            return None
        return getattr(importlib.import_module(f"{__package__}.{name}"), name)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="mdliquid", message="%(prog)s %(version)s")
def cli() -> None:
    """Structure, dynamics, local order and transport of liquids and glasses."""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    run_command(cli, arguments, "mdliquid")
