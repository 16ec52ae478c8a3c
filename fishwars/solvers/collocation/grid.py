"""Dynamic programming for a coalition that moves one state, given the others' paths.

Backwards from the end, on a grid of the state and with small steps h in time,

    V(x, t) = max over u of  h payoff(x, u, t) + exp(-d h) V(x + h motion(x, u, t), t + h)

with V interpolated linearly: the semi-Lagrangian scheme (Falcone and Ferretti, 2014). Its values
are too rough to compare with a path's. It shows where the best plan goes, however far away that is.
"""

import numpy as np

from fishwars.numerics.arrays import Array, Index
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.open_loop.control_problem import moved_by
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

_LEVELS, _CHOICES = 121, 33  # of the state and of a control; a step then takes 0.1 ms
_STEPS = 200, 1500  # the fewest and the most
_STEP = 0.25  # as a share of the time in which the state turns over
_FAR = 8.0  # e-foldings of the discount factor, beyond which nothing bears on the early plan
_FORBIDDEN = -1e200


def grid_plan(curve: Curve, problem: PlayerProblem, landmarks: Array) -> tuple[Array, Array] | None:
    """The times and points of the best plan on a grid that also covers the `landmarks`.

    None if the coalition moves several states, or the horizon is too long for the grid's steps.
    """
    system, owner = curve.system, problem.symbolic
    assert owner is not None
    states, controls = moved_by(system, problem)
    if len(states) != 1 or owner.coalition.leads:
        return None
    (state,), members = states, system.members(owner)
    rate, ends = curve.rates[members[0]], curve.target is None and not curve.is_cut
    end = curve.mesh.end if ends else _FAR / rate if rate else 2 * curve.mesh.end
    pace = np.median([system.pace(point) for point in curve.y[:: len(curve.y) // 5]])
    if end * pace > 4 * _STEP * _STEPS[1]:
        return None
    times, h = np.linspace(0, end, int(np.clip(end * pace / _STEP, *_STEPS)) + 1, retstep=True)
    y = curve.interpolated(times + h / 2)
    y[0, state] = system.start[state]
    points = _choices(system, y, state, controls, landmarks)
    grid, given = points[:, 0, state].copy(), np.setdiff1d(system.index.primal, [state, *controls])
    value, last = np.zeros(_LEVELS), None
    if ends:
        points[..., given] = curve.y[-1, given]
        left = system.primitives.terminal_payoffs(points[:, 0, system.index.own_states])
        value = np.nan_to_num(left[:, members].sum(axis=1), nan=_FORBIDDEN, neginf=_FORBIDDEN)
    policies, levels = [], np.arange(_LEVELS)
    for row in y[-2::-1]:
        if last is None or (np.abs(row[given] - last) > 1e-4 * system.scales[given]).any():
            system.deadline.remaining()
            points[..., given] = last = row[given]
            chosen, earned, later = _step(system, points, state, members, h)
        worth = earned + np.exp(-rate * h) * np.interp(later, grid, value, _FORBIDDEN, _FORBIDDEN)
        best = worth.argmax(axis=1)
        value = np.maximum(worth[levels, best], _FORBIDDEN)
        policies.append(np.c_[later[levels, best], chosen[levels, best][:, controls]])
    if np.interp(y[0, state], grid, value) < _FORBIDDEN * 1e-100:
        return None
    for t, policy in enumerate(policies[::-1]):
        y[t + 1, state], *y[t, controls] = (np.interp(y[t, state], grid, c) for c in policy.T)
    kept = len(times) - 1 if ends else len(times) // 2  # the rest looks to an end that never comes
    return times[:kept], y[:kept]


def _choices(system: System, y: Array, state: int, controls: Index, landmarks: Array) -> Array:
    """Points by level of the state and by choice. Several controls move together and at random."""
    seen, primitives = np.r_[y[:, state], landmarks[:, state]], system.primitives
    room = max(np.ptp(seen), system.scales[state]) / 2
    low = max(seen.min() - room, primitives.lowest[state])
    high = min(seen.max() + room, primitives.highest[state])
    shares = np.tile(np.linspace(0, 1, _CHOICES)[:, None], len(controls))
    if len(controls) > 1:
        drawn = np.random.default_rng(0).uniform(-0.3, 1.1, (2 * _CHOICES, len(controls)))
        shares = np.r_[shares, np.clip(drawn, 0, 1)]
    points = np.tile(y[0], (_LEVELS, len(shares), 1))
    points[..., state] = np.linspace(low, high, _LEVELS)[:, None]
    outcome, own = system.outcome(points[:, 0]), controls - system.index.controls.start
    reach = 3 * np.abs(np.r_[y, landmarks][:, controls]).max(axis=0) + 0.1 * system.scales[controls]
    lower, upper = outcome.lower[:, None, own], outcome.upper[:, None, own]
    # With no upper bound, choices lie closest near the lower one.
    shares = np.where(np.isfinite(lower) & ~np.isfinite(upper), shares**2, shares)
    lower, upper = (np.where(np.isfinite(e), e, np.sign(e) * reach) for e in (lower, upper))
    points[..., controls] = lower + shares * (upper - lower)
    return points


def _step(
    system: System, points: Array, state: int, members: list[int], h: float
) -> tuple[Array, Array, Array]:
    """The `points` within their bounds, what each earns in a step, and where its state goes.

    It is the midpoint rule. Euler's would reward pulses, by paying all at the level before them.
    """
    y, primal = points.reshape(-1, points.shape[2]).copy(), system.index.primal
    y[:, primal] = system.primitives.clipped(y[:, primal])
    middle, level = y.copy(), y[:, state]
    with np.errstate(invalid="ignore"):
        middle[:, state] += h / 2 * (system.outcome(y).next_states[:, state] - level)
        outcome = system.outcome(middle)
        earned = h * outcome.payoffs[:, members].sum(axis=1)
        later = level + h * (outcome.next_states[:, state] - middle[:, state])
        allowed = np.isfinite(earned + later) & ~system.broken_constraints(y).any(axis=1)
    earned, later = np.where(allowed, earned, _FORBIDDEN), np.where(allowed, later, level)
    return y.reshape(points.shape), earned.reshape(_LEVELS, -1), later.reshape(_LEVELS, -1)
