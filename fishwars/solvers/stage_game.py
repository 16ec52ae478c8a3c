"""Equilibria of the stage game: one period's choices, at given states and costates.

A solution of the first-order conditions is an equilibrium if no myopic coalition gains by a small
deviation (`curvature`) or by one of many large ones (`jumps`).
"""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.curvature import local_gain
from fishwars.solvers.equations import Equations, StageGame
from fishwars.solvers.followers import followers_of
from fishwars.solvers.jumps import best_jumps
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.search import affordable, distinct, search
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

_STARTS = 36  # far fewer than for steady states, since every period may need a search
_MOST_JUMPS = 4  # in turn; rivals' best replies can cycle


def stage_equilibria(system: System, guess: Array) -> Array:
    """The equilibria found at the states of `guess`, the best first for any optimiser."""
    equations, random = StageGame(system), np.random.default_rng(0)
    starts = np.repeat(guess[None], affordable(system, _STARTS), axis=0)
    starts[1:] = system.made_feasible(random_controls(system, starts[1:], random))
    near, solved = newton.solve(equations, guess[None])
    found = distinct(system, np.r_[near[solved], search(equations, starts, random)])
    stands = np.array([is_equilibrium(system, point) for point in found], dtype=bool)
    found = found[stands] if stands.any() else after_jumps(equations, found)
    optimiser = system.conditions.optimiser
    if optimiser is None or not len(found):
        return found
    payoffs = system.payoff(optimiser, found)
    worse = payoffs.max() - payoffs > 1e-3 * GAIN_TOLERANCE * system.payoff_scale(optimiser)
    return found[np.argsort(np.where(worse, -payoffs, -np.inf), kind="stable")]


def after_jumps(equations: Equations, y: Array) -> Array:
    """The equilibria reached as myopic coalitions leave the points `y` for their best replies."""
    system = equations.system
    myopic = [problem for problem in system.index.problems if not len(problem.states)]
    for _ in range(_MOST_JUMPS if len(y) else 0):
        for problem in myopic:
            y = best_jumps(system, problem, y)[1]
        near, solved = newton.solve(equations, y)
        found = [point for point in distinct(system, near[solved]) if is_equilibrium(system, point)]
        if found:
            return np.array(found)
    return y[:0]


def is_equilibrium(
    system: System, point: Array, problems: list[PlayerProblem] | None = None
) -> bool:
    """Whether no myopic coalition gains by leaving a solution of the conditions."""
    return all(
        myopic_gain(system, problem, point[None]) <= GAIN_TOLERANCE
        for problem in (system.index.problems if problems is None else problems)
        if not len(problem.states)
    )


def idles_needlessly(system: System, point: Array) -> bool:
    """Whether a far-sighted coalition stays idle although acting would cover its fixed cost.

    The conditions cannot tell, since a fixed cost makes idleness a local optimum everywhere.
    """
    idle = system.index.fixed_costs[point[system.index.fixed_costs] == 0]
    return any(
        best_jumps(system, problem, point[None])[0][0] > GAIN_TOLERANCE * stake(system, problem, 0)
        for problem in system.index.problems
        if len(problem.states) and np.isin(idle, problem.columns).any()
    )


def followers_stay(system: System, y: Array) -> bool:
    """Whether a leader's myopic followers, whose conditions hold at `y`, are at their best too."""
    followers = followers_of(system)
    assert followers is not None
    game, y = followers.system, followers.system.adopted(y, system)
    return all(myopic_gain(game, each, y) <= GAIN_TOLERANCE for each in game.index.problems)


def myopic_gain(system: System, problem: PlayerProblem, y: Array) -> float:
    """The largest share of a period's payoff that the coalition gains by deviating in it."""
    assert problem.symbolic is not None
    stakes = stake(system, problem, system.payoff(problem.symbolic, y))
    gain = local_gain(StageGame(system), problem, y) / stakes.min()
    gains, jumps = best_jumps(system, problem, y)
    gainful = gains > GAIN_TOLERANCE * stakes
    if problem.symbolic.coalition.leads and gainful.any():
        gains *= followers_stay(system, jumps[gainful])
    return max(gain, float((gains / stakes).max()))


def stake(system: System, problem: PlayerProblem, objective: Array | float) -> Array:
    """What a gain is a share of: the objective, unless that is next to nothing."""
    assert problem.symbolic is not None
    return np.maximum(np.abs(objective), 1e-3 * system.payoff_scale(problem.symbolic))
