"""Time limits, on a clock that stands still while SymPy derives.

So neither a result's `seconds` nor a time limit depends on what the cache holds.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import finite_number
from fishwars.numerics import clock

DEFAULT_TIME_LIMIT = 120.0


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


class OutOfTimeError(SolveError):
    """The time limit passed."""


class Deadline:
    def __init__(self, seconds: float = DEFAULT_TIME_LIMIT) -> None:
        self.seconds = finite_number("The time limit", seconds)
        if self.seconds <= 0:
            raise InputError(f"The time limit must be above 0 seconds, not {self.seconds:g}.")
        self._clock = clock.own()
        self._began = self._clock.now()

    @property
    def elapsed(self) -> float:
        return self._clock.now() - self._began

    @contextmanager
    def at_most(self, seconds: float) -> Iterator[None]:
        """A nearer deadline, for a part of the work that the answer can do without."""
        whole = self.seconds
        self.seconds = min(whole, self.elapsed + seconds)
        try:
            yield
        finally:
            self.seconds = whole

    def remaining(self) -> float:
        """Seconds left; raises OutOfTimeError if there are none."""
        left = self.seconds - self.elapsed
        if left <= 0:
            raise OutOfTimeError(
                f"The solver ran out of time ({self.seconds:g} s). "
                "Try a larger --time-limit, or fewer periods."
            )
        return left
