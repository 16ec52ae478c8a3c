"""Paths to start a solver from. They follow the dynamics, so a collapsed stock looks like one."""

from functools import lru_cache

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.equations import StageGame
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

SIMULATED_PERIODS = 200  # enough to tell where a rule leads, and the most that GEKKO is given
_LONGEST_CYCLE = 24  # periods; a longer cycle is treated as a path that never repeats
_SAME = 1e-12  # a distance that is rounding alone


def simulated(system: System, target: LocalDynamics | None, states: Array, periods: int) -> Array:
    """The path from `states` under the target's linear rule.

    With no target the controls are modest ones, in proportion to the states.
    """
    index, own = system.index, system.levels
    centre = system.reference if target is None else target.point
    y = np.repeat(centre[None], periods, axis=0)
    if target is None:  # small multipliers: a bound is taken to bind only if it is met
        y[:, index.controls.stop : index.costates.start] *= 1e-3
    for t in range(periods):
        if target is None:
            share = np.max(np.abs(states[own]) / system.scales[own], initial=0.0)
            y[t, index.controls] *= min(share, 1.0) / 2
        elif target.response is not None:
            y[t] += target.response @ (states - centre[index.states])
        y[t, index.states] = states
        y[t] = system.made_feasible(y[t : t + 1])[0]
        states = following(system, y[t])
        if np.all(np.abs(states - y[t, index.states]) <= 1e-15 * np.abs(states)):
            y[t:] = y[t]
            break
    return y


@lru_cache(maxsize=32)  # every start towards a target asks for it
def simulated_from_start(system: System, target: LocalDynamics | None) -> Array:
    """The first `SIMULATED_PERIODS` of the simulated path. Nobody may change them."""
    return simulated(system, target, system.start, SIMULATED_PERIODS)


def priced_for_recovery(system: System, y: Array) -> Array:
    """`y` with the shadow prices of a collapsed stock, which no linear rule comes near."""
    index, y = system.index, y.copy()
    stocks = system.stocks
    low = y[:, stocks] < 1e-2 * np.minimum(system.scales[stocks], 10 * y[-1, stocks])
    collapsed = int(np.argmin(low.any(axis=1)))
    y[:collapsed, index.multipliers[index.plain]] = (
        1e-3 * system.scales[index.multipliers[index.plain]]
    )
    for _ in range(2 if collapsed else 0):
        early, solved = newton.solve(StageGame(system), y[:collapsed])
        others = slice(index.controls.stop, index.costates.start)
        y[:collapsed, others] = np.where(solved[:, None], early, y[:collapsed])[:, others]
        for t in range(collapsed, 0, -1):
            costates = index.program.values(y[t], system.parameters)[index.costate_rules]
            y[t - 1, index.costates] = np.where(
                np.isfinite(costates), costates, y[t, index.costates]
            )
    return y


def following(system: System, y: Array) -> Array:
    """The next states of a guess, which stays where it is rather than leave their range."""
    index = system.index
    later = index.program.values(y, system.parameters)[..., index.state_rules]
    # What rounding leaves of an exhausted stock would be taken for a tiny one that must recover.
    own, lowest = index.own_states, system.primitives.lowest
    exhausted = np.abs(later[..., own] - lowest) <= _SAME * np.abs(y[..., own])
    later[..., own] = np.where(exhausted, lowest, later[..., own])
    fine = np.isfinite(later).all(axis=-1) & system.in_range(later[..., index.own_states])
    return np.where(fine[..., None], later, y[..., index.states])


def stretched(system: System, y: Array, periods: int) -> Array:
    """`y` made longer where it is calmest, by repeating its cycle or its decay."""
    middle = (len(y) + 1) // 2
    lag = cycle_length(system, y[:middle])
    places = np.arange(max(middle, lag + 1), 7 * len(y) // 8)
    if len(places):  # a stock that begins collapsed calms down late
        sizes = np.maximum(
            system.local_scales(y[places - 1]), system.local_scales(y[places - 1 - lag])
        )
        change = (np.abs(y[places - 1] - y[places - 1 - lag]) / sizes)[:, system.index.primal].max(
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
        idle = system.index.multipliers[last[system.index.multipliers] == 0]
        ratio[idle] = ratio[system.index.costates].max(initial=1.0)
        steps = np.arange(extra)
        filling = y[middle - lag + steps % lag] * ratio ** (1 + steps // lag)[:, None]
        steady = y[middle:] * ratio ** (extra / lag)
    return np.r_[y[:middle], filling, steady]


def replayed(system: System, y: Array) -> Array:
    """`y` with the states that its controls lead to, for those that neither repeat nor decay."""
    y = y.copy()
    for t in range(1, len(y)):
        y[t, system.index.states] = following(system, y[t - 1])
    return y


def cycle_length(system: System, y: Array) -> int:
    """The shortest lag at which the end of `y` comes about nearest to repeating itself."""
    if len(y) < 3 or system.distance(y[-1], y[-2]) <= _SAME:
        return 1
    lags = np.arange(1, min(_LONGEST_CYCLE, len(y) // 3) + 1)
    lag, back = (1 + index for index in np.tril_indices(len(lags)))
    misses = np.maximum.reduceat(system.distance(y[-back], y[-back - lag]), lags.cumsum() - lags)
    return int(lags[np.argmax(misses <= 3 * misses.min() + _SAME)])
