import sys
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mdliquid as ml
from tests.catalogue import CATALOGUE, universe

LABEL = "<img src=x>&é"


@pytest.fixture(scope="module")
def rdf(glass):
    return ml.PairDistribution(glass.atoms, n_bins=7, species={LABEL: "type 1", "B": "type 2"}).run(stop=8)


def test_text(rdf, glass):
    assert repr(ml.PairDistribution(glass.atoms, r_max=2)) == (
        "<PairDistribution of 500 atoms, call run() for results: r_max=2.0>"
    )
    assert "8 frames analysed: n_bins=7" in repr(rdf)
    assert all(part in repr(rdf.results) for part in ("500 atoms, 8 frames", "g ±", "r: 7", "('B', 'B')"))


def test_html_keeps_labels_as_text(rdf):
    for shown in (rdf, rdf.results, rdf.results.partial[LABEL, "B"], rdf._unrun_copy()):
        parser, tags, texts = HTMLParser(), [], []
        parser.handle_starttag, parser.handle_data = lambda tag, _, t=tags: t.append(tag), texts.append
        parser.feed(shown._repr_html_())
        assert "img" not in tags
        assert LABEL in "".join(texts)


def test_xarray_and_pandas_hold_the_fields(rdf):
    results, dataset, frame = rdf.results, rdf.to_xarray(), rdf.to_dataframe()
    assert (dataset.g.dims, dataset.r.attrs["units"], frame.attrs["units"]["r"]) == (
        ("r",),
        "length",
        "length",
    )
    for name in ("r", "g", "g_err"):
        assert_array_equal(dataset[name], results[name])
        assert_array_equal(frame[name], results[name])
    assert_array_equal(dataset.g_partial.sel(partial=f"B-{LABEL}"), results.partial["B", LABEL].g)
    assert_array_equal(frame["g_err[B-B]"], results.partial["B", "B"].g_err)
    frame.loc[0, "g"] = -1
    assert results.g[0] >= 0


@pytest.mark.filterwarnings("ignore::mdliquid.errors.MDLiquidWarning")
@pytest.mark.parametrize("name", [name for name in CATALOGUE if " " not in name])
def test_every_analysis_has_its_views(name):
    analysis = CATALOGUE[name](universe(name).atoms)
    assert name in repr(analysis)
    results = analysis.run(stop=16).results
    dataset = results.to_xarray()
    assert name in repr(results) and name in analysis._repr_html_()
    for shown, converted in [
        (results, dataset),
        *((one, one.to_xarray()) for one in results.partial.values()),
    ][:2]:
        for entry in shown._entries():
            assert_array_equal(converted[entry.name], entry.value)


@pytest.mark.parametrize(("method", "extra"), [("to_xarray", "xarray"), ("to_dataframe", "pandas")])
def test_a_missing_extra_names_its_command(rdf, monkeypatch, method, extra):
    monkeypatch.setitem(sys.modules, extra, None)
    with pytest.raises(ImportError, match=rf"pip install .*\[{extra}\]"):
        getattr(rdf, method)()


@pytest.mark.parametrize("active", [True, False])
def test_methods_are_cited_when_duecredit_collects(monkeypatch, active):
    cited = set()
    due = SimpleNamespace(active=active, cite=lambda entry, **details: cited.add(entry))
    monkeypatch.setitem(sys.modules, "duecredit", SimpleNamespace(due=due, Doi=str))
    atoms = ml.from_arrays(np.random.default_rng(0).uniform(0, 5, (2, 60, 3)), 5).atoms
    ml.Histogram(atoms, ml.Steinhardt(atoms, neighbors=ml.SANN()).field("q")).run()
    expected = {"10.1103/PhysRevB.28.784", "10.1063/1.2977970", "10.1063/1.4729313"}
    assert cited == (expected if active else set())
