"""Paths where nobody looks ahead, by forward simulation.

Each period's stage game is solved at its states x[t], and then x[t+1] = transition(x[t], u[t]).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.equations import StackedPath, StageGame
from fishwars.solvers.open_loop.horizon import LONGEST_HORIZON, growing_for_ever
from fishwars.solvers.open_loop.simulation import following
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.stage_game import myopic_gain, stage_equilibria
from fishwars.solvers.system import System

_REPEATS = 1e-14  # states that move by no more than rounding are steady
_CHECKS = {15 * 2**k for k in range(12)}  # periods after which balanced growth is looked for


def forward_path(
    system: System, periods: int, finite: bool, guesses: Array | None = None
) -> Trajectory:
    """Each period is solved from `guesses` where they reach, else from the period before."""
    searching = system.conditions.leader is not None  # a leader's problem has local optima
    path = _Walk(system, guesses, searching).run(periods, finite)
    if not searching and any(
        myopic_gain(system, problem, path.y) > GAIN_TOLERANCE for problem in system.index.problems
    ):
        path = _Walk(system, guesses, searching=True).run(periods, finite)
    return path


def forward_until(system: System, periods: int, stop: Callable[[Array], bool]) -> Trajectory:
    """At most `periods`, ending early at the first point where `stop` holds."""
    return _Walk(system, None, system.conditions.leader is not None).run(periods, True, stop)


class _Walk:
    def __init__(self, system: System, guesses: Array | None, searching: bool) -> None:
        self.system, self.searching = system, searching
        self.guesses = np.empty((0, system.index.size)) if guesses is None else guesses
        self.points: list[Array] = []

    def run(
        self, periods: int, finite: bool, stop: Callable[[Array], bool] | None = None
    ) -> Trajectory:
        system, states = self.system, self.system.start
        while len(self.points) < periods or not (finite or self._tail_is_known()):
            self.points.append(self._period(states))
            if stop is not None and stop(self.points[-1]):
                break
            states = system.outcome(self.points[-1][None]).next_states[0]
            if system.is_extinct(states, since=self.points[-1][system.index.states]):
                ends_anyway = finite and len(self.points) == periods
                return replace(self._path(goes_on=False), extinct=not ends_anyway)
            states = following(system, self.points[-1])
            states = np.clip(states, system.primitives.lowest, system.primitives.highest)
            if np.allclose(states, self.points[-1][system.index.states], rtol=_REPEATS, atol=0):
                self.points += self.points[-1:] * (periods - len(self.points))
                if not finite:  # a few more, so that the tail is seen to be constant
                    self.points += self.points[-1:] * (3 + len(self.points) // 3)
                break
            if not finite and len(self.points) in _CHECKS:
                path = self._path(goes_on=True)
                if (balanced := growing_for_ever(path, len(path.y), periods)) is not None:
                    return balanced
        return self._path(goes_on=not finite)

    def _period(self, states: Array) -> Array:
        system, t = self.system, len(self.points)
        if t < len(self.guesses):
            guess = self.guesses[t].copy()
        else:
            guess = (self.points[-1] if t else system.reference).copy()
        guess[system.index.states] = states
        if t and not self.searching:
            y, solved = newton.solve(StageGame(system), guess[None])
            if solved[0]:
                return y[0]
        found = stage_equilibria(system, system.made_feasible(guess[None])[0])
        if not len(found):
            raise SolveError(f"no equilibrium was found for period {t}")
        return found[0]

    def _tail_is_known(self) -> bool:
        count = len(self.points)
        if self.system.discount == 0:
            return True
        if count % max(20, 20 * (count // 400)):
            return False
        known = not np.isnan(self._path(goes_on=True).present_values()).any()
        if not known and count >= LONGEST_HORIZON:
            raise SolveError(f"the path had not settled after {count} periods")
        return known

    def _path(self, goes_on: bool) -> Trajectory:
        return Trajectory(
            StackedPath(self.system, None), np.array(self.points), len(self.points), goes_on
        )
