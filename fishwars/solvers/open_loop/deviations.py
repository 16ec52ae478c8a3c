"""What each coalition would gain by leaving a path alone, as a share of its objective."""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.curvature import local_gain, weights
from fishwars.solvers.equations import Ending, InSequence, Layout, OnePeriod
from fishwars.solvers.gekko.problem import solve_with_gekko
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.stage_game import myopic_gain, stake
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import Scope

_REOPTIMISED_PERIODS = 40
_BOLDNESS = (0.1, 2.0)
_STIFFNESS = 1e3


def local_gains(path: Trajectory) -> list[float]:
    """By coalition: the second-order estimate, and for the myopic a sample of jumps too."""
    system, gains = path.system, []
    for scope in system.at.scopes:
        if len(scope.states):
            value = objective(path.layout, scope, path.y, salvage=False)
            gains.append(
                local_gain(path.layout, scope, path.y) / float(stake(system, scope, value))
            )
        else:
            gains.append(myopic_gain(system, scope, np.unique(path.periods, axis=0)))
    return gains


def best_reply(path: Trajectory, scope: Scope) -> tuple[float, Array] | None:
    """The gain and plan of GEKKO's best reply from other starts; None if it found none.

    A far-sighted coalition may change the early periods, but must rejoin the path after them,
    so that a gain is a true one whatever comes later.
    """
    system, random = path.system, np.random.default_rng(0)
    y = path.y[:_REOPTIMISED_PERIODS]
    if not len(scope.states):
        layout: Layout = OnePeriod(system)
    elif len(y) == len(path.y) and not path.goes_on:
        layout = path.layout
    else:
        y = path.y[: min(_REOPTIMISED_PERIODS, len(path.y) - 1)]
        layout = InSequence(system, _rejoining(path, scope, len(y)))
    own = objective(layout, scope, y)
    controls = np.intersect1d(scope.columns, system.at.primal[len(system.at.own_states) :])
    replies = []
    for boldness in _BOLDNESS:
        guess = y.copy()
        guess[:, controls] = system.tamed(random_controls(system, y, random, boldness))[:, controls]
        try:
            reply = solve_with_gekko(layout, scope, guess).y
        except GekkoError:
            continue
        played = _played(system, scope, reply)
        gain = objective(layout, scope, played) - own - _fines(layout, scope, played, y)
        replies.append((gain / float(stake(system, scope, own)) if gain > 0 else 0.0, reply))
    return max(replies, key=lambda found: found[0], default=None)


def _played(system: System, scope: Scope, y: Array) -> Array:
    """`y` with bounds and dynamics met exactly: GEKKO's slack in them would pass for a gain."""
    y, primal = y.copy(), system.at.primal
    moved = np.isin(primal, scope.columns)
    for t in range(len(y)):
        if t and len(scope.states):
            y[t, scope.states] = system.outcome(y[t - 1 : t]).next_states[0]
        y[t, primal[moved]] = system.rules.clipped(y[t : t + 1, primal])[0, moved]
    return y


def _fines(layout: Layout, scope: Scope, y: Array, path: Array) -> float:
    """More than what `y` earns by GEKKO's slack in its constraints."""
    system, at = layout.system, layout.at
    columns = at.multipliers[scope.inequalities]
    prices = 10 * (np.abs(path[:, columns]).max(axis=0) + system.typical[columns])
    slacks = layout.evaluate("values", y)[:, at.slacks][:, scope.inequalities]
    return float(weights(system, scope, len(y)) @ np.maximum(-slacks, 0) @ prices)


def _rejoining(path: Trajectory, scope: Scope, period: int) -> Ending:
    system, at = path.system, path.system.at
    assert scope.problem is not None
    slope = np.zeros((len(at.conditions.shadow_prices), at.states.stop))
    sizes = system.scales(path.y[period : period + 1])[0, scope.states]
    prices = path.y[period - 1, at.prices]
    worth = system.typical_payoff(scope.problem) + np.abs(prices[scope.own_prices]) * sizes
    slope[scope.own_prices, scope.states] = -_STIFFNESS * worth / sizes**2
    return Ending(path.y[period, at.states], prices, slope)


def objective(layout: Layout, scope: Scope, y: Array, salvage: bool = True) -> float:
    """The coalition's payoff over `y`, with the value that the ending puts on what is left."""
    system = layout.system
    assert scope.problem is not None
    discounts = weights(system, scope, len(y))
    total = discounts @ system.payoff(scope.problem, y)
    if salvage and isinstance(layout, InSequence) and layout.ending is not None:
        ending, states = layout.ending, scope.states
        gap = system.outcome(y[-1:]).next_states[0] - ending.states[states]
        prices = (
            ending.prices[scope.own_prices] + ending.slope[scope.own_prices][:, states] @ gap / 2
        )
        total += discounts[-1] * system.discount * prices @ gap
    return float(total)
