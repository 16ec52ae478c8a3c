"""A clock that stands still during derivation and compilation.

So neither a result's `seconds` nor a time limit depends on what the cache holds.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Paused(threading.local):
    seconds = 0.0


_paused = _Paused()


def now() -> float:
    return time.perf_counter() - _paused.seconds


@contextmanager
def paused() -> Iterator[None]:
    stopped_at = now()
    try:
        yield
    finally:
        _paused.seconds = time.perf_counter() - stopped_at
