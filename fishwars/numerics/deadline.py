"""The time that one answer may take."""

from collections.abc import Iterator
from contextlib import contextmanager

from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import finite_number
from fishwars.numerics import clock

DEFAULT_TIME_LIMIT = 120.0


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
