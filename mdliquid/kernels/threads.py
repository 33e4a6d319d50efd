"""A short-lived pool of threads for kernels, which release the GIL.

The pool belongs to the thread that opened it. Work that already runs on the pool sees none, so
parallel loops can nest: the outermost one gets the threads.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_WORTH_A_THREAD = 150_000  # nanoseconds; waking one costs a third of this


class _Current(threading.local):
    executor: ThreadPoolExecutor | None = None
    size = 1
    in_run = False


_current = _Current()


@contextmanager
def _using(executor: ThreadPoolExecutor | None, size: int) -> Iterator[None]:
    before = _current.executor, _current.size, _current.in_run
    _current.executor, _current.size, _current.in_run = executor, size, True
    try:
        yield
    finally:
        _current.executor, _current.size, _current.in_run = before


@contextmanager
def pool(n_threads: int) -> Iterator[None]:
    """Let `run` use this many threads, the caller's included."""
    with ThreadPoolExecutor(max(n_threads - 1, 1), "mdliquid") as executor, _using(executor, n_threads):
        yield


def pool_if_none(n_threads: int) -> AbstractContextManager[None]:
    """For work that may also be done outside a run, whose own limit on threads holds within it."""
    return nullcontext() if _current.in_run or n_threads == 1 else pool(n_threads)


def count(nanoseconds: float = float("inf")) -> int:
    """How many threads a job of about this cost should use."""
    return int(max(1, min(_current.size, nanoseconds / _WORTH_A_THREAD)))


def split(n_items: int, nanoseconds: float = float("inf")) -> list[slice]:
    """Cut a range into one piece for each thread that the job deserves."""
    n = max(1, min(count(nanoseconds), n_items))
    return [slice(n_items * i // n, n_items * (i + 1) // n) for i in range(n)]


def run(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Apply `function` to each item on the pool, and return the answers in order."""
    executor, n_threads = _current.executor, min(_current.size, len(items))
    if executor is None or n_threads < 2:
        return [function(item) for item in items]
    answers: list[Any] = [None] * len(items)
    waiting = list(range(len(items)))[::-1]

    @_using(None, 1)
    def work() -> None:
        try:
            while True:
                try:
                    index = waiting.pop()
                except IndexError:
                    return
                answers[index] = function(items[index])
        finally:
            waiting.clear()  # after an error, the other threads stop too

    futures = [executor.submit(work) for _ in range(n_threads - 1)]
    try:
        work()
    finally:
        wait(futures)
    for future in futures:
        future.result()
    return answers
