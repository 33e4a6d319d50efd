"""One way to compile every kernel."""

from collections.abc import Callable
from typing import Any

import numba

# Lets LLVM vectorise sums and fuse multiply-adds, while NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile without the GIL. Numba's own threads are not used: they hang a process that forks."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": _REORDER}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder can hold the cache
        return numba.njit(**options)(function)
