"""Argument checks. Each returns the value in its plain form or raises an error that names the argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from .errors import InputError, InputTypeError

T = TypeVar("T")


def integer(name: str, value: Any, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputTypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value}.")
    return int(value)


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {value}.")
    return float(value)


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    checked = number(name, value)
    if checked < 0 or (checked == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' if or_zero else ''}positive, not {value}.")
    return checked


def choice(name: str, value: T, options: Collection[Any]) -> T:
    if not (value is None or isinstance(value, str | bool | np.bool_)) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def finite_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputTypeError(f"{name} must be an array of numbers ({error}).") from None
    if array.size == 0:
        raise InputError(f"{name} is empty.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds values that are not finite (NaN or infinity).")
    return array


def whole_numbers(name: str, value: Any) -> np.ndarray:
    """A flat array of integers, none negative."""
    array = np.atleast_1d(finite_array(name, value))
    if array.ndim != 1 or (array != np.round(array)).any() or array.min() < 0:
        raise InputError(f"{name} must be a list of whole numbers, none negative, not {value!r}.")
    return array.astype(np.int64)
