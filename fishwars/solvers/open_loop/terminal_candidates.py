"""The steady states that a path could end in, and whether it could end in extinction instead."""

from functools import lru_cache

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers import newton
from fishwars.solvers.equations import StageGame
from fishwars.solvers.open_loop.simulation import simulated_from_start
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

_MOST_TARGETS = 4  # each costs a solve, and the most promising come first
_NOTHING = 1e-6  # a share of a payoff's scale that no certificate sees


@lru_cache(maxsize=8)
def stable_steady_states(system: System) -> list[LocalDynamics]:
    """Those that attract. A stock that is gone stays so, however unstable its absence is."""
    own, gone = system.index.own_states, _gone_for_good(system)
    found = (steady.dynamics for steady in search_steady_states(system).found if steady.is_maximum)
    if not gone.any():
        return [steady for steady in found if steady.stable]
    return [
        steady
        for steady in found
        if not steady.point[own][gone].any()
        and (
            gone.all()
            or (
                steady.response is not None and np.allclose(np.diag(steady.response)[own][~gone], 1)
            )
        )
    ]


def is_trapped(system: System) -> bool:
    return bool(_gone_for_good(system).all())


@lru_cache(maxsize=8)
def _gone_for_good(system: System) -> Mask:
    """The states that start at zero, and stay there whatever the others and the controls are."""
    own, gone = system.index.own_states, system.start[system.index.own_states] == 0
    while gone.any():
        y = np.repeat(system.reference[None], 8, axis=0)
        y[:, own[gone]] = 0
        y = random_controls(system, y, np.random.default_rng(0))
        y[::2, system.index.controls] = 0
        stays = gone & np.all(system.outcome(system.made_feasible(y)).next_states <= 0, axis=0)
        stays &= system.primitives.lowest == 0
        if np.array_equal(stays, gone):
            break
        gone = stays
    return gone


def targets_of(system: System) -> tuple[list[LocalDynamics], list[LocalDynamics]]:
    """The steady states to end in: those that their own rule leads to, and the others."""
    own, optimiser = system.index.own_states, system.conditions.optimiser

    def order(target: LocalDynamics) -> float:
        if optimiser is not None:
            return -float(system.payoff(optimiser, target.point[None])[0])
        return float(np.linalg.norm((target.point[own] - system.start[own]) / system.scales[own]))

    promising: list[LocalDynamics] = []
    remote: list[LocalDynamics] = []
    for target in sorted(stable_steady_states(system), key=order)[:_MOST_TARGETS]:
        end = simulated_from_start(system, target)[-1]
        (promising if system.distance(end, target.point) < 0.5 else remote).append(target)
    return promising, remote


def has_living_steady_state(system: System) -> bool:
    return not all(
        system.is_depleted(steady.point) for steady in search_steady_states(system).found
    )


@lru_cache(maxsize=4)
def last_period_stays_in_range(system: System) -> bool:
    """Whether even those with no future to care for leave something behind."""
    y = np.repeat(system.reference[None], 2, axis=0)
    y[1, system.index.states] = system.start
    y[:, system.index.costates] = y[:, len(system.index.own_states) : system.index.states.stop] = 0
    y, solved = newton.solve(StageGame(system), system.made_feasible(y))
    left = system.outcome(y).next_states
    return bool(solved.all()) and not any(map(system.is_extinct, left))


def may_end_in_extinction(system: System) -> bool:
    """Not if a payoff falls without bound, as a logarithm does: any end would then be a gain."""
    payoffs = _near_extinction(system, system.reference[None], terminal=False)
    return len(payoffs) > 0 and bool(np.isfinite(payoffs).all())


def gains_by_extinction(path: Trajectory, members: list[int]) -> bool:
    """Whether ending the game would spare these players a cost, such as an overhead."""
    system = path.system
    payoffs = _near_extinction(system, path.periods, terminal=False)
    if not path.goes_on:
        last = path.y[-1:].copy()
        last[:, system.index.own_states] = system.outcome(last).next_states
        payoffs = np.r_[payoffs, _near_extinction(system, last, terminal=True)]
    least = -_NOTHING * system.payoff_scales[members].sum()
    return bool((payoffs[:, members].sum(axis=1) < least).any())


def _near_extinction(system: System, y: Array, *, terminal: bool) -> Array:
    """What the idle earn at the points `y` as a stock, or all of them, runs out and ends the game.

    There is a row for each such end at each point, and a column for each player. A payoff with no
    limit is NaN.
    """
    lowest, own = system.primitives.lowest, system.index.own_states
    bounded = np.isfinite(lowest) & np.isin(own, system.levels)
    ends = np.unique(np.r_[np.diag(bounded), bounded[None]], axis=0)
    ends = ends[system.vanished(np.where(ends, lowest, system.reference[own]))]
    if not len(ends):
        return np.empty((0, len(system.players)))
    gone, y, payoffs = np.tile(ends, (len(y), 1)), np.repeat(y, len(ends), axis=0), []
    y[:, system.index.controls] = 0
    for share in (1e-12, 1e-14):
        y[:, own] = np.where(gone, lowest + share * system.scales[own], y[:, own])
        payoffs.append(
            system.primitives.terminal_payoffs(y[:, own]) if terminal else system.outcome(y).payoffs
        )
    near, nearer = payoffs
    has_limit = np.isclose(near, nearer, rtol=0, atol=_NOTHING * system.payoff_scales)
    return np.where(has_limit & np.isfinite(nearer), nearer, np.nan)
