"""Multistart Newton search for all the solutions of a one-period system.

It serves the steady-state equations and the stage game. Both can have a solution in each active
set, so the starts are spread over the active sets as well as over the unknowns.
"""

from contextlib import suppress

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers import newton
from fishwars.solvers.active_sets import (
    active_set_count,
    active_set_of,
    all_active_sets,
    neighbours,
    random_active_sets,
)
from fishwars.solvers.equations import Equations
from fishwars.solvers.gekko.polish import polished
from fishwars.solvers.gekko.problem import solve_with_gekko
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import VariableIndex

SAME_POINT = 1e-6  # a double root is found only to about 1e-8, and must still count once
_GEKKO_STARTS = 4  # each is a process of its own, so they are few
_LARGEST_FOR_GEKKO = 200  # unknowns; past it, writing the problem takes longer than the search
# Solutions whose neighbouring active sets are tried; a continuum has no end of them.
_MOST_NEIGHBOURHOODS = 8


def affordable(system: System, most: int) -> int:
    """How many points to solve at once: fewer as each one's system grows."""
    return int(np.clip(500_000 // max(system.index.size, 1) ** 2, 3, most))


def search(
    equations: Equations, starts: Array, random: np.random.Generator, optimise: bool = False
) -> Array:
    """Distinct solutions from `starts`, those from earlier starts first.

    A third of the starts find their active set by smoothing. The others are each held to one:
    all sets in turn where they are few, else a sample and the neighbours of what was found.
    With `optimise`, GEKKO adds the optimiser's peaks to such a sample.
    """
    y = newton.explore(equations, starts, *first_active_sets(equations.index, len(starts), random))
    return completed(equations, y, starts, random, optimise)


def first_active_sets(
    index: VariableIndex, count: int, random: np.random.Generator
) -> tuple[Mask, Mask]:
    """For `count` starts, the active set that each is held to, and those that are smoothed."""
    held, exhaustive = _held(index, count)
    binding = np.ones((count, len(index.multipliers)), dtype=bool)
    if exhaustive:
        binding[count - held :] = np.resize(all_active_sets(index), (held, len(index.multipliers)))
    else:
        binding[count - held :] = random_active_sets(index, held, random)
    return binding, np.arange(count) < count - held


def _held(index: VariableIndex, count: int) -> tuple[int, bool]:
    """How many starts are held to an active set, and whether every set gets several of them."""
    held = count - max(1, count // 3)
    return held, active_set_count(index) <= held // 4


def completed(
    equations: Equations, y: Array, starts: Array, random: np.random.Generator, optimise: bool
) -> Array:
    """The rest of `search`, once the `starts` have led to the points `y`."""
    index, system = equations.index, equations.system
    held, exhaustive = _held(index, len(starts))
    found = distinct(system, y[newton.is_solved(equations, y)])
    if (
        optimise
        and not exhaustive
        and index.size <= _LARGEST_FOR_GEKKO
        and index.conditions.optimiser is not None
    ):
        found = distinct(system, np.r_[found, _optimised(equations, starts[:_GEKKO_STARTS])])
    explored = 0
    while not exhaustive and explored < min(len(found), _MOST_NEIGHBOURHOODS):
        points = found[explored:_MOST_NEIGHBOURHOODS]
        own = active_set_of(system, points, equations.evaluate("values", points))
        near = [random.permutation(neighbours(index, each))[:held] for each in own]
        starts = np.repeat(points, list(map(len, near)), axis=0)
        nearby = _explored(equations, starts, np.concatenate(near), np.zeros(len(starts), bool))
        found, explored = distinct(system, np.r_[found, nearby]), explored + len(points)
    return found


def distinct(system: System, y: Array) -> Array:
    kept = []
    while len(y):
        kept.append(y[0])
        y = y[system.distance(y, y[0]) > SAME_POINT]
    return np.array(kept).reshape(len(kept), system.index.size)


def _optimised(equations: Equations, starts: Array) -> Array:
    """The best payoff that can be kept up: exact with no discounting, and else a good start."""
    found = [starts[:0]]
    for start in starts:
        with suppress(GekkoError):
            y, solved = polished(
                equations, solve_with_gekko(equations, equations.index.whole, start[None])
            )
            found.append(y[solved])
    return np.concatenate(found)


def _explored(equations: Equations, starts: Array, binding: Mask, smoothed: Mask) -> Array:
    y = newton.explore(equations, starts, binding, smoothed)
    return y[newton.is_solved(equations, y)]
