"""Every example in a docstring, in the README and in the manual runs."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import MDAnalysis as mda
import numpy as np
import pytest

import mdliquid as ml
from tests.catalogue import CATALOGUE

ROOT = Path(__file__).parent.parent
SOURCE = Path(ml.__file__).parent
MODULES = [
    module.name
    for module in pkgutil.walk_packages(ml.__path__, "mdliquid.")
    if not module.ispkg
    and ">>>" in Path(SOURCE.parent, *module.name.split(".")).with_suffix(".py").read_text("utf-8")
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name, beside_data):
    outcome = doctest.testmod(importlib.import_module(name), extraglobs={"np": np, "mda": mda, "ml": ml})
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_python_in_the_manual(page, beside_data):
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), namespace)
    assert len(namespace) > 2


def test_every_analysis_answers_a_question():
    text = (ROOT / "docs/questions.md").read_text(encoding="utf-8")
    assert {name.split()[0] for name in CATALOGUE} <= set(re.findall(r"~mdliquid\.(\w+)", text))
