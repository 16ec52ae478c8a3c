"""Where paths lead in continuous time: from the start, and from either side of a Skiba point.

Between two saddles of a one-state problem, the paths to them have the values V1(x) and V2(x), whose
slopes are their first costates. Newton's method solves V1 = V2, and bisection takes over where only
one of the two paths exists.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.equations import SteadyStateEquations
from fishwars.solvers.myopic_flow import LONGEST, Course, myopic_flow
from fishwars.solvers.open_loop.destination import Destination, destination
from fishwars.solvers.open_loop.skiba import Threshold
from fishwars.solvers.open_loop.sufficiency import proved_concave
from fishwars.solvers.search import SAME_POINT
from fishwars.solvers.steady_state.search import admissible, examine, search_steady_states
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

if TYPE_CHECKING:  # collocation is slow to import, and discrete time does without it
    from fishwars.solvers.collocation.curve import Curve
    from fishwars.solvers.collocation.equilibrium import ContinuousEquilibrium

_SHARE_OF_TIME_LIMIT = 0.75  # time is left to report the steady states if the path fails
_NEAR = 1e-3  # a path that is given up this near a stable steady state is taken to arrive
_MOST_STEPS = 14  # Newton's method needs four, and so many halvings leave 1e-4 of a gap
_LOCATED = 1e-7  # of the state's scale; the values of the paths are no more exact


def endless_path(system: System, until: float = 0.0) -> Curve | Course:
    """The equilibrium path from the start, at least `until` then."""
    return (
        best_plan(system, until).path if system.looks_ahead else myopic_flow(system, at_least=until)
    )


def best_plan(system: System, until: float = 0.0) -> ContinuousEquilibrium:
    from fishwars.solvers.collocation.equilibrium import find_continuous_path

    return find_continuous_path(system, until, False, use_gekko=False)


def destination_of(system: System) -> Destination:
    """As `destination`, in either kind of time."""
    start = system.start[system.index.own_states]
    if not system.conditions.is_continuous or system.is_extinct(start, since=start):
        return destination(system)
    try:
        with system.deadline.at_most(_SHARE_OF_TIME_LIMIT * system.deadline.seconds):
            return _planned(system) if system.looks_ahead else _played(system)
    except SolveError as error:
        system.deadline.remaining()
        why = f"The path from the start was not solved: {str(error).rstrip('.')}."
        return Destination("unknown", starts=0, agreeing=0, failed=1, notes=(why,))


def _planned(system: System) -> Destination:
    found = best_plan(system)
    path, time = (
        found.path,
        found.path.mesh.end / 2,
    )  # a game that is cut ends unlike an endless one
    last = path.at(np.array([time])) if path.target is None else path.target.point[None]
    return replace(
        _arrival(system, system.adopted(last, path.system)[0], time),
        **{name: vars(found)[name] for name in ("starts", "agreeing", "failed", "optimality")},
        notes=tuple(note for note in found.notes if note not in system.cautions),
    )


def _played(system: System) -> Destination:
    course = myopic_flow(system, at_least=LONGEST / system.pace(system.reference))
    y = course.at(np.r_[course.times[:: 1 + len(course.times) // 30], course.end])
    for constraint, broken in zip(system.constraints, system.broken_constraints(y).T, strict=True):
        if broken.any():
            raise SolveError(f"it breaks {constraint.label}, which only the far-sighted can keep")
    end = _arrival(system, y[-1], course.end)
    if course.extinct and end.fate != "extinction":
        end = Destination("extinction")
    is_proved = all(proved_concave(system, each, y) for each in system.index.problems)
    return replace(end, optimality="global" if is_proved else "local")


def _arrival(system: System, last: Array, time: float) -> Destination:
    """The fate of a path that has come to the point `last`."""
    known = search_steady_states(system).found
    if system.is_depleted(last, SAME_POINT):
        return Destination(
            "extinction", next((s for s in known if system.is_depleted(s.point)), None)
        )
    for point in admissible(system, newton.solve(SteadyStateEquations(system), last[None])[0]):
        same = (each for each in known if system.distance(each.point, point) <= SAME_POINT)
        steady = next(same, None) or examine(system, point)
        if system.distance(last, point) <= (_NEAR if steady.dynamics.stable else SAME_POINT):
            return Destination("rest", steady)
    if (last[system.stocks] <= SAME_POINT * system.scales[system.stocks]).any():
        return Destination("extinction")
    return Destination("no rest", periods=round(time))


def saddles_of(system: System) -> list[LocalDynamics]:
    """The steady states that a best path may end in, in the order of the first state."""
    found = search_steady_states(system).found
    stable = (each.dynamics for each in found if each.is_maximum and each.dynamics.stable)
    return sorted(stable, key=lambda saddle: saddle.point[0])


def path_from(system: System, start: Array, saddle: LocalDynamics) -> Curve | None:
    """The path from the states `start` to a saddle of `system.guarded`, if one is certified."""
    from fishwars.solvers.collocation.equilibrium import path_to

    states = dict(zip(system.scenario.game.states, start.tolist(), strict=True))
    moved = System(replace(system.scenario, chosen_start=states), system.regime, system.deadline)
    with suppress(SolveError):
        return path_to(moved.guarded, saddle)
    system.deadline.remaining()
    return None


def flow_thresholds(system: System) -> list[Threshold]:
    """The Skiba points of a sole decision maker who discounts, with one state."""
    if len(system.index.problems) != 1 or not system.looks_ahead or system.discount == 1:
        return []
    saddles = saddles_of(system.guarded)
    # A saddle from which another is better to head for has no basin, so its neighbours meet.
    while True:
        found = [_between(system, low, high) for low, high in pairwise(saddles)]
        beaten = [each for each in found if isinstance(each, LocalDynamics)]
        if not beaten:
            return [each for each in found if isinstance(each, Threshold)]
        saddles = [saddle for saddle in saddles if saddle not in beaten]


def _between(
    system: System, below: LocalDynamics, above: LocalDynamics
) -> Threshold | LocalDynamics | None:
    """The Skiba point, or the saddle that is never best; None if no path is found to tell."""
    low, high = ends = float(below.point[0]), float(above.point[0])
    inner = [each for each in search_steady_states(system).found if low < each.point[0] < high]
    at, room = float(inner[0].point[0]) if inner else (low + high) / 2, _LOCATED * system.scales[0]
    if len(inner) == 1 and inner[0].is_maximum:
        # Where the problem is concave around it, the unstable steady state may be the threshold.
        sides = (at + _NEAR * (end - at) for end in ends)
        if [np.sign(_advantage(system, x, below, above)[0]) for x in sides] == [1, -1]:
            return Threshold(at, _NEAR * (high - low), *ends, indifferent=False)
    for _ in range(_MOST_STEPS):
        gain, slope = _advantage(system, at, below, above)
        if np.isnan(gain):
            return None
        low, high = (at, high) if gain > 0 else (low, at)
        step = -gain / (slope or np.nan)
        if abs(step) <= room:
            return Threshold(at + step, room, *ends, indifferent=True)
        if high - low <= _NEAR * (ends[1] - ends[0]) and (low == ends[0] or high == ends[1]):
            return below if low == ends[0] else above
        at = at + step if low < at + step < high else (low + high) / 2
    return Threshold(at, high - low, *ends, indifferent=False)


def _advantage(system: System, start: float, *saddles: LocalDynamics) -> tuple[float, float]:
    """V1 - V2 and its slope. A path that is not found has the value minus infinity."""
    first, second = (
        (-np.inf, np.nan)
        if (path := path_from(system, np.array([start]), saddle)) is None
        else (float(path.present_values().sum()), float(path.at(np.zeros(1))[0, -1]))
        for saddle in saddles
    )
    return first[0] - second[0], first[1] - second[1]
