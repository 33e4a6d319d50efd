import numpy as np
import pytest

import mdliquid as ml
from tests.systems import DATA


@pytest.fixture(scope="session")
def precise_glass(glass):
    """The same frames with the digits that analisi's tables need, which the text dump lacks."""
    side = (500 / 1.2) ** (1 / 3)
    return ml.from_arrays(np.load(DATA / "ka500_positions.npy"), side, types=glass.atoms.types)
