"""Continuation in the horizon, for paths with no steady state to aim at.

The game of one period is solved first. Each longer game starts from the last, with periods put in
at its middle, where it is furthest from both its ends and so nearest to balanced growth.
"""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.balanced_growth import carried_on
from fishwars.solvers.equations import StackedPath, SteadyStateEquations
from fishwars.solvers.proportional import solve_in_proportion
from fishwars.solvers.system import RANGE_ROUNDING, System

_MOST_SETBACKS = 6  # each halves the periods that are added at once


def by_continuation(system: System, guess: Array) -> Array:
    """An initial guess: the longest game that continuation solves, up to the length of `guess`."""
    equations = StackedPath(system, None)
    y, solved = newton.solve(equations, equations.pinned(guess[:1]))
    return continued(equations, y, len(guess)) if solved.all() else guess


def continued(equations: StackedPath, y: Array, periods: int) -> Array:
    """The solution `y` of a game that ends, lengthened as far towards `periods` as it will go."""
    share, setbacks, system = 1.0, 0, equations.system
    while len(y) < periods and setbacks <= _MOST_SETBACKS:
        extra = min(max(1, int(share * len(y))), periods - len(y))
        if is_exhausted(system, y):
            longer, solved = newton.solve(equations, _with_idle_periods(equations, y, extra))
        else:
            guess = equations.pinned(_with_more_periods(equations, y, extra))
            longer, solved = solve_in_proportion(equations, guess)
            if not solved.all() and extra == 1:
                longer, solved = newton.solve(equations, guess)
        if solved.all():
            y, share = longer, min(1.0, 1.5 * share)
        elif extra == 1:
            break
        else:
            share, setbacks = extra / len(y) / 2, setbacks + 1
    return y


def is_exhausted(system: System, y: Array) -> bool:
    """Whether nothing is left by the last period of `y`, and so nothing is done in it."""
    return system.is_depleted(y[-1], RANGE_ROUNDING) and not y[-1, system.index.controls].any()


def _with_idle_periods(equations: StackedPath, y: Array, extra: int) -> Array:
    """`y` with `extra` periods before its last, through which the costates stay as they are.

    After exhaustion many multipliers will do, and Newton's method would wander among them.
    """
    index, idle = equations.index, y[-1:].copy()
    idle[:, index.costates] = y[-2, index.costates]
    binding = idle[:, index.multipliers] != 0
    known = np.r_[index.primal, index.costates]
    idle = newton.fit_multipliers(SteadyStateEquations(equations.system), idle, binding, known)
    return equations.pinned(np.r_[y[:-1], np.repeat(idle, extra, axis=0), y[-1:]])


def _with_more_periods(equations: StackedPath, y: Array, extra: int) -> Array:
    """`y` with `extra` periods at its middle, growing as it does there."""
    system, index = equations.system, equations.index
    if len(y) == 1:  # the first period leaves something, and values it as the second will
        first = y.copy()
        first[:, index.controls] /= 2
        first[:, index.multipliers] = 0
        first[:, index.costates] = equations.evaluate("values", y)[:, index.costate_rules]
        second = y.copy()
        second[:, index.own_states] = system.outcome(first).next_states
        return np.r_[first, system.made_feasible(second)]
    head, tail = np.split(y, [(len(y) + 1) // 2])
    later = carried_on(tail, head, np.full(len(tail), extra))
    filling = carried_on(head[-1], head, np.arange(1.0, extra + 1))
    # A bound that binds only at the end has no growth rate. Its multiplier times the size of its
    # slack keeps up with what the states are worth.
    old, new = (
        index.program.sizes(rows, system.parameters)[:, index.slacks] for rows in (tail, later)
    )
    with np.errstate(all="ignore"):
        factors = np.divide(_worth(system, filling[-1]), _worth(system, head[-1])) * old / new
    idle = (head[-1, index.multipliers] == 0) & (factors > 0) & np.isfinite(factors)
    later[:, index.multipliers] *= np.where(idle, factors, 1.0)
    return np.r_[head, filling, later]


def _worth(system: System, point: Array) -> float:
    index = system.index
    costates = point[index.costates]
    return sum(
        float(np.abs(costates[problem.own_costates] * point[problem.states]).sum())
        for problem in index.problems
    )
