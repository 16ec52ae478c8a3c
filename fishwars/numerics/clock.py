"""A clock that stands still during derivation and compilation.

So neither a result's `seconds` nor a time limit depends on what the cache holds.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """One thread's, though any may read it."""

    paused_for = 0.0

    def now(self) -> float:
        return time.perf_counter() - self.paused_for


class _Clocks(threading.local):
    def __init__(self) -> None:
        self.own = Clock()


_clocks = _Clocks()


def own() -> Clock:
    return _clocks.own


def now() -> float:
    return _clocks.own.now()


@contextmanager
def paused() -> Iterator[None]:
    stopped_at = now()
    try:
        yield
    finally:
        own().paused_for = time.perf_counter() - stopped_at
