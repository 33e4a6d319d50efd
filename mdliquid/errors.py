"""The errors and the warning that mdliquid raises."""

import importlib
import os
import sys
import warnings
from types import FrameType, ModuleType


class MDLiquidError(Exception):
    """Base of every error about bad input. Each is also the fitting built-in, mostly ``ValueError``."""


class InputError(MDLiquidError, ValueError):
    """An argument or a file holds something that cannot be used."""


class InputTypeError(InputError, TypeError):
    """An argument is of the wrong kind."""


class NotApplicableError(InputError):
    """The trajectory is sound, but lacks what this quantity needs, such as a box or atom ids."""


class UnknownKeyError(InputError, KeyError):
    """A label that the results do not have."""

    __str__ = Exception.__str__  # KeyError would put the message in quotes


class NotRunError(MDLiquidError, AttributeError):
    """Results were read before the analysis ran."""


class TooLargeError(InputError, MemoryError):
    """A request cannot fit in the memory allowed."""


class FileError(MDLiquidError, OSError):
    """A file cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or a folder does not exist."""


class MissingExtraError(MDLiquidError, ImportError):
    """An optional dependency is not installed."""


class MDLiquidWarning(UserWarning):
    """The input is doubtful: the result may not mean what it seems to."""


def warn(message: str) -> None:
    """Issue an `MDLiquidWarning` that points at the user's own line."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MDLiquidWarning, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'This needs the package {module}. In your clone of mdliquid, run: pip install ".[{extra}]"'
        ) from error
