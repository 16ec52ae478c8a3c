"""Equilibria of the stage game: one period's choices, at given states and costates.

A solution of the first-order conditions is an equilibrium if no myopic coalition gains by a small
deviation (`curvature`) or by one of many large ones (`sampling`).
"""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.curvature import local_gain
from fishwars.solvers.equations import StageGame
from fishwars.solvers.sampling import random_controls, sampled_gains
from fishwars.solvers.search import affordable, distinct, search
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

_STARTS = 36  # far fewer than for steady states, since every period may need a search


def stage_equilibria(system: System, guess: Array) -> Array:
    """The equilibria found at the states of `guess`, the best first for any optimiser."""
    equations, random = StageGame(system), np.random.default_rng(0)
    starts = np.repeat(guess[None], affordable(system, _STARTS), axis=0)
    starts[1:] = system.made_feasible(random_controls(system, starts[1:], random))
    near, solved = newton.solve(equations, guess[None])
    found = distinct(system, np.r_[near[solved], search(equations, starts, random)])
    found = found[[is_equilibrium(system, point) for point in found]] if len(found) else found
    optimiser = system.conditions.optimiser
    if optimiser is None or not len(found):
        return found
    payoffs = system.payoff(optimiser, found)
    worse = payoffs.max() - payoffs > 1e-3 * GAIN_TOLERANCE * system.payoff_scale(optimiser)
    return found[np.argsort(np.where(worse, -payoffs, -np.inf), kind="stable")]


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
        sampled_gains(system, problem, point[None])[0] > GAIN_TOLERANCE * stake(system, problem, 0)
        for problem in system.index.problems
        if len(problem.states) and np.isin(idle, problem.columns).any() and not _leads(problem)
    )


def _leads(problem: PlayerProblem) -> bool:
    """A leader's jump would move the followers too, so it cannot be tried by itself."""
    return problem.symbolic is not None and problem.symbolic.coalition.leads


def myopic_gain(system: System, problem: PlayerProblem, y: Array) -> float:
    """The largest share of a period's payoff that the coalition gains by deviating in it."""
    assert problem.symbolic is not None
    stakes = stake(system, problem, system.payoff(problem.symbolic, y))
    gain = local_gain(StageGame(system), problem, y) / stakes.min()
    if not _leads(problem):
        gain = max(gain, float((sampled_gains(system, problem, y) / stakes).max()))
    return gain


def stake(system: System, problem: PlayerProblem, objective: Array | float) -> Array:
    """What a gain is a share of: the objective, unless that is next to nothing."""
    assert problem.symbolic is not None
    return np.maximum(np.abs(objective), 1e-3 * system.payoff_scale(problem.symbolic))
