"""Tables of measured curves: x, y and perhaps the error of y, as people save them."""

import os
import re
from typing import Any

import numpy as np

from .._text import read_text
from ..errors import InputError, warn

_MAX_BYTES = 2**25
_COMMENT = re.compile(r"[#!%]|//|^\s*[;*@]")
_QUOTED = re.compile(r'"([^"]*)"')


def read_curve(table: Any, name: str) -> np.ndarray:
    """Two or three columns as rows, sorted by the first, from a path or from arrays. `name` is the argument."""
    if isinstance(table, str | os.PathLike):
        columns, name = _parse(read_text(table, _MAX_BYTES), str(table)), str(table)
    else:
        columns = _from_arrays(table, name)
    usable = np.isfinite(columns[:2]).all(axis=0)
    if usable.sum() < 2:
        raise InputError(f"{name} has fewer than two points with finite values.")
    if not usable.all():
        warn(f"{name} has {np.count_nonzero(~usable)} row(s) with a missing value. They are left out.")
    columns = columns[:, usable]
    if len(columns) == 3 and (columns[2] < 0).any():
        raise InputError(f"The third column of {name} must hold standard errors, but some are negative.")
    return columns[:, np.argsort(columns[0], kind="stable")]


def _from_arrays(table: Any, name: str) -> np.ndarray:
    try:
        array = np.array(table, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 2 or not {2, 3} & set(array.shape):
        raise InputError(f"{name} must be the path of a table, or two or three columns of equal length.")
    are_columns = len(array) in (2, 3) and (isinstance(table, tuple) or array.shape[1] not in (2, 3))
    return array if are_columns else array.T


def _cells(line: str) -> list[str]:
    """A comma is a decimal mark wherever something else parts the cells."""
    line = _QUOTED.sub(lambda cell: cell[1].replace(",", "."), line).replace("−", "-").strip()
    words = line.split()
    if ";" in line:
        cells = line.rstrip("; \t").split(";")
    elif "," not in line or (len(words) > 1 and not any(w[0] == "," or w[-1] == "," for w in words)):
        cells = words
    else:
        cells = line.rstrip(", \t").split(",")
    return [cell.strip().replace(",", ".") for cell in cells]


def _number(cell: str) -> float | None:
    if cell.lower() in ("", "na", "n/a", "-"):
        return np.nan
    try:
        return None if "_" in cell else float(cell.lower().replace("d", "e"))
    except ValueError:
        return None


def _parse(text: str, path: str) -> np.ndarray:
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        values = [_number(cell) for cell in _cells(_COMMENT.split(line, maxsplit=1)[0])]
        if any(value is None or not np.isnan(value) for value in values):
            lines.append((number, values))
    numeric = [i for i, (_, values) in enumerate(lines) if len(values) > 1 and None not in values]
    if not numeric:
        raise InputError(
            f"{path} has no rows of two or three numbers, parted by spaces, commas or semicolons."
        )
    width = int(np.bincount([len(lines[i][1]) for i in numeric]).argmax())
    if width > 3:
        raise InputError(
            f"{path} has {width} columns, so it is not clear which to use. Keep two or three (x, y and the "
            "error of y), or pass those as arrays."
        )
    # Whatever comes before the first such row is a title, and text after the last is a footer.
    first = next(i for i in numeric if len(lines[i][1]) == width)
    last = max(i for i, (_, values) in enumerate(lines) if values[0] is not None)
    for number, values in lines[first : last + 1]:
        if None in values or len(values) > width:
            raise InputError(f"Line {number} of {path} is not a row of {width} numbers like the others.")
    return np.array([values + [np.nan] * (width - len(values)) for _, values in lines[first : last + 1]]).T
