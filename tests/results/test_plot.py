import numpy as np
import pytest

import mdliquid as ml


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_reversed_pair_is_drawn_only_if_it_differs(glass):
    rdf = ml.PairDistribution(glass.atoms, n_bins=20).run(stop=1)
    assert labels(rdf.plot()) == ["total", "1-1", "1-2", "2-2"]
    assert labels(rdf.plot(field="coordination")) == ["total", "1-1", "1-2", "2-1", "2-2"]


def test_per_atom_values_of_a_quantity_of_pairs(glass):
    counts = ml.NeighborCount(glass.atoms, ml.Cutoff(1.4)).run(stop=1)
    assert labels(counts.plot(field="n_neighbors")) == ["1", "2"]
    assert np.array_equal(counts.plot(field="atom").lines[0].get_ydata(), glass.atoms.ix)


def test_entries_with_different_axes_are_refused(glass):
    joint = ml.Histogram(glass.atoms, ml.column("vx"), ml.column("vy"), n_bins=(3, 4)).run(stop=1)
    with pytest.raises(ml.MDLiquidError, match="edges_0, edges_1"):
        joint.plot(field="edges")
