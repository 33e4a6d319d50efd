import numpy as np
import pytest

import mdliquid as ml
from tests.systems import DATA, assert_close, walk


@pytest.mark.parametrize(("kind", "n_frames"), [("changing", 12), ("2d", 150)])
@pytest.mark.parametrize("weighed", [False, True])
def test_against_plain_sums(kind, n_frames, weighed):
    system = walk(kind, n_frames)
    masses = np.linspace(1, 9, 60) if weighed else None
    results = ml.CenterOfMassDisplacement(system.universe(masses=masses).atoms).run().results
    for found, chosen in [(results, slice(None)), (results.partial["B"], system.types == "B")]:
        center = np.average(system.paths[:, chosen], axis=1, weights=masses[chosen] if weighed else None)
        squares = [
            ((center[lag:] - center[: n_frames - lag]) ** 2).sum(axis=1).mean() for lag in range(n_frames)
        ]
        assert_close(found.msd, squares, 1e-9)


def test_against_analisi(glass):
    origins = (26 * np.arange(3)[:, None] + np.arange(0, 26, 4)).ravel()  # every 4 frames, in 3 blocks of 26
    results = ml.CenterOfMassDisplacement(glass.atoms, max_lag=19, origins=origins).run().results
    table = np.loadtxt(DATA / "reference/analisi/msd_cm.txt.gz")
    np.testing.assert_allclose(
        np.transpose([results.partial[a].msd for a in "12"]), table[:, [4, 6]], rtol=5e-4
    )
