"""Ever finer approximations of the value functions over one box, for as long as they get better.

Quadratics come first, since they are exact in the games with closed forms. Chebyshev polynomials
of rising degree follow, and cubic splines where a kink keeps the polynomials from converging.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.iteration import (
    BELLMAN_TOLERANCE,
    EXACT,
    GAIN_TOLERANCE,
    Step,
    backwards,
    stationary,
)
from fishwars.solvers.feedback.value_function import Basis
from fishwars.solvers.system import System

MOST_STATES = 3  # the grid grows as a power of the number of states
_QUADRATIC = Basis(2, extends=True)  # exact for linear-quadratic and log-linear games
# By the number of states.
_DEGREES = {1: (4, 8, 12, 16), 2: (4, 7, 10, 13), 3: (3, 5, 7)}
_PIECES = {1: (8, 24, 64, 160), 2: (8, 24, 48), 3: (4, 7)}
_CLOSE_DEGREES = {1: (3, 5, 7, 9), 2: (3, 5, 7, 9), 3: (3, 5, 7)}
_CLOSE_PIECES = {1: (8, 24), 2: (6, 12), 3: (3,)}
_SHORT_GAME = 4  # periods of a stand-in game that only shows where play goes
_ENOUGH = 1e-9  # a Bellman residual below the open-loop certificate's tolerance
_TRUSTED = 1e-5  # a Bellman residual so small needs no second approximation beside it
_SMOOTH = 8  # polynomials gain this much with each degree tried, unless there is a kink


@dataclass(frozen=True, eq=False)
class Approximation:
    """One approximation: a step that repeats for ever, or those of a finite game, last first."""

    steps: Sequence[Step]
    periods: int | None

    @property
    def first(self) -> Step:
        return self.steps[-1]

    @property
    def basis(self) -> Basis:
        return self.first.now.basis

    def step(self, period: int, _: object = None) -> Step:
        return self.steps[min(self.periods - period, len(self.steps)) - 1 if self.periods else 0]

    @cached_property
    def residual(self) -> float:
        return max(step.residual for step in self._sampled)

    @cached_property
    def gain(self) -> float:
        return max(step.gain for step in self._sampled)

    @property
    def _sampled(self) -> list[Step]:
        """Values change fastest near the end of a game."""
        places = np.unique(np.geomspace(1, len(self.steps), 6).round().astype(int))
        return [self.steps[place - 1] for place in places]


class Refinement:
    """With `periods` the game is finite. A `close` one goes on from a wider box's `start`."""

    def __init__(
        self, system: System, box: Box, periods: int | None = None, start: Step | None = None
    ) -> None:
        self.system, self.box, self.periods, self.start = system, box, periods, start
        self.approximations: list[Approximation] = []  # the best first
        self.failures: list[SolveError] = []
        self._finer = self._ever_finer()

    def roughly(self) -> Approximation:
        """The first approximation; or, if it fails, the first period of a short game for ever."""
        next(self._finer, None)
        if self.approximations:
            return self.approximations[0]
        return Approximation(backwards(self.system, self.box, Basis(4), _SHORT_GAME)[-1:], None)

    def finely(self) -> Approximation:
        for _ in self._finer:
            pass
        if not self.approximations:
            raise self.failures[-1]
        return self.approximations[0]

    def certified(self) -> Approximation:
        """The best that passes, which is then put first. A rough one needs a second beside it."""
        best, found = self.finely(), self.approximations
        if len(found) == 1 and best.residual > _TRUSTED and self.failures:
            raise self.failures[-1]
        for index, each in enumerate(found):
            if each.residual <= BELLMAN_TOLERANCE and each.gain <= GAIN_TOLERANCE:
                found.insert(0, found.pop(index))
                return each
        finer = "".join(f"; besides, {failure}" for failure in self.failures[-1:])
        raise SolveError(
            f"the best approximation, by {best.basis}, has a Bellman residual of "
            f"{best.residual:.1e} (tolerance {BELLMAN_TOLERANCE:g}) and a deviation gain of "
            f"{best.gain:.1e} (tolerance {GAIN_TOLERANCE:g}){finer}"
        )

    def _ever_finer(self) -> Iterator[None]:
        """Tries one basis after another, and pauses after each."""
        count, close = len(self.box.low), self.start is not None
        # Values that are quadratic in the states or in their logarithms are found exactly.
        for box in () if close else (self.box.plain(), self.box):
            if self._try(box, _QUADRATIC, EXACT) <= EXACT:
                return
        last = np.inf
        for degree in (_CLOSE_DEGREES if close else _DEGREES)[count]:
            residual = self._try(self.box, Basis(degree, extends=close))
            if not close and degree == _DEGREES[count][0]:
                residual = self._choose_coordinates(Basis(degree), residual)
            yield
            if residual <= (EXACT / 100 if close else _ENOUGH) and len(self.approximations) > 1:
                return
            if residual >= last / _SMOOTH:
                break
            last = residual
        needs_no_splines = _ENOUGH if close else 100 * _ENOUGH
        if len(self.approximations) > 1 and self.approximations[0].residual <= needs_no_splines:
            return
        misses = 0
        for index, pieces in enumerate((_CLOSE_PIECES if close else _PIECES)[count]):
            best = self.approximations[0].residual if self.approximations else np.inf
            if count > 1 and index == 2 and best <= BELLMAN_TOLERANCE / 5:
                return  # the finest grid is slow, and kept for when it is needed
            misses += np.isinf(self._try(self.box, Basis(3, pieces)))
            yield
            if misses == 2:
                return

    def _choose_coordinates(self, basis: Basis, residual: float) -> float:
        """Logarithms suit a stock of fish, and not one of pollution."""
        if np.isnan(self.box.origin).all():
            return residual
        plain = self._try(self.box.plain(), basis, min(residual / 2, 1.0))
        if plain < min(residual / 2, 1.0):
            self.box, self.approximations = self.box.plain(), self.approximations[:1]
            return plain
        return residual

    def _try(self, box: Box, basis: Basis, most_misfit: float = np.inf) -> float:
        try:
            if self.periods is None:
                start = self.approximations[0].first if self.approximations else self.start
                steps = [stationary(self.system, box, basis, start, most_misfit=most_misfit)]
            else:
                steps = backwards(self.system, box, basis, self.periods, most_misfit=most_misfit)
        except OutOfTimeError:
            raise
        except SolveError as error:
            if np.isinf(most_misfit):
                self.failures.append(error)
            return np.inf
        approximation = Approximation(steps, self.periods)
        if approximation.residual <= most_misfit:
            self.approximations.append(approximation)
            self.approximations.sort(key=lambda each: each.residual)
        return approximation.residual
