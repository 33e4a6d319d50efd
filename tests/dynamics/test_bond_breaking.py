import numpy as np
import pytest

import mdliquid as ml
from tests import plain
from tests.systems import assert_close, walk


@pytest.mark.parametrize("kind", ["changing", "2d"])
def test_plain_sum(kind):
    system = walk(kind, n_frames=10)
    frames = zip(system.wrapped, system.cells, strict=True)
    r = np.array(
        [np.linalg.norm(plain.separations(x, x, cell), axis=2) + 99 * np.eye(60) for x, cell in frames]
    )
    cutoff = 1.5 if kind == "changing" else 0.9
    with pytest.warns(ml.MDLiquidWarning, match="no neighbours"):
        results = (
            ml.BondBreaking(system.universe().atoms, ml.Cutoff(cutoff), ml.Cutoff(1.2 * cutoff)).run().results
        )
    for ours, members in ((results, slice(None)), (results.partial["B"], system.types == "B")):
        for lag in (0, 1, 6):
            bonds, later = r[: 10 - lag, members] <= cutoff, r[lag:, members] <= 1.2 * cutoff
            shares = np.ma.masked_equal(bonds.sum(axis=2), 0) ** -1.0 * (bonds & later).sum(axis=2)
            assert_close(ours.c[lag], shares.mean(axis=1).mean())
            assert_close(ours.chi4[lag], shares.count(axis=1).mean() * shares.mean(axis=1).var())


def test_no_bonds_at_all():
    with pytest.raises(ml.MDLiquidError, match="No atom has a neighbour"):
        ml.BondBreaking(walk().universe().atoms, ml.Cutoff(0.01)).run()
