"""The command ``mdliquid analisi``."""

import sys

import click


@click.command(context_settings={"ignore_unknown_options": True}, add_help_option=False)
@click.argument("words", nargs=-1, type=click.UNPROCESSED)
def analisi(words: tuple[str, ...]) -> None:
    """Take analisi's arguments, and print its tables."""
    from ..compat.analisi.run import run_analisi

    sys.stdout.writelines(f"{line}\n" for line in run_analisi(words))
