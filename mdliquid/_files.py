"""Writing files so that an interruption damages nothing."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import FileError, InputTypeError, MDLiquidError, MissingFileError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike, name: str = "path") -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"{name} must be the name of a file, not {path!r}.")
    return Path(os.path.expanduser(path))


def require_writable(path: PathLike) -> Path:
    """Refuse an output path before any work is spent on it."""
    path = as_path(path)
    if not path.parent.is_dir():
        raise MissingFileError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.is_dir():
        raise FileError(f"Cannot write {path}: it is a folder.")
    if not os.access(path.parent, os.W_OK):
        raise FileError(f"Cannot write {path}: the folder {path.parent} is not writable.")
    return path


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has succeeded."""
    path = require_writable(path)
    temporary = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if isinstance(error, MDLiquidError):
            raise
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        temporary.unlink(missing_ok=True)
