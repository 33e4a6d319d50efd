"""Carrying out what a subcommand or a job file asks for: check, open, run in one pass, and write."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import mdliquid

from ..errors import InputError, InputTypeError, MDLiquidError
from .arguments import arguments_of
from .building import Builder, listed
from .loading import open_universe, select_atoms
from .outline import bare, nearest
from .outputs import PICTURE_ENDINGS, RESULT_ENDINGS, check_outputs, panels, require_ending
from .running import resource_arguments, run_arguments
from .values import parse_call

_STDOUT = "-"


def result_methods(analysis_type: Any) -> dict[str, str]:
    """The public methods of an analysis's results, and what each returns."""
    members = inspect.getmembers(analysis_type._results_type, inspect.isfunction)
    return {name: str(f.__annotations__.get("return")) for name, f in members if not name.startswith("_")}


def result_names(analysis_type: Any) -> list[str]:
    """Empty if they depend on the run, as a histogram's axes do."""
    variables = analysis_type._results_type._variables
    return list(variables) if isinstance(variables, Mapping) else []


def estimate_names(methods: Mapping[str, str]) -> list[str]:
    return sorted(name.replace("_", "-") for name, returned in methods.items() if "Estimate" in returned)


@dataclass
class Files:
    """What one command reads and writes. Paths are relative to `folder`."""

    folder: Path = Path()
    inputs: list[Path] = field(default_factory=list)
    outputs: list[Path] = field(default_factory=list)

    def path(self, name: Any) -> Path:
        if not isinstance(name, str) or not name or "\0" in name:
            raise InputTypeError(f"Expected the name of a file, not {name!r}.")
        return self.folder / (Path(name).expanduser() if name.startswith("~/") else name)

    def input(self, name: str) -> Path:
        self.inputs.append(self.path(name))
        return self.inputs[-1]

    def output(self, name: Any, endings: tuple[str, ...] = ()) -> Path:
        self.outputs.append(self.path(name))
        if endings:
            check_outputs(self.outputs, self.inputs)  # the graver faults first
            require_ending(self.outputs[-1], endings)
        return self.outputs[-1]


class Request:
    """One analysis and what to do with its results. `options` are text as typed, or values from a job file."""

    def __init__(self, class_name: str, options: Mapping[str, Any], files: Files) -> None:
        self._type, self._files = getattr(mdliquid, class_name), files
        self._options = {name: value for name, value in options.items() if value is not None and value != ()}
        names = listed(self._options.get("output", _STDOUT))
        self._outputs = [files.output(name, RESULT_ENDINGS) for name in names if name != _STDOUT]
        self._prints_table = _STDOUT in names
        self._plot = files.output(self._options["plot"], PICTURE_ENDINGS) if "plot" in self._options else None
        self._field = self._check_result(self._options.get("result"))
        self._estimates = [self._estimate(str(text)) for text in listed(self._options.get("estimate", []))]
        spectrum = self._options.get("spectrum")
        self._spectrum = None if spectrum is None else self._method("spectrum", str(spectrum))
        if self._spectrum and str(self._options.setdefault("lags", "linear")).lower() == "log":
            raise InputError("A spectrum needs evenly spaced lags. Leave lags out, or make them linear.")

    def _check_result(self, name: Any) -> str | None:
        known = [] if "spectrum" in self._options else result_names(self._type)
        if name is not None and known and not {str(name), re.sub(r"_\d+$", "", str(name))} & set(known):
            raise InputError(f"{self._type.__name__} has no result {name!r}. {nearest(str(name), known)}")
        return name

    def _estimate(self, text: str) -> Callable[[Any], Any]:
        name, _, rest = text.partition(":")
        known = estimate_names(result_methods(self._type))
        method = next((one for one in known if bare(one) == bare(name)), None)
        if method is None:
            raise InputError(f"{self._type.__name__} has no estimate {name!r}. {nearest(name, known)}")
        return self._method(method.replace("-", "_"), rest)

    def _method(self, name: str, text: str) -> Callable[[Any], Any]:
        keywords = parse_call(getattr(self._type._results_type, name), text, self._files.input)
        return lambda results: getattr(results, name)(**keywords)

    def build(self, universe: Any, shared: Mapping[str, Any], elements: Any) -> Any:
        """The analysis. `shared` holds the keywords that every analysis takes."""
        atoms = select_atoms(universe, "select", self._options.get("select", "all"))
        if "centers" in self._options:
            atoms = mdliquid.centers(atoms, self._options["centers"])
        given = self._options if elements is None else {**self._options, "elements": elements}
        own = {name: given[name] for name in arguments_of(self._type) if name in given}
        inherited: dict[str, Any] = {name: own[name] for name in ("species", "periodic") if name in own}
        return Builder(atoms, {**shared, **inherited}, self._files.input).make(self._type.__name__, [], own)

    def save(self, results: Any) -> None:
        results = self._spectrum(results) if self._spectrum else results
        for path in self._outputs:
            results.save(path, self._field)
        if self._plot:
            with panels(self._plot) as (ax,):
                results.plot(ax, self._field)

    def show(self, results: Any, titled: bool) -> None:
        """Print the table and the estimates. A title tells the analyses of one pass apart."""
        from ..results.table import write_table

        if titled and self._estimates and self._outputs and not self._prints_table:
            print(f"{self._outputs[0]}:")
        if self._prints_table:
            write_table(self._spectrum(results) if self._spectrum else results, sys.stdout, self._field)
        partials = results._averaged_partials() if self._estimates and results._n_indices == 1 else {}
        for estimate in self._estimates:
            for label, part in {"": results, **partials}.items():
                for line in estimate_lines(estimate(part)):
                    print("# " * self._prints_table + (f"[{label}] " if label else "") + line)


def estimate_lines(estimate: Any) -> list[str]:
    return ["; ".join(item._facts()) for item in estimate._items or [estimate]]


def _open(paths: list[str], options: Mapping[str, Any], weighted: bool) -> tuple[Any, Any]:
    """The Universe; and `elements`, if they are not of the file's types but of species labels, for a probe."""
    elements = options.get("elements")
    try:
        return open_universe(paths, options), None
    except InputError:
        if not weighted or not (isinstance(elements, dict) or "=" in str(elements)):
            raise
    return open_universe(paths, {**options, "elements": None}), elements


def analyse(
    names: Any, options: Mapping[str, Any], asked: Sequence[tuple[str, Mapping[str, Any]]], files: Files
) -> None:
    """Run the analyses that are `asked` for, as class names with their options, on the trajectory `names`."""
    from ..io.load import expand_paths

    if options.get("scheduler"):  # for the files that options name
        files.folder = files.folder.absolute()
    paths = expand_paths([files.path(name) for name in listed(names)])
    files.inputs += map(Path, paths)
    if options.get("checkpoint") is not None:
        options = {**options, "checkpoint": files.output(options["checkpoint"])}
    requests = [Request(class_name, own, files) for class_name, own in asked]
    check_outputs(files.outputs, files.inputs)
    with run_arguments(options) as keywords:
        universe, elements = _open(paths, options, any(own.get("weights") for _, own in asked))
        shared = {**resource_arguments(options), "dim": options.get("dim")}
        analyses = [request.build(universe, shared, elements) for request in requests]
        check_outputs(files.outputs, files.inputs)  # fields and rules may have named further inputs
        mdliquid.run_together(analyses, **keywords)
    # Files come first, and one failure spares the others: the pass may have taken hours.
    failures = []
    for finish in (Request.save, partial(Request.show, titled=len(requests) > 1)):
        for request, analysis in zip(requests, analyses, strict=True):
            try:
                finish(request, analysis.results)
            except MDLiquidError as error:
                failures.append(error)
    if failures:
        raise MDLiquidError("\n".join(dict.fromkeys(map(str, failures))))
