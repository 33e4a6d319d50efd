"""Checking where output goes before any work, and drawing figures into files."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._files import PathLike, replacing, require_writable
from ..errors import FileError, InputError

RESULT_ENDINGS = (".csv", ".h5", ".hdf5", ".nxs")
PICTURE_ENDINGS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff", ".webp")
_PANEL = (6.0, 4.2)  # inches


def require_ending(path: PathLike, endings: tuple[str, ...]) -> None:
    if Path(path).suffix.lower() not in endings:
        raise InputError(
            f"Cannot tell which format to write to {path}: end the name in {', '.join(endings)}."
        )


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse an output that cannot be written, is named twice, or is an input under any name."""
    taken = {_identity(path): f"it is the input {path}" for path in inputs}
    for path in outputs:
        if _identity(path) in taken:
            raise InputError(f"Cannot write {path}: {taken[_identity(path)]}. Choose another name.")
        if require_writable(path).exists() and not (os.path.isfile(path) and os.access(path, os.W_OK)):
            raise FileError(
                f"Cannot write {path}: it is {'read-only' if os.path.isfile(path) else 'no plain file'}."
            )
        taken[_identity(path)] = "another output has the same name"


def _identity(path: PathLike) -> Any:
    try:
        status = os.stat(path)
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


@contextmanager
def panels(path: PathLike, count: int = 1) -> Iterator[list[Any]]:
    """Yield so many Axes, and then save their figure. It needs no display."""
    from matplotlib.figure import Figure

    n_columns = min(count, 2 if count <= 4 else 3)
    n_rows = -(-count // n_columns)
    figure = Figure(figsize=(_PANEL[0] * n_columns, _PANEL[1] * n_rows), layout="constrained")
    yield [figure.add_subplot(n_rows, n_columns, place + 1) for place in range(count)]
    with replacing(path) as temporary:
        figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=150)
