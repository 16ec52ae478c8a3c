"""Which steady state the path from the start leads to."""

from dataclasses import dataclass

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.solvers import newton
from fishwars.solvers.deadline import OutOfTimeError
from fishwars.solvers.forward import forward_until
from fishwars.solvers.layouts import AtRest
from fishwars.solvers.planner import Planner
from fishwars.solvers.rest_points import RestPoint, admissible, examine
from fishwars.solvers.search import SAME_POINT
from fishwars.solvers.system import System
from fishwars.solvers.trajectory import Trajectory

_NEAR = 1e-3
_SHARE_OF_TIME_LIMIT = 0.25
_FOLLOWED_PERIODS = 1000


@dataclass(frozen=True)
class Destination:
    rest: RestPoint | None
    others: bool | None  # whether any other is reached: False, or None if that is not known
    fate: str = ""

    def is_at(self, system: System, rest: RestPoint) -> bool:
        return self.rest is not None and rest.covers(system, self.rest.point)


def destination(system: System, known: list[RestPoint]) -> Destination:
    """The path may also come to rest at a steady state that the search missed."""
    if not system.at.states.stop:
        return _static(system, known)
    try:
        with system.deadline.at_most(_SHARE_OF_TIME_LIMIT * system.deadline.seconds):
            path = _follow(system, known)
    except SolveError:
        system.deadline.remaining()
        return Destination(None, None)
    if path.extinct:
        return Destination(None, False, f"it ends in extinction after {len(path.y)} periods")
    y = system.adopted(path.periods, path.system)
    for point in admissible(system, newton.solve(AtRest(system), y[-1:])[0]):
        gaps = system.distance(y[[len(y) // 2, -1]], point)
        same = (r for r in known if system.distance(r.point, point) <= SAME_POINT)
        rest = next(same, None) or examine(system, point)
        if gaps[1] <= SAME_POINT / 100 or (rest.dynamics.stable and gaps[1] <= min(_NEAR, gaps[0])):
            return Destination(rest, False)
    if system.is_depleted(y[-1], SAME_POINT):
        extinct = next((rest for rest in known if system.is_depleted(rest.point)), None)
        return Destination(extinct, False, "it dies out")
    return Destination(None, False, f"it has not come to rest after {len(y)} periods")


def _static(system: System, known: list[RestPoint]) -> Destination:
    optimiser = system.conditions.optimiser
    if optimiser is None or not known:
        return Destination(
            max(known, key=lambda r: system.outcome(r.point[None]).payoffs.sum(), default=None),
            False,
        )
    return Destination(max(known, key=lambda r: system.payoff(optimiser, r.point[None])[0]), False)


def _follow(system: System, known: list[RestPoint]) -> Trajectory:
    if not system.looks_ahead:
        stable = np.array([r.point for r in known if r.dynamics.stable]).reshape(-1, system.at.size)
        return forward_until(
            system,
            _FOLLOWED_PERIODS,
            lambda y: bool((system.distance(stable, y) < SAME_POINT).any()),
        )
    try:
        return Planner(system, 1, finite=False, use_gekko=False).best()
    except OutOfTimeError:
        raise
    except SolveError:
        if not known:
            raise
        return Planner(system, 1, finite=False, use_gekko=True).best()
