"""Every solution that can be found of a one-period system, over starts and cases."""

from contextlib import suppress

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers import newton
from fishwars.solvers.active_sets import all_cases, case_count, case_of, neighbours, random_cases
from fishwars.solvers.equations import Layout
from fishwars.solvers.gekko.polish import polished
from fishwars.solvers.gekko.problem import solve_with_gekko
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.system import System

SAME_POINT = 1e-6
_GEKKO_STARTS = 4
_LARGEST_FOR_GEKKO = 200  # unknowns; past it, writing the problem takes longer than the search
_MOST_NEIGHBOURHOODS = 8


def affordable(system: System, most: int) -> int:
    """How many points to solve at once: fewer as each one's system grows."""
    return int(np.clip(500_000 // max(system.at.size, 1) ** 2, 3, most))


def search(
    layout: Layout, starts: Array, random: np.random.Generator, optimise: bool = False
) -> Array:
    """Distinct solutions from `starts`, those from earlier starts first.

    A third of the starts find their own case by smoothing. The others are each held to one:
    all cases in turn where they are few, else a sample and the neighbours of what was found.
    With `optimise`, GEKKO adds the optimiser's peaks to such a sample.
    """
    at, system = layout.at, layout.system
    free, held = np.split(starts, [max(1, len(starts) // 3)])
    found = _solved(layout, newton.approach(layout, free))
    exhaustive = case_count(at) <= len(held) // 4
    if exhaustive:
        cases = np.resize(all_cases(at), (len(held), len(at.multipliers)))
    else:
        cases = random_cases(at, len(held), random)
    found = distinct(system, np.r_[found, _in_cases(layout, held, cases)])
    if (
        optimise
        and not exhaustive
        and at.size <= _LARGEST_FOR_GEKKO
        and at.conditions.optimiser is not None
    ):
        found = distinct(system, np.r_[found, _optimised(layout, starts[:_GEKKO_STARTS])])
    explored = 0
    while not exhaustive and explored < min(len(found), _MOST_NEIGHBOURHOODS):
        point = found[explored : explored + 1]
        cases = neighbours(at, case_of(system, point, layout.evaluate("values", point))[0])
        cases = cases[random.permutation(len(cases))[: len(held)]]
        nearby = _in_cases(layout, np.repeat(point, len(cases), axis=0), cases)
        found = distinct(system, np.r_[found, nearby])
        explored += 1
    return found


def distinct(system: System, y: Array) -> Array:
    kept = []
    while len(y):
        kept.append(y[0])
        y = y[system.distance(y, y[0]) > SAME_POINT]
    return np.array(kept).reshape(len(kept), system.at.size)


def _optimised(layout: Layout, starts: Array) -> Array:
    """The best payoff that can be kept up: exact with no discounting, and else a good start."""
    found = [starts[:0]]
    for start in starts:
        with suppress(GekkoError):
            y, solved = polished(layout, solve_with_gekko(layout, layout.at.whole, start[None]))
            found.append(y[solved])
    return np.concatenate(found)


def _in_cases(layout: Layout, starts: Array, cases: Mask) -> Array:
    """Each start is solved in its own case first, and only then may leave it."""
    held = newton.settle(layout, starts, cases, switching=False)
    return _solved(layout, newton.settle(layout, held, cases))


def _solved(layout: Layout, y: Array) -> Array:
    return y[newton.is_solved(layout, y)]
