"""Skiba points: the starts of a one-state problem at which the best path's destination changes.

The grid's policy shows roughly where. Each side's plan is then a branch of local optima, with a
value V(x) whose slope is its first costate. Newton's method finds where the two are equally good:

    x <- x - (V_below(x) - V_above(x)) / (lambda_below(x) - lambda_above(x)).

Where the branches meet smoothly instead, the point is an unstable steady state.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.open_loop.control_problem import ControlProblem, Plan
from fishwars.solvers.open_loop.destination import end_of
from fishwars.solvers.open_loop.dynamic_programming import Grid
from fishwars.solvers.open_loop.multistart import Multistart
from fishwars.solvers.open_loop.optimality import grid_of
from fishwars.solvers.open_loop.terminal_candidates import stable_steady_states
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System

_FOLLOWED_PERIODS = 500  # under the grid's policy, which settles sooner than a true path
_NEAR = 0.05  # of the grid's width: where the grid's policy settles beside a steady state
_SPARE_NODES = 3  # on each side of a change, since the grid may misplace it
_MOST_POINTS = 4  # more changes than this are the grid's noise
_MOST_STEPS = 8  # of Newton's method, which takes about three
_LOCATED = 1e-8  # a step this small, as a share of the state's scale, ends them


@dataclass(frozen=True)
class Threshold:
    at: float
    error: float
    below: float | None  # the steady state that is reached; None if the path settles in none
    above: float | None
    indifferent: bool


class _Branch(NamedTuple):
    plan: Plan
    value: float
    slope: float
    end: float | None


def thresholds(system: System) -> list[Threshold]:
    """Those of a sole, far-sighted decision maker with one state. Other games give none."""
    if len(system.index.problems) != 1 or system.index.states.stop != 1 or not system.looks_ahead:
        return []
    problem = ControlProblem(system, system.index.problems[0], None, None)
    if not len(problem.states) or system.discount == 1:
        return []
    grid = grid_of(problem)
    located = (_located(grid, *bracket) for bracket in _brackets(grid)[:_MOST_POINTS])
    return [point for point in located if point is not None]


def _brackets(grid: Grid) -> list[tuple[float, float]]:
    """Pairs of nodes from which the grid's policy leads to different ends."""
    system, (nodes,) = grid.problem.system, grid.axes
    after, ends, room = grid.successors()[:, 0], nodes, _NEAR * np.ptp(nodes)
    lows, highs = np.full(len(nodes), np.inf), np.full(len(nodes), -np.inf)
    for period in range(_FOLLOWED_PERIODS):
        ends = np.interp(ends, nodes, after)
        if period >= 0.9 * _FOLLOWED_PERIODS:
            lows, highs = np.minimum(lows, ends), np.maximum(highs, ends)
    attractors = np.unique([nodes[0], *(s.point[0] for s in stable_steady_states(system))])
    gaps = np.abs(ends[:, None] - attractors)
    is_cycling = highs - lows > room
    labels = np.where(is_cycling, -1, gaps.argmin(axis=1))
    # The first node may be an extinct stock, which stays so whatever its neighbours do.
    known = 1 + np.flatnonzero((is_cycling | (gaps.min(axis=1) < room))[1:])
    return [
        (
            nodes[max(known[k] - _SPARE_NODES, 1)],
            nodes[min(known[k + 1] + _SPARE_NODES, len(nodes) - 1)],
        )
        for k in np.flatnonzero(np.diff(labels[known]))
    ]


def _located(grid: Grid, low: float, high: float) -> Threshold | None:
    problem, system = grid.problem, grid.problem.system
    starts = np.array([low, high])
    below, above = (_branch(problem, grid.plan(start[None]), start) for start in starts)
    if below is None or above is None or _ends_alike(system, below, above):
        return None
    ends = below.end, above.end
    for _ in range(_MOST_STEPS):
        rise = above.slope - below.slope
        at = (below.value - above.value + starts @ [-below.slope, above.slope]) / (rise or np.nan)
        if not abs(at - (low + high) / 2) < high - low:
            break
        if (step := np.abs(at - starts).max()) <= _LOCATED * system.scales[0]:
            return Threshold(float(at), float(max(step, _LOCATED * at)), *ends, indifferent=True)
        starts[:] = at
        lower, upper = (_branch(problem, branch.plan, at) for branch in (below, above))
        if not (
            lower
            and upper
            and _ends_alike(system, lower, below)
            and _ends_alike(system, upper, above)
        ):
            break
        below, above = lower, upper
    found = search_steady_states(system).found
    between = (s.point[0] for s in found if s.is_maximum and low < s.point[0] < high)
    at = float(next(between, (low + high) / 2))
    return Threshold(at, float(max(at - low, high - at)), *ends, indifferent=False)


def _branch(problem: ControlProblem, plan: Plan | None, start: float) -> _Branch | None:
    """The local optimum from `start` that is nearest to the `plan`."""
    if plan is None:
        return None
    old, points = problem.system, plan.points.copy()
    scenario = replace(old.scenario, chosen_start=dict.fromkeys(old.scenario.start, float(start)))
    system, points[0, 0] = System(scenario, old.regime, old.deadline), start
    multistart = Multistart(system, 1, finite=False, gekko_first=False)
    multistart.restart(replace(plan, points=points), twin=old)
    if (path := multistart.leading) is None:
        return None
    slope: Array = path.equations.evaluate("values", path.y)[0, path.system.index.costate_rules]
    reached = end_of(system, path, search_steady_states(old).found)
    end = None if reached.steady is None else float(reached.steady.point[0])
    if reached.fate == "extinction":
        end = float(system.primitives.lowest[0])
    return _Branch(problem.plan_of(path), path.present_values().sum(), slope[0], end)


def _ends_alike(system: System, first: _Branch, second: _Branch) -> bool:
    if first.end is None or second.end is None:
        return first.end is second.end
    return bool(abs(first.end - second.end) <= 1e-6 * system.scales[0])
