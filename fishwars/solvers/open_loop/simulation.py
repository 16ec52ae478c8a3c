"""Paths to start a solver from. They follow the dynamics, so a collapsed stock looks like one."""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.equations import OnePeriod
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

_LONGEST_CYCLE = 24
_SAME = 1e-12


def simulated(system: System, target: LocalDynamics | None, states: Array, periods: int) -> Array:
    """The path from `states` under the target's linear rule.

    With no target the controls are modest ones, in proportion to the states.
    """
    at, own = system.at, system.at.own_states
    centre = system.ordinary if target is None else target.point
    y = np.repeat(centre[None], periods, axis=0)
    if target is None:  # small multipliers: a bound is taken to bind only if it is met
        y[:, at.controls.stop : at.prices.start] *= 1e-3
    for t in range(periods):
        if target is None:
            share = np.max(np.abs(states[own]) / system.typical[own], initial=0.0)
            y[t, at.controls] *= min(share, 1.0) / 2
        elif target.response is not None:
            y[t] += target.response @ (states - centre[at.states])
        y[t, at.states] = states
        y[t] = system.tamed(y[t : t + 1])[0]
        states = following(system, y[t])
        if np.all(np.abs(states - y[t, at.states]) <= 1e-15 * np.abs(states)):
            y[t:] = y[t]
            break
    return y


def priced_for_recovery(system: System, y: Array) -> Array:
    """`y` with the shadow prices of a collapsed stock, which no linear rule comes near."""
    at, y = system.at, y.copy()
    stocks = at.own_states[system.rules.lowest >= 0]
    low = y[:, stocks] < 1e-2 * np.minimum(system.typical[stocks], 10 * y[-1, stocks])
    collapsed = int(np.argmin(low.any(axis=1)))
    y[:collapsed, at.multipliers[at.plain]] = 1e-3 * system.typical[at.multipliers[at.plain]]
    for _ in range(2 if collapsed else 0):
        early, solved = newton.solve(OnePeriod(system), y[:collapsed])
        others = slice(at.controls.stop, at.prices.start)
        y[:collapsed, others] = np.where(solved[:, None], early, y[:collapsed])[:, others]
        for t in range(collapsed, 0, -1):
            prices = at.program.values(y[t], system.parameters)[at.price_rules]
            y[t - 1, at.prices] = np.where(np.isfinite(prices), prices, y[t, at.prices])
    return y


def following(system: System, y: Array) -> Array:
    """The next states of a guess, which stays where it is rather than leave their range."""
    at = system.at
    later = at.program.values(y, system.parameters)[..., at.state_rules]
    fine = np.isfinite(later).all(axis=-1) & system.in_range(later[..., at.own_states])
    return np.where(fine[..., None], later, y[..., at.states])


def stretched(system: System, y: Array, periods: int) -> Array:
    """`y` made longer where it is calmest, by repeating its cycle or its decay."""
    middle = (len(y) + 1) // 2
    lag = cycle_length(system, y[:middle])
    places = np.arange(max(middle, lag + 1), 7 * len(y) // 8)
    if len(places):  # a stock that begins collapsed calms down late
        sizes = np.maximum(system.scales(y[places - 1]), system.scales(y[places - 1 - lag]))
        change = (np.abs(y[places - 1] - y[places - 1 - lag]) / sizes)[:, system.at.primal].max(
            axis=1
        )
        middle = middle if change.min() > change[0] / 3 else int(places[change.argmin()])
    extra = periods - len(y)
    last, before = y[middle - 1], y[max(middle - 1 - lag, 0)]
    earlier = y[max(middle - 1 - 2 * lag, 0)]
    with np.errstate(all="ignore"):
        ratio = last / before
        # Only a steady ratio is decay; a stock that is settling has a ratio on its way to 1.
        geometric = np.abs(before / earlier - ratio) < 0.02 * np.abs(1 - ratio)
        ratio = np.where(geometric & (ratio > 0), ratio, 1.0)
        # Multipliers of bounds that bind only at the end keep up with the shadow prices.
        idle = system.at.multipliers[last[system.at.multipliers] == 0]
        ratio[idle] = ratio[system.at.prices].max(initial=1.0)
        steps = np.arange(extra)
        filling = y[middle - lag + steps % lag] * ratio ** (1 + steps // lag)[:, None]
        rest = y[middle:] * ratio ** (extra / lag)
    return np.r_[y[:middle], filling, rest]


def replayed(system: System, y: Array) -> Array:
    """`y` with the states that its controls lead to, for those that neither repeat nor decay."""
    y = y.copy()
    for t in range(1, len(y)):
        y[t, system.at.states] = following(system, y[t - 1])
    return y


def cycle_length(system: System, y: Array) -> int:
    """The shortest lag at which the end of `y` comes about nearest to repeating itself."""
    if len(y) < 3 or system.distance(y[-1], y[-2]) <= _SAME:
        return 1
    lags = np.arange(1, min(_LONGEST_CYCLE, len(y) // 3) + 1)
    lag, back = (1 + index for index in np.tril_indices(len(lags)))
    misses = np.maximum.reduceat(system.distance(y[-back], y[-back - lag]), lags.cumsum() - lags)
    return int(lags[np.argmax(misses <= 3 * misses.min() + _SAME)])
