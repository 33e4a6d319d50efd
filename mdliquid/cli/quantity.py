"""The subcommand of a quantity, derived from its class."""

import functools
from collections.abc import Mapping
from typing import Any

import click
from click.shell_completion import CompletionItem

import mdliquid

from .analysing import Files, analyse, estimate_names, result_methods
from .arguments import Argument, arguments_of
from .loading import LOAD_ARGUMENTS, load_options
from .outline import Quantity, outlined_arguments, outlined_methods
from .running import RUN_OPTIONS, run_options

_FILE = {"type": click.Path(), "metavar": "FILE"}
_HINTS = {
    "selection": "A selection, as for --select.",
    "rule": "Such as nearest:12, cutoff:1.4, cutoff:A-A=1.4,A-B=1.2,B-B=1.1, sann, voronoi or file:PATH.",
    "field": "Such as c_pe, mux,muy,muz, 'abs(z) < 2', \"steinhardt(l=6).field('q')\" or values.npy.",
}
_EXAMPLES = {
    "isotopes": "H=D, or H=H:0.64+D:0.36",
    "k_vectors": "'1,0,0;0,1,0', or vectors.npy",
    "origins": "10 for a stride, or 0, for a list of one",
    "periodic": "true,true,false",
    "species": "resnames, or 'A=type 1,B=type 2'",
    "weights": "neutron, or A=1.5,B=-2",
}


def _completing(words: list[str]) -> Any:
    return lambda ctx, parameter, begun: [CompletionItem(word) for word in words if word.startswith(begun)]


def _metavar(argument: Argument) -> str:
    if argument.form != "value":
        return argument.form.upper()
    kinds = {
        "bool": "true|false",
        "int": "N",
        "float": "X",
        "str": "TEXT",
        r"list|array|tuple|low": "LIST",
        "dict": "MAP",
    }
    return (
        "|".join([*argument.choices, *(shown for words, shown in kinds.items() if argument.allows(words))])
        or "VALUE"
    )


def argument_option(argument: Argument) -> click.Option:
    """The option for an argument. Its value stays text, and is None if it is not given."""
    flag = "--" + argument.name.replace("_", "-")
    notes = [argument.meaning, _HINTS.get(argument.form, "")]
    notes += [f"Such as {_EXAMPLES[argument.name]}."] if argument.name in _EXAMPLES else []
    notes += (
        []
        if argument.default in (None, "None", "False")
        else [f"[default: {argument.default.strip(chr(39))}]"]
    )
    settings: dict[str, Any] = {"help": " ".join(filter(None, notes))}
    if argument.form == "flag":
        return click.Option([f"{flag}/--no-{flag[2:]}", argument.name], default=None, **settings)
    flags = [flag[1:], flag] if len(argument.name) == 1 else [flag]
    if argument.repeated:
        flags.insert(0, flag.removesuffix("s"))
    if argument.default == "False":  # a flag that may also take a word
        settings.update(is_flag=False, flag_value="true")
    words = (
        ["nearest:", "cutoff:", "sann", "voronoi", "file:"] if argument.form == "rule" else argument.choices
    )
    settings.update(
        metavar=_metavar(argument), shell_complete=_completing(words), required=argument.default is None
    )
    return click.Option([*dict.fromkeys(flags), argument.name], multiple=argument.repeated, **settings)


def _output_options(methods: Mapping[str, str]) -> list[click.Option]:
    option: Any = click.Option
    options = [
        option(["-o", "--output"], multiple=True, **_FILE, help="A .csv or .h5 file. Default: a table on stdout."),
        option(["--plot"], **_FILE, help="Draw the results into a .png, .pdf or .svg file."),
        option(["--result"], metavar="NAME", help="The result that the plot shows and whose axes the table has."),
    ]  # fmt: skip
    if estimates := estimate_names(methods):
        meaning = "Also print this number and its error. Arguments follow colons, as in NAME:window=5,20."
        settings = {"metavar": "|".join(estimates), "shell_complete": _completing(estimates)}
        options.append(option(["--estimate"], multiple=True, help=meaning, **settings))
    if "spectrum" in methods:
        meaning = "Give the spectrum instead, in rad/ps, THz, meV or 1/cm. Further arguments follow colons."
        options.append(option(["--spectrum"], metavar="UNIT", help=meaning))
    return options


def own_options(
    arguments: Mapping[str, Argument], methods: Mapping[str, str]
) -> dict[str, list[click.Option]]:
    """By section of the help: the options that can differ between the analyses of one pass."""
    compounds = click.Choice(["residues", "molecules", "fragments", "segments"])
    atoms = [
        click.Option(
            ["-s", "--select"], metavar="SELECTION", help="The atoms, such as 'type 1'. Default: all."
        ),
        click.Option(
            ["--centers"], type=compounds, help="Analyse the centres of mass of the selected atoms."
        ),
    ]
    # load's elements and dim serve the analysis too
    own = [argument_option(one) for one in arguments.values() if one.name not in LOAD_ARGUMENTS]
    return {"Quantity": atoms + own, "Output": _output_options(methods)}


class QuantityCommand(click.Command):
    """Its options are made when first needed, so that listing the commands imports nothing."""

    def __init__(self, quantity: Quantity) -> None:
        names = ", ".join(quantity.names)
        super().__init__(
            quantity.names[0],
            {"token_normalize_func": lambda word: word.replace("_", "-")},
            functools.partial(_run, quantity.class_name),
            help=f"{quantity.summary}\n\nFILES are a trajectory, or its pieces in order, after a topology if there is "
            f"one. This command is called {names}, and help(mdliquid.{quantity.class_name}) has the formula.",
            short_help=quantity.summary,
        )
        self._class_name = quantity.class_name
        self._sections: dict[str, list[Any]] = {}

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self.params:
            if ctx.resilient_parsing:  # completing
                own = own_options(outlined_arguments(self._class_name), outlined_methods(self._class_name))
            else:
                analysis_type = getattr(mdliquid, self._class_name)
                own = own_options(arguments_of(analysis_type), result_methods(analysis_type))
                self.epilog = f"Results: {', '.join(analysis_type._results_type._variables)}."
            self._sections = {**own, "Reading": _added_by(load_options), "Run": _added_by(run_options)}
            files = click.Argument(["files"], nargs=-1, required=True, type=click.Path(readable=False))
            self.params = [files, *(option for options in self._sections.values() for option in options)]
        return super().get_params(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in self._sections.items():
            with formatter.section(title):
                formatter.write_dl([option.get_help_record(ctx) for option in options])


def _added_by(decorator: Any) -> list[click.Parameter]:
    return click.command()(decorator(lambda: None)).params


def _run(class_name: str, files: tuple[str, ...], **options: Any) -> None:
    shared = {name: options.pop(name) for name in (*LOAD_ARGUMENTS, *RUN_OPTIONS)}
    analyse(files, shared, [(class_name, options)], Files())
