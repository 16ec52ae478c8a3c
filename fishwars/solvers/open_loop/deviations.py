"""What each coalition would gain by leaving a path alone, as a share of its objective.

`local_gains` is part of every certificate. `best_reply` is the thorough test: GEKKO maximises the
coalition's discounted payoff afresh from other guesses, with the others' controls held fixed.
"""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.curvature import local_gain, weights
from fishwars.solvers.equations import Equations, StackedPath, StageGame, TerminalCondition
from fishwars.solvers.gekko.problem import solve_with_gekko
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.stage_game import myopic_gain, stake
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

_REOPTIMISED_PERIODS = 40  # GEKKO is quick on so many, and later periods count for little
_BOLDNESS = (0.1, 2.0)  # shares of the controls' scales: one timid guess and one bold
_STIFFNESS = 1e3  # of the penalty that makes a reply rejoin the path; more would hinder GEKKO


def local_gains(path: Trajectory) -> list[float]:
    """By coalition: the second-order estimate, and for the myopic a sample of jumps too."""
    system, gains = path.system, []
    for problem in system.index.problems:
        if len(problem.states):
            value = objective(path.equations, problem, path.y, salvage=False)
            gains.append(
                local_gain(path.equations, problem, path.y) / float(stake(system, problem, value))
            )
        else:
            gains.append(myopic_gain(system, problem, np.unique(path.periods, axis=0)))
    return gains


def best_reply(path: Trajectory, problem: PlayerProblem) -> tuple[float, Array] | None:
    """The gain and plan of GEKKO's best reply from other starts; None if it found none.

    A far-sighted coalition may change the early periods, but must rejoin the path after them,
    so that a gain is a true one whatever comes later.
    """
    system, random = path.system, np.random.default_rng(0)
    y = path.y[:_REOPTIMISED_PERIODS]
    if not len(problem.states):
        equations: Equations = StageGame(system)
    elif len(y) == len(path.y) and not path.goes_on:
        equations = path.equations
    else:
        y = path.y[: min(_REOPTIMISED_PERIODS, len(path.y) - 1)]
        equations = StackedPath(system, _rejoining(path, problem, len(y)))
    own = objective(equations, problem, y)
    controls = np.intersect1d(problem.columns, system.index.primal[len(system.index.own_states) :])
    replies = []
    for boldness in _BOLDNESS:
        guess = y.copy()
        guess[:, controls] = system.made_feasible(random_controls(system, y, random, boldness))[
            :, controls
        ]
        try:
            reply = solve_with_gekko(equations, problem, guess).y
        except GekkoError:
            continue
        played = _played(system, problem, reply)
        gain = objective(equations, problem, played) - own - _fines(equations, problem, played, y)
        replies.append((gain / float(stake(system, problem, own)) if gain > 0 else 0.0, reply))
    return max(replies, key=lambda found: found[0], default=None)


def _played(system: System, problem: PlayerProblem, y: Array) -> Array:
    """`y` with bounds and dynamics met exactly: GEKKO's slack in them would pass for a gain."""
    y, primal = y.copy(), system.index.primal
    moved = np.isin(primal, problem.columns)
    for t in range(len(y)):
        if t and len(problem.states):
            y[t, problem.states] = system.outcome(y[t - 1 : t]).next_states[0]
        y[t, primal[moved]] = system.primitives.clipped(y[t : t + 1, primal])[0, moved]
    return y


def _fines(equations: Equations, problem: PlayerProblem, y: Array, path: Array) -> float:
    """More than what `y` earns by GEKKO's slack in its constraints."""
    system, index = equations.system, equations.index
    columns = index.multipliers[problem.inequalities]
    costates = 10 * (np.abs(path[:, columns]).max(axis=0) + system.scales[columns])
    slacks = equations.evaluate("values", y)[:, index.slacks][:, problem.inequalities]
    return float(weights(system, problem, len(y)) @ np.maximum(-slacks, 0) @ costates)


def _rejoining(path: Trajectory, problem: PlayerProblem, period: int) -> TerminalCondition:
    system, index = path.system, path.system.index
    assert problem.symbolic is not None
    slope = np.zeros((len(index.conditions.shadow_prices), index.states.stop))
    sizes = system.local_scales(path.y[period : period + 1])[0, problem.states]
    costates = path.y[period - 1, index.costates]
    worth = system.payoff_scale(problem.symbolic) + np.abs(costates[problem.own_costates]) * sizes
    slope[problem.own_costates, problem.states] = -_STIFFNESS * worth / sizes**2
    return TerminalCondition(path.y[period, index.states], costates, slope)


def objective(
    equations: Equations, problem: PlayerProblem, y: Array, salvage: bool = True
) -> float:
    """The coalition's payoff over `y`, and the terminal value of what is left."""
    system = equations.system
    assert problem.symbolic is not None
    discounts = weights(system, problem, len(y) + 1)
    total = discounts[:-1] @ system.payoff(problem.symbolic, y)
    if isinstance(equations, StackedPath) and equations.terminal is None and len(problem.states):
        total += discounts[-1] * system.terminal_payoffs(y)[system.members(problem.symbolic)].sum()
    if salvage and isinstance(equations, StackedPath) and equations.terminal is not None:
        terminal, states = equations.terminal, problem.states
        gap = system.outcome(y[-1:]).next_states[0] - terminal.states[states]
        costates = (
            terminal.costates[problem.own_costates]
            + terminal.slope[problem.own_costates][:, states] @ gap / 2
        )
        total += discounts[-1] * costates @ gap
    return float(total)
