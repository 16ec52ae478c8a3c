"""Which steady state the path from the start leads to.

The path is solved for ever more periods until it arrives, dies out, or stops drawing nearer. Its
last point is then a guess for Newton's method on the steady-state equations. A path that is still
far off is taken to arrive if it closes in as the steady state's linearisation says that it should.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.open_loop.equilibrium import Equilibrium, far_sighted
from fishwars.solvers.open_loop.multistart import Multistart
from fishwars.solvers.open_loop.myopic import forward_until
from fishwars.solvers.open_loop.optimality import Optimality, of_the_myopic, weakest
from fishwars.solvers.open_loop.simulation import cycle_length
from fishwars.solvers.open_loop.sufficiency import proved_concave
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
_NONLINEAR = 0.25  # the share of a path's movement that its linearisation may miss


Fate = Literal["rest", "extinction", "no rest", "unknown"]


@dataclass(frozen=True)
class Destination:
    fate: Fate
    steady: FoundSteadyState | None = None
    periods: int = 0  # for which the path was followed
    starts: int = 1
    agreeing: int = 1
    failed: int = 0
    optimality: Optimality = "local"
    notes: tuple[str, ...] = ()  # on how far that path was tested

    def is_at(self, system: System, steady: FoundSteadyState) -> bool:
        return self.steady is not None and steady.covers(system, self.steady.point)


def destination(system: System) -> Destination:
    """The path may also end at a steady state that the search missed."""
    if not system.index.states.stop:
        return _static(system, search_steady_states(system).found)
    start = system.start[system.index.own_states]
    if system.is_extinct(start, since=start):
        return Destination("extinction")
    try:
        with system.deadline.at_most(_SHARE_OF_TIME_LIMIT * system.deadline.seconds):
            return _followed(system)
    except SolveError:
        system.deadline.remaining()
        return Destination("unknown", starts=0, agreeing=0, failed=1)


@lru_cache(maxsize=32)
def _followed(system: System) -> Destination:
    known = search_steady_states(system).found
    if not system.looks_ahead:
        path = _walk(system, known)
        return replace(end_of(system, path, known), optimality=_myopic_optimality(system, path.y))
    multistart, found = _searched(system)
    end = end_of(system, found.path, known)
    for multistart.periods in (_FOLLOWED_PERIODS // 5, _FOLLOWED_PERIODS):
        if end.fate == "unknown":
            end = end_of(system, multistart.best(), known)
    evidence = {name: vars(found)[name] for name in ("starts", "agreeing", "failed", "optimality")}
    return replace(end, **evidence, notes=found.doubts)


def _searched(system: System) -> tuple[Multistart, Equilibrium]:
    """A brief search by Newton's method. Where it leaves doubt, that of `path` decides."""
    multistart = Multistart(system, 1, finite=False, gekko_first=False, effort="brief")
    found = far_sighted(multistart)
    if found.optimality == "local" and found.agreeing < found.starts:
        multistart = Multistart(system, 1, finite=False, gekko_first=True)
        found = far_sighted(multistart)
    return multistart, found


def _myopic_optimality(system: System, y: Array) -> Optimality:
    unproved = (each for each in system.index.problems if not proved_concave(system, each, y))
    return weakest(of_the_myopic(system, each) for each in unproved)


def end_of(system: System, path: Trajectory, known: list[FoundSteadyState]) -> Destination:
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
    attractors = [steady for steady in known if steady.dynamics.stable and steady.is_maximum]
    for steady in attractors:
        if _closes_in(system, y[len(y) // 2 :], steady, known):
            fate: Fate = "extinction" if system.is_depleted(steady.point) else "rest"
            return Destination(fate, steady, len(y))
    return Destination("unknown" if _may_settle(system, y, attractors) else "no rest", None, len(y))


def _closes_in(
    system: System, y: Array, steady: FoundSteadyState, known: list[FoundSteadyState]
) -> bool:
    """Whether the periods `y` move towards `steady` as x' - x* = A (x - x*) says, with A stable.

    One state that moves steadily towards it also arrives, if no other steady state is in the way.
    """
    index, response = system.index, steady.dynamics.response
    if response is None or not steady.isolated:
        return False
    scales, centre = system.scales[index.states], steady.point[index.states]
    gaps = (y[:, index.states] - centre) / scales
    if not np.linalg.norm(gaps[-1]) < (1 - SAME_POINT) * np.linalg.norm(gaps[0]):
        return False
    if len(centre) == 1 and (np.diff(gaps[:, 0]) * gaps[-1, 0] < 0).all():
        places = ((other.point[0] - centre[0]) / (y[-1, 0] - centre[0]) for other in known)
        return not any(SAME_POINT < place <= 1 for place in places)
    motion = index.program.jacobian(steady.point, system.parameters)[index.state_rules] @ response
    expected = np.linalg.matrix_power(motion * scales / scales[:, None], len(y) - 1) @ gaps[0]
    # State by state, or a quick one's movement would hide a slow one's.
    room = _NONLINEAR * np.abs(gaps[-1] - gaps[0]) + _NEAR * np.abs(gaps[-1]).max()
    return bool((np.abs(expected - gaps[-1]) <= room).all())


def _may_settle(system: System, y: Array, attractors: list[FoundSteadyState]) -> bool:
    """Whether following the path further could show it reach a steady state, or die out."""
    lag, own = cycle_length(system, y), system.index.own_states
    if lag > 1 and system.distance(y[-1], y[-1 - lag]) < SAME_POINT * system.distance(*y[-2:]):
        return False
    earlier, later = np.array_split(y[len(y) // 3 :], 2)
    if np.all(later[:, own].max(axis=0) < 0.9 * earlier[:, own].max(axis=0)):
        return True
    steps = np.diff(later[:, own], axis=0)
    drifts = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).all()
    is_slowing = (np.abs(steps[-1:]) <= (1 - SAME_POINT) * np.abs(steps[:1])).all()
    return bool(drifts and (is_slowing or attractors)) or any(
        system.distance(later, steady.point).max()
        < 0.99 * system.distance(earlier, steady.point).max()
        for steady in attractors
    )


def _static(system: System, known: list[FoundSteadyState]) -> Destination:
    """With no start to decide, the best for the optimiser comes first, or else for all."""
    optimiser = system.conditions.optimiser
    players = slice(None) if optimiser is None else system.members(optimiser)
    best = max(
        known, key=lambda r: system.outcome(r.point[None]).payoffs[0, players].sum(), default=None
    )
    if best is None:
        return Destination("unknown")
    return Destination("rest", best, optimality=_myopic_optimality(system, best.point[None]))


def _walk(system: System, known: list[FoundSteadyState]) -> Trajectory:
    stable = np.array([r.point for r in known if r.dynamics.stable]).reshape(-1, system.index.size)
    return forward_until(
        system, _FOLLOWED_PERIODS, lambda y: bool((system.distance(stable, y) < SAME_POINT).any())
    )
