"""Skiba points: the starts of a one-state problem at which the best path's destination changes.

The grid's policy shows roughly where. The best path from each side has a value V, whose slope in
the start is its first costate lambda. The point is estimated where the two tangents cross:

    V_below + lambda_below (x - x_below) = V_above + lambda_above (x - x_above).

The further of the two starts is then moved most of the way there, and so on in turn. Where the
values bend too much for that, the bracket is halved instead. Two different plans are equally good
at the point, unless it is an unstable steady state.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fishwars.solvers.open_loop.control_problem import ControlProblem
from fishwars.solvers.open_loop.destination import end_of
from fishwars.solvers.open_loop.dynamic_programming import Grid
from fishwars.solvers.open_loop.multistart import Multistart
from fishwars.solvers.open_loop.optimality import by_grid, grid_of
from fishwars.solvers.open_loop.terminal_candidates import stable_steady_states
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System

_FOLLOWED_PERIODS = 500  # under the grid's policy, which settles sooner than a true path
_NEAR = 0.05  # of the grid's width: where the grid's policy settles beside a steady state
_SPARE_NODES = 3  # on each side of a change, since the grid may misplace it
_MOST_POINTS = 4  # more changes than this are the grid's noise
_MOST_STEPS = 14  # enough to halve the first bracket until it is as narrow as the next constant
_LOCATED = 1e-4  # of the state's scale: a grid cannot tell the sides apart any nearer


@dataclass(frozen=True)
class Threshold:
    at: float
    error: float  # the distance to the further start; the true error is of its square's order
    below: float | None  # the steady state that is reached; None if the path settles in none
    above: float | None
    indifferent: bool


class _Branch(NamedTuple):
    start: float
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
    located = (_located(problem, *bracket) for bracket in _brackets(grid)[:_MOST_POINTS])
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


def _located(problem: ControlProblem, low: float, high: float) -> Threshold | None:
    system, below, above = problem.system, _branch(problem, low), _branch(problem, high)
    if below is None or above is None or _ends_alike(system, below, above):
        return None
    missed = False
    for _ in range(_MOST_STEPS):
        gap = below.value - above.value + above.slope * above.start - below.slope * below.start
        at = gap / (above.slope - below.slope or np.nan)
        width = above.start - below.start
        crosses = below.start - width < at < above.start + width
        at = at if crosses else (below.start + above.start) / 2
        way = max(below.start - at, above.start - at, key=abs)
        if width <= _LOCATED * system.scales[0]:
            break
        trial = at + way / 10 * crosses
        if missed or not below.start < trial < above.start:
            trial = (below.start + above.start) / 2
        nearer = _branch(problem, trial)
        missed = (
            not missed and nearer is not None and _ends_alike(system, nearer, below) == (way > 0)
        )
        if nearer is not None and _ends_alike(system, nearer, below):
            below = nearer
        elif nearer is not None and _ends_alike(system, nearer, above):
            above = nearer
        else:
            crosses = False
            break
    for steady in search_steady_states(system).found:
        if steady.is_maximum and abs(steady.point[0] - at) <= abs(way):
            return Threshold(float(steady.point[0]), 2 * abs(way), below.end, above.end, False)
    return Threshold(float(at), abs(way), below.end, above.end, indifferent=bool(crosses))


def _branch(problem: ControlProblem, start: float) -> _Branch | None:
    """The best path from `start`, if one is certified."""
    old, first = problem.system, np.r_[start, problem.reference[1:]]
    plan = by_grid(problem.along(first[None]), None)[1]
    if plan is None or not old.in_range(np.array([start])):
        return None
    scenario = replace(old.scenario, chosen_start=dict.fromkeys(old.scenario.start, float(start)))
    system = System(scenario, old.regime, old.deadline)
    multistart = Multistart(system, 1, finite=False, gekko_first=False)
    multistart.restart(plan, twin=old)
    if (path := multistart.leading) is None:
        return None
    slope = path.equations.evaluate("values", path.y)[0, path.system.index.costate_rules]
    reached = end_of(system, path, search_steady_states(old).found)
    end = None if reached.steady is None else float(reached.steady.point[0])
    if reached.fate == "extinction":
        end = float(system.primitives.lowest[0])
    return _Branch(float(start), float(path.present_values().sum()), float(slope[0]), end)


def _ends_alike(system: System, first: _Branch, second: _Branch) -> bool:
    if first.end is None or second.end is None:
        return first.end is second.end
    return bool(abs(first.end - second.end) <= 1e-6 * system.scales[0])
