"""The report as one self-contained page, and as text."""

import base64
import io
import warnings
from collections.abc import Sequence
from importlib.resources import files

import jinja2
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from .._version import __version__
from .study import Plot, Study

_STYLE = {
    "svg.fonttype": "none",  # the browser draws the text, in any script
    "svg.hashsalt": "mdliquid",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#59636e",
    "axes.prop_cycle": cycler(
        color=["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195"]
    ),
    "lines.linewidth": 1.6,
}
_SECTIONS = ("Structure", "Dynamics", "Vibrations", "Local order")


def _picture(plot: Plot) -> str:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of glyphs that only matplotlib's own font lacks
        figure, svg = Figure(figsize=(4.4, 3.2), layout="constrained"), io.BytesIO()
        plot.draw(figure.subplots())
        figure.savefig(
            svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None}
        )
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def render(study: Study, title: str, notes: Sequence[str]) -> str:
    template = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
        files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    )
    sections = {
        name: [(plot, _picture(plot)) for plot in study.plots[name]]
        for name in _SECTIONS
        if name in study.plots
    }
    return template.render(study=study, title=title, notes=notes, sections=sections, version=__version__)


def summary(study: Study) -> str:
    findings = {f.name: f.value + (f"  ({f.detail})" if f.detail else "") for f in study.findings}
    skipped = {what: str(error) for what, error in study.skipped.items()}
    tables = {
        "System": study.system,
        "Parameters": study.choices,
        "Summary": findings,
        "Not computed": skipped,
    }
    width = max(len(name) for table in tables.values() for name in table)
    blocks = (
        [heading, *(f"  {name:<{width}}  {text}" for name, text in table.items())]
        for heading, table in tables.items()
        if table
    )
    return "\n\n".join("\n".join(block) for block in blocks)
