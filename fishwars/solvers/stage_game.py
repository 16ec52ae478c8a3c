"""The game within one period, where nobody looks ahead."""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.curvature import local_gain
from fishwars.solvers.equations import OnePeriod
from fishwars.solvers.sampling import random_controls, sampled_gains
from fishwars.solvers.search import affordable, distinct, search
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import Scope

_STARTS = 36


def stage_equilibria(system: System, guess: Array) -> Array:
    """The equilibria found at the states of `guess`, the best first for any optimiser."""
    layout, random = OnePeriod(system), np.random.default_rng(0)
    starts = np.repeat(guess[None], affordable(system, _STARTS), axis=0)
    starts[1:] = system.tamed(random_controls(system, starts[1:], random))
    near, solved = newton.solve(layout, guess[None])
    found = distinct(system, np.r_[near[solved], search(layout, starts, random)])
    found = found[[is_equilibrium(system, point) for point in found]] if len(found) else found
    optimiser = system.conditions.optimiser
    if optimiser is None or not len(found):
        return found
    payoffs = system.payoff(optimiser, found)
    worse = payoffs.max() - payoffs > 1e-3 * GAIN_TOLERANCE * system.typical_payoff(optimiser)
    return found[np.argsort(np.where(worse, -payoffs, -np.inf), kind="stable")]


def is_equilibrium(system: System, point: Array, scopes: list[Scope] | None = None) -> bool:
    """Whether no myopic coalition gains by leaving a solution of the conditions."""
    return all(
        myopic_gain(system, scope, point[None]) <= GAIN_TOLERANCE
        for scope in (system.at.scopes if scopes is None else scopes)
        if not len(scope.states)
    )


def myopic_gain(system: System, scope: Scope, y: Array) -> float:
    """The largest share of a period's payoff that the coalition gains by deviating in it."""
    problem = scope.problem
    assert problem is not None
    stakes = stake(system, scope, system.payoff(problem, y))
    gain = local_gain(OnePeriod(system), scope, y) / stakes.min()
    if not problem.coalition.leads:  # a leader's jump would move the followers too
        gain = max(gain, float((sampled_gains(system, scope, y) / stakes).max()))
    return gain


def stake(system: System, scope: Scope, objective: Array | float) -> Array:
    """What a gain is a share of: the objective, unless that is next to nothing."""
    assert scope.problem is not None
    return np.maximum(np.abs(objective), 1e-3 * system.typical_payoff(scope.problem))
