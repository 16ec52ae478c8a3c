"""Which steady state the path from the start leads to.

The path is solved for ever more periods until it arrives, dies out, or stops drawing nearer. Its
last point is then a guess for Newton's method on the steady-state equations.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.solvers import newton
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.open_loop.multistart import Multistart
from fishwars.solvers.open_loop.myopic import forward_until
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.search import SAME_POINT
from fishwars.solvers.steady_state.search import (
    FoundSteadyState,
    admissible,
    examine,
    search_steady_states,
)
from fishwars.solvers.system import System

_NEAR = 1e-3  # a path this near a stable steady state, and closing in, is taken to arrive
_SHARE_OF_TIME_LIMIT = 0.75  # time is left to report the steady states if the path fails
_FOLLOWED_PERIODS = 1000  # a root of modulus 0.99 closes all but 4e-5 of a gap in so many


Fate = Literal["rest", "extinction", "no rest", "unknown"]


@dataclass(frozen=True)
class Destination:
    fate: Fate
    steady: FoundSteadyState | None = None
    periods: int = 0  # for which the path was followed
    starts: int = 1
    agreeing: int = 1

    def is_at(self, system: System, steady: FoundSteadyState) -> bool:
        return self.steady is not None and steady.covers(system, self.steady.point)


def destination(system: System) -> Destination:
    """The path may also end at a steady state that the search missed."""
    if not system.index.states.stop:
        return _static(system, search_steady_states(system).found)
    try:
        with system.deadline.at_most(_SHARE_OF_TIME_LIMIT * system.deadline.seconds):
            return _followed(system)
    except SolveError:
        system.deadline.remaining()
        return Destination("unknown", starts=0, agreeing=0)


@lru_cache(maxsize=32)
def _followed(system: System) -> Destination:
    known = search_steady_states(system).found
    if not system.looks_ahead:
        return _end_of(system, _walk(system, known), known)
    multistart = Multistart(system, 1, finite=False, gekko_first=False, effort="brief")
    for multistart.periods in (1, _FOLLOWED_PERIODS // 5, _FOLLOWED_PERIODS):
        path = multistart.best()
        end = _end_of(system, path, known)
        if end.fate != "no rest" or not _draws_nearer(system, path, known):
            break
    return replace(end, starts=len(multistart.found), agreeing=multistart.found.agreeing(path))


def _draws_nearer(system: System, path: Trajectory, known: list[FoundSteadyState]) -> bool:
    """Whether following the path further could show it reach a steady state, or die out."""
    y = system.adopted(path.y[: max(path.trusted, 3 * len(path.y) // 4)], path.system)
    earlier, later = np.array_split(y[len(y) // 3 :], 2)
    if np.all(
        later[:, system.index.own_states].max(axis=0)
        < 0.9 * earlier[:, system.index.own_states].max(axis=0)
    ):
        return True
    return any(
        system.distance(later, steady.point).max()
        < 0.99 * system.distance(earlier, steady.point).max()
        or system.distance(later[-1], later[0]) < _NEAR
        for steady in known
        if steady.dynamics.stable and steady.is_maximum
    )


def _end_of(system: System, path: Trajectory, known: list[FoundSteadyState]) -> Destination:
    y = system.adopted(path.periods, path.system)
    if path.extinct:
        return Destination("extinction", None, len(y))
    for point in admissible(system, newton.solve(SteadyStateEquations(system), y[-1:])[0]):
        gaps = system.distance(y[[len(y) // 2, -1]], point)
        same = (r for r in known if system.distance(r.point, point) <= SAME_POINT)
        steady = next(same, None) or examine(system, point)
        if gaps[1] <= SAME_POINT / 100 or (
            steady.dynamics.stable and gaps[1] <= min(_NEAR, gaps[0])
        ):
            return Destination(
                "extinction" if system.is_depleted(point) else "rest", steady, len(y)
            )
    if system.is_depleted(y[-1], SAME_POINT):
        extinct = next((steady for steady in known if system.is_depleted(steady.point)), None)
        return Destination("extinction", extinct, len(y))
    return Destination("no rest", None, len(y))


def _static(system: System, known: list[FoundSteadyState]) -> Destination:
    """With no start to decide, the best for the optimiser comes first, or else for all."""
    optimiser = system.conditions.optimiser
    players = slice(None) if optimiser is None else system.members(optimiser)
    best = max(
        known, key=lambda r: system.outcome(r.point[None]).payoffs[0, players].sum(), default=None
    )
    return Destination("unknown" if best is None else "rest", best)


def _walk(system: System, known: list[FoundSteadyState]) -> Trajectory:
    stable = np.array([r.point for r in known if r.dynamics.stable]).reshape(-1, system.index.size)
    return forward_until(
        system, _FOLLOWED_PERIODS, lambda y: bool((system.distance(stable, y) < SAME_POINT).any())
    )
