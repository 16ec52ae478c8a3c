"""One try at a far-sighted path: guess, GEKKO, polish, and the rest of the horizon."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.solvers import newton
from fishwars.solvers.gekko_problem import solve_with_gekko
from fishwars.solvers.gekko_runner import GekkoError
from fishwars.solvers.guesses import following, priced_for_recovery, simulated
from fishwars.solvers.horizon import to_finite_end, to_infinity
from fishwars.solvers.layouts import InSequence
from fishwars.solvers.openings import Opening
from fishwars.solvers.polish import polished
from fishwars.solvers.stability import LocalDynamics
from fishwars.solvers.system import System
from fishwars.solvers.trajectory import Trajectory
from fishwars.symbolic.program import Array

_MARGIN, _LONGEST = 24, 200
_LEAST_WEIGHT = 1e-5  # GEKKO's tolerance cannot see periods that are discounted more
_LONGEST_RESCUE = 500


@dataclass(frozen=True)
class Attempt:
    """A start: the steady state that it heads for, and how it sets out."""

    system: System
    target: LocalDynamics | None
    gekko_first: bool  # else Newton steps come first; either falls back on the other
    opening: Opening | None = None  # the first periods, if not by the target's rule
    persistent: bool = True  # whether Newton's failures are worth GEKKO's time

    def solve(self, periods: int, finite: bool) -> Trajectory:
        return self.complete(self._begin(periods, finite), periods, finite)

    def _begin(self, periods: int, finite: bool) -> Trajectory:
        """The path over a horizon short enough for GEKKO to see every period."""
        system = self.system
        ending = None if finite or self.target is None else self.target.ending(system)
        layout = InSequence(system, ending)
        horizon = self._horizon(open_ended=ending is None)
        guess = self._guess(min(periods, horizon) if finite else horizon)
        return self._solved(layout, layout.pinned(priced_for_recovery(system, guess)))

    def complete(self, path: Trajectory, periods: int, finite: bool) -> Trajectory:
        if finite:
            return to_finite_end(path, periods, self._rescue)
        return to_infinity(path, self.target, periods, self._rescue)

    def _horizon(self, open_ended: bool) -> int:
        """Long enough to come near a rest, and without an ending also to leave it again."""
        system = self.system
        y = simulated(system, self.target, system.start, _LONGEST)
        if self.target is None:  # a collapsed stock changes little, but only at first
            far = system.distance(y, y[-1]) > 1e-2
            far &= system.distance(y[-2:], y[-1]).max() < 1e-4
        else:
            far = system.distance(y, self.target.point) > 1e-4
        periods = int(np.max(np.flatnonzero(far), initial=0)) + _MARGIN * (2 if open_ended else 1)
        return min(periods, _LONGEST, visible_periods(system))

    def _guess(self, periods: int) -> Array:
        system, guess = self.system, simulated(self.system, self.target, self.system.start, periods)
        if self.opening is None:
            return guess
        head = self.opening(system, guess)
        if len(head) == periods:
            return head
        return np.r_[
            head, simulated(system, self.target, following(system, head[-1]), periods - len(head))
        ]

    def _solved(self, layout: InSequence, guess: Array) -> Trajectory:
        # Stacked conditions need shadow prices to start from, which Newton steps supply.
        directly = self.gekko_first and self.system.conditions.optimiser is not None
        if directly:
            try:
                return _by_gekko(layout, guess)
            except GekkoError as error:
                failure = error
        y, solved = newton.solve(layout, guess)
        if not solved.all():
            if directly:
                raise failure
            if not self.persistent:
                raise SolveError("Newton's method did not converge")
            return _by_gekko(layout, guess)
        if self.gekko_first:
            with suppress(GekkoError):
                return _by_gekko(layout, y)
        return Trajectory(layout, y, len(y), goes_on=False)

    def _rescue(self, path: Trajectory, guess: Array) -> Trajectory:
        if not self.persistent or len(guess) > _LONGEST_RESCUE:
            raise SolveError(f"the path could not be extended to {len(guess)} periods")
        return replace(path, y=_by_gekko(path.layout, guess).y)


def visible_periods(system: System) -> int:
    if not 0 < system.discount < 1:
        return _LONGEST_RESCUE
    return max(8, int(np.log(_LEAST_WEIGHT) / np.log(system.discount)))


def _by_gekko(layout: InSequence, guess: Array) -> Trajectory:
    answer = solve_with_gekko(layout, layout.at.whole, guess)
    y, solved = polished(layout, answer)
    if not solved.all():
        raise UnpolishedError(Trajectory(layout, answer.y, len(y), goes_on=False))
    return Trajectory(layout, y, len(y), False, solver="gekko", algorithm=answer.algorithm)


class UnpolishedError(GekkoError):
    def __init__(self, rough: Trajectory) -> None:
        super().__init__("GEKKO's answer does not meet the derived conditions")
        self.rough = rough
