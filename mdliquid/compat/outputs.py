"""Output files that the user names."""

import os
from collections.abc import Iterable
from pathlib import Path

from .._files import replacing, require_writable
from ..errors import FileError, InputError


def _is_stream(path: str) -> bool:
    """Such as /dev/stdout, which must be written to and not replaced."""
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_special or path.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))


def check_output(path: str, inputs: Iterable[str | None]) -> None:
    """Refuse, before any work, a file that cannot be written or that is being read."""
    if os.path.exists(path):
        if not os.access(path, os.W_OK):
            raise FileError(f"Cannot write {path}: the file is read-only.")
        if any(name and os.path.exists(name) and os.path.samefile(name, path) for name in inputs):
            raise InputError(f"The output {path} is also an input. Choose another name.")
    if not _is_stream(path):
        require_writable(path)


def write_lines(path: str, lines: Iterable[str]) -> None:
    def write(target: str | Path) -> None:
        with open(target, "w", encoding="utf-8", newline="\n") as file:
            file.writelines(f"{line}\n" for line in lines)

    if _is_stream(path):
        write(path)
    else:
        with replacing(os.path.realpath(path)) as temporary:
            write(temporary)
