"""One start of the search for an open-loop path.

The infinite game is cut at a horizon T, where the costates are set to those of a steady state's
saddle path. GEKKO or Newton's method then solves these T periods from an initial guess. GEKKO's
answer is polished by Newton steps, and `horizon` lengthens the path until the cut leaves no trace.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.equations import StackedPath
from fishwars.solvers.gekko.polish import polished
from fishwars.solvers.gekko.problem import solve_with_gekko
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.open_loop.horizon import to_finite_end, to_infinity
from fishwars.solvers.open_loop.initial_guesses import InitialGuess
from fishwars.solvers.open_loop.simulation import (
    following,
    priced_for_recovery,
    simulated,
    simulated_from_start,
)
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System
from fishwars.symbolic.cache import memoised

_MARGIN = 24  # periods kept beyond the guess's arrival, since the solution may arrive later
_LEAST_WEIGHT = 1e-5  # GEKKO's tolerance cannot see periods that are discounted more
_LONGEST_RESCUE = 500  # periods; GEKKO would use up the time limit on more


@dataclass(eq=False)
class Posed:
    """A path problem over a short horizon, with its guess."""

    equations: StackedPath
    target: LocalDynamics | None
    guess: Array
    by_newton: tuple[Array, bool] | None = None  # where Newton's method ends, and if it solved it


@dataclass(frozen=True)
class Start:
    """The steady state that a path heads for, and how it sets out."""

    system: System
    target: LocalDynamics | None
    gekko_first: bool  # else Newton steps come first; either falls back on the other
    initial_guess: InitialGuess | None = None  # the first periods, if not by the target's rule
    persistent: bool = True  # whether Newton's failures are worth GEKKO's time
    steady_states: Sequence[LocalDynamics] = ()  # all the steady states that it could end in

    @property
    def newton_first(self) -> bool:
        """Where nobody optimises the whole, GEKKO starts from the costates of Newton steps."""
        return not self.gekko_first or self.system.conditions.optimiser is None

    def solve(self, periods: int, finite: bool) -> Trajectory:
        return self.complete(self.begin(self.posed(periods, finite), finite), periods, finite)

    def posed(self, periods: int, finite: bool) -> Posed:
        """The problem over a horizon short enough for GEKKO to see every period."""
        system, target = self.system, self.target
        horizon = self._horizon(open_ended=finite or target is None)
        guess = priced_for_recovery(
            system, self._guess(min(periods, horizon) if finite else horizon)
        )
        if self.initial_guess is not None:  # it may lead elsewhere
            target = self._steady_state_near(guess[-1], 0.05) or target
        target = None if finite else target
        equations = StackedPath(system, None if target is None else target.terminal(system))
        return Posed(equations, target, equations.pinned(guess))

    def begin(self, posed: Posed, finite: bool) -> Trajectory:
        """The solution of the `posed` problem."""
        path = replace(self._solved(posed), target=posed.target)
        return path if finite else self._rejoined(path)

    def complete(self, path: Trajectory, periods: int, finite: bool) -> Trajectory:
        """`path` over the whole horizon, and known for at least `periods`."""
        return (to_finite_end if finite else to_infinity)(path, periods, self._rescue)

    def _rejoined(self, path: Trajectory) -> Trajectory:
        """A path that passes by another steady state than its target is headed there."""
        middle = len(path.y) // 2
        steady = self._steady_state_near(path.y[middle], 1e-3)
        if steady is None or steady is path.target:
            return path
        equations = StackedPath(self.system, steady.terminal(self.system))
        y, solved = newton.solve(equations, path.y[: middle + 1])
        return replace(path, equations=equations, y=y, target=steady) if solved.all() else path

    def _steady_state_near(self, point: Array, within: float) -> LocalDynamics | None:
        near = (
            steady
            for steady in self.steady_states
            if self.system.distance(point, steady.point) < within
        )
        return next(near, None)

    def _horizon(self, open_ended: bool) -> int:
        """Long enough to come near a steady state and, if the game ends, to leave it again."""
        system = self.system
        y = simulated_from_start(system, self.target)
        if self.target is None:  # a collapsed stock changes little, but only at first
            far = system.distance(y, y[-1]) > 1e-2
            far &= system.distance(y[-2:], y[-1]).max() < 1e-4
        else:
            gaps = system.distance(y, self.target.point)
            far = (gaps > 1e-4) & ((gaps[-1] < 0.5) | (np.arange(len(y)) < 2 * _MARGIN))
        periods = int(np.max(np.flatnonzero(far), initial=0)) + _MARGIN * (2 if open_ended else 1)
        return min(periods, len(y), visible_periods(system))

    def _guess(self, periods: int) -> Array:
        system, guess = self.system, simulated_from_start(self.system, self.target)[:periods]
        if self.initial_guess is None:
            return guess
        head = self.initial_guess(system, guess)
        if len(head) == periods:
            return head
        return np.r_[
            head, simulated(system, self.target, following(system, head[-1]), periods - len(head))
        ]

    def _solved(self, posed: Posed) -> Trajectory:
        equations = posed.equations
        if not self.newton_first:
            try:
                return _by_gekko(equations, posed.guess)
            except GekkoError as error:
                failure = error
        solve_together([posed])
        assert posed.by_newton is not None
        y, solved = posed.by_newton
        if not solved:
            if not self.newton_first:
                raise failure
            if not self.persistent:
                raise SolveError("Newton's method did not converge")
            return _by_gekko(equations, posed.guess)
        if self.gekko_first:
            with suppress(GekkoError):
                return _by_gekko(equations, y)
        return Trajectory(equations, y, len(y), goes_on=False)

    def _rescue(self, path: Trajectory, guess: Array) -> Trajectory:
        if not self.persistent or len(guess) > _LONGEST_RESCUE:
            raise SolveError(f"the path could not be extended to {len(guess)} periods")
        return replace(path, y=_by_gekko(path.equations, guess).y)


def solve_together(problems: Sequence[Posed]) -> None:
    """Give each problem its `by_newton`. Those that differ only in their guess share a batch."""
    batches: dict[tuple, list[Posed]] = {}
    for posed in problems:
        if posed.by_newton is None:
            key = posed.equations.system, posed.target, posed.guess.shape
            batches.setdefault(key, []).append(posed)
    for key, batch in batches.items():
        guesses = np.array([posed.guess for posed in batch])
        solve = partial(newton.solve, batch[0].equations, guesses)
        paths, solved = memoised(("paths", key, guesses.tobytes()), solve)
        for posed, y, is_solved in zip(batch, paths, solved, strict=True):
            posed.by_newton = y.copy(), bool(is_solved)


def visible_periods(system: System) -> int:
    if not 0 < system.discount < 1:
        return _LONGEST_RESCUE
    return max(8, int(np.log(_LEAST_WEIGHT) / np.log(system.discount)))


def _by_gekko(equations: StackedPath, guess: Array) -> Trajectory:
    answer = solve_with_gekko(equations, equations.index.whole, guess)
    y, solved = polished(equations, answer)
    if not solved.all():
        raise UnpolishedError(Trajectory(equations, answer.y, len(y), goes_on=False))
    return Trajectory(equations, y, len(y), False, solver="gekko", algorithm=answer.algorithm)


class UnpolishedError(GekkoError):
    def __init__(self, rough: Trajectory) -> None:
        super().__init__("GEKKO's answer does not meet the derived conditions")
        self.rough = rough
