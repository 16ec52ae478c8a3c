"""Ever finer approximations of the value functions over one box, for as long as they get better.

The forms that are exact in the games with closed forms come first. Chebyshev polynomials
of rising degree follow, and cubic splines where a kink keeps the polynomials from converging.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, product

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.feedback.approximation import Approximation
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import (
    BELLMAN_TOLERANCE,
    EXACT,
    Step,
    backwards,
    stationary,
)
from fishwars.solvers.feedback.leader import simultaneous, stage_game
from fishwars.solvers.feedback.value_function import Basis
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import clock_readings

MOST_STATES = 3  # the grid grows as a power of the number of states
_QUADRATIC = Basis(2, extends=True)  # exact for linear-quadratic and log-linear games
_LINEAR = Basis(1, extends=True)  # in powers of the states, exact where payoffs are isoelastic
_STATIONARY = Horizon()
# By the number of states.
_DEGREES = {1: (4, 8, 12, 16), 2: (4, 7, 10, 13), 3: (3, 5, 7)}
_PIECES = {1: (8, 24, 64, 160), 2: (8, 24, 48), 3: (4, 7)}
_CLOSE_DEGREES = {1: (3, 5, 7, 9), 2: (3, 5, 7, 9), 3: (3, 5, 7)}
_CLOSE_PIECES = {1: (8, 24), 2: (6, 12), 3: (3,)}
_SHORT_GAME = 4  # periods of a stand-in game that only shows where play goes
_ENOUGH = 1e-9  # a Bellman residual below the open-loop certificate's tolerance
_TRUSTED = 1e-5  # a Bellman residual so small needs no second approximation beside it
_LEAST_POWER = 1e-6  # a lower one is a logarithm, but for rounding
_SMOOTH = 8  # polynomials gain this much with each degree tried, unless there is a kink


class Refinement:
    """The approximations over a `box`. A close one goes on from a wider box's `start`."""

    def __init__(
        self, system: System, box: Box, horizon: Horizon = _STATIONARY, start: Step | None = None
    ) -> None:
        self.system, self.box, self.horizon, self.start = system, box, horizon, start
        self.approximations: list[Approximation] = []  # the best first
        self.failures: list[SolveError] = []
        self._finer = self._ever_finer()

    def roughly(self) -> Approximation:
        """The first approximation; or, if it fails, the first period of a short game for ever."""
        next(self._finer, None)
        if self.approximations:
            return self.approximations[0]
        steps = backwards(self.system, self.box, Basis(4), _SHORT_GAME)
        return Approximation(steps[-1:], _STATIONARY)

    def finely(self) -> Approximation:
        for _ in self._finer:
            pass
        if not self.approximations:
            raise self.failures[-1]
        return self.approximations[0]

    def certified(self) -> "Refinement":
        """One whose first approximation passes: this, or else the same without logarithms."""
        try:
            return self._certified()
        except OutOfTimeError:
            raise
        except SolveError:
            with suppress(SolveError):
                if not np.isnan(self.box.origin).all():
                    return Refinement(self.system, self.box.plain(), self.horizon)._certified()
            raise

    def _certified(self) -> "Refinement":
        """The best that passes is put first. A rough one needs a second beside it."""
        best, found = self.finely(), self.approximations
        if len(found) == 1 and best.residual > _TRUSTED and self.failures:
            raise self.failures[-1]
        for index, each in enumerate(found):
            if each.fault is None:
                found.insert(0, found.pop(index))
                return self
        finer = "".join(f"; besides, {failure}" for failure in self.failures[-1:])
        raise SolveError(f"in the best approximation, by {best.basis}, {best.fault}{finer}")

    def _ever_finer(self) -> Iterator[None]:
        """Tries one basis after another, and pauses after each."""
        count, close = len(self.box.low), self.start is not None
        for box, basis in () if close else self._closed_forms():
            if self._try(box, basis, EXACT) <= EXACT:
                return
        last, degrees = np.inf, iter((_CLOSE_DEGREES if close else _DEGREES)[count])
        splines = list((_CLOSE_PIECES if close else _PIECES)[count])
        first = Basis(next(degrees), extends=close)
        if self.system.scenario.has_noise:  # a low polynomial may be lost on so wide a window
            first = Basis(3, splines.pop(0))
        for basis in chain([first], (Basis(degree, extends=close) for degree in degrees)):
            residual = self._try(self.box, basis)
            if not close and basis is first:
                residual = self._choose_coordinates(basis, residual)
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
        for pieces in splines:
            best = self.approximations[0].residual if self.approximations else np.inf
            if count == 2 and pieces == _PIECES[2][-1] and best <= BELLMAN_TOLERANCE / 5:
                return  # the finest grid is slow, and kept for when it is needed
            misses += np.isinf(self._try(self.box, Basis(3, pieces)))
            yield
            if misses == 2:
                break
        # Splines can magnify ripples that polynomials damp, so these may yet do better.
        while misses == 2 and not close and self.approximations and (higher := next(degrees, None)):
            if np.isinf(self._try(self.box, Basis(higher))):
                return
            yield

    def _closed_forms(self) -> Iterator[tuple[Box, Basis]]:
        """Values that are quadratic in the states or their logarithms, or are powers of them."""
        box = self.box
        for plain in product(*([True] if np.isnan(end) else [True, False] for end in box.origin)):
            yield box.plain(np.array(plain)), _QUADRATIC
        # If a value is a + b x^p, its steps over a geometric series of x grow by a constant ratio.
        count = len(box.low)
        states = box.states(
            np.concatenate([-np.eye(count), np.zeros((count, count)), np.eye(count)])
        )
        last_period = stage_game(simultaneous(self.system).guarded, None)
        low, middle, high = np.split(last_period.worth(last_period.play(states)).sum(axis=1), 3)
        with np.errstate(all="ignore"):
            widths = np.log((box.high - box.origin) / (box.low - box.origin))
            powers = 2 * np.log((high - middle) / (middle - low)) / widths
        powers = np.where(np.isfinite(powers) & (np.abs(powers) > _LEAST_POWER), powers, 0.0)
        if powers.any():
            yield replace(box, power=powers), _LINEAR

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
        system, periods, steps = self.system, self.horizon.periods, list[Step]()
        try:
            if not self.horizon.ends:
                start = self.approximations[0].steps[0] if self.approximations else self.start
                late = box.at(clock_readings(system.scenario, np.array([periods]))[0])
                steps.append(stationary(system, late, basis, start, most_misfit=most_misfit))
            after = steps[0] if steps else None
            steps += backwards(system, box, basis, periods, after, most_misfit=most_misfit)
        except OutOfTimeError:
            raise
        except SolveError as error:
            if np.isinf(most_misfit):
                self.failures.append(error)
            return np.inf
        approximation = Approximation(steps, self.horizon)
        if approximation.residual <= most_misfit:
            self.approximations.append(approximation)
            self.approximations.sort(key=lambda each: each.residual)
        return approximation.residual
