"""Operations on per-atom fields."""

from collections.abc import Iterator

import numpy as np

import mdliquid as ml

from .harness import N_THREADS, Row, difference, timed, timed_peer, workload
from .systems import liquid


def _spatial(what: str, tiles: int, n_frames: int, r_max: float) -> Row:
    import freud

    freud.set_num_threads(N_THREADS)
    system = liquid(tiles, n_frames)
    atoms, box = system.atoms(), freud.Box(*system.lengths)
    centred, psi = (system.wrapped - system.lengths / 2).astype(np.float32), np.exp(1j * system.paths[..., 0])

    def ours() -> np.ndarray:
        return ml.SpatialCorrelation(atoms, psi, r_max, n_blocks=1, n_threads=N_THREADS).run().results.product

    def theirs() -> np.ndarray:
        correlation = freud.density.CorrelationFunction(200, r_max)
        for points, values in zip(centred, psi, strict=True):
            correlation.compute((box, points), values, reset=False)
        return correlation.correlation.real

    mine, peer = timed(ours, n_frames), timed_peer(theirs, n_frames)
    filled = (np.arange(200) + 0.5) * r_max / 200 > 1  # in sparse bins, one pair on an edge shows
    gap = difference(mine.answer[filled], peer.answer[filled])
    return Row(what, mine, "freud", peer, faster=5, difference=gap, tolerance=2e-3)


@workload("fields")
def spatial_correlations() -> Iterator[Row]:
    yield _spatial("Spatial correlation of a complex field to L/2, 4,000 atoms, per frame", 2, 4, 7.4)
    yield _spatial("The same to r = 3, 108,000 atoms, per frame", 6, 2, 3)
