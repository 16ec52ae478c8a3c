"""A constant harvest rate is followed, under the scenario's parameters or better or worse ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from fishwars.analyses.advice.fishery import Fishery
from fishwars.numerics.arrays import Array
from fishwars.symbolic.calculus import symbols_in

SPREAD = 0.2  # of the uncertain parameter, either way


@dataclass(frozen=True)
class Course:
    """Where a policy leads."""

    payoff: float  # the present value, or the plain sum where there is no discount factor
    states: list[Array]  # by period, from the start
    broken_at: int | None = None  # the first period in which it cannot be followed


def at_rate(fishery: Fishery, target: Array, states: Array) -> Array:
    """The point at `states` that fishes as hard as the steady state `target`.

    A control that is a quantity of fish moves in proportion to its stock. An effort stays.
    """
    point = np.r_[states, target[fishery.controls]]
    for control, state in quantity_controls(fishery).items():
        index, stock = fishery.names.index(control), fishery.names.index(state)
        if target[stock] > 0:
            point[index] = target[index] * states[stock] / target[stock]
    return point


@lru_cache(maxsize=4)
def quantity_controls(fishery: Fishery) -> dict[str, str]:
    """Each control that is a quantity taken, and not an effort, with the state it is taken from."""
    quantities = {}
    for state, catch in fishery.catches.items():
        for term in sp.Add.make_args(catch):
            held = [s.name for s in symbols_in(term) if s.name in fishery.names]
            if len(held) == 1 and held[0] in fishery.game.controls:
                quantities[held[0]] = state
    return quantities


def follow(fishery: Fishery, target: Array, periods: int, changes: Mapping[str, float]) -> Course:
    """From the scenario's start, with the parameters `changes` in place of its own."""
    path, total = [fishery.start], 0.0
    factors = np.array([factor or 1.0 for factor in fishery.scenario.discount_factors.values()])
    for period in range(periods):
        point = at_rate(fishery, target, path[-1])
        parts = fishery.played(point, changes)
        if not (np.isfinite(parts.payoffs).all() and fishery.is_allowed(point, changes)):
            return Course(total, path, period)
        total += float(factors**period @ parts.payoffs)
        if not fishery.in_range(parts.next_states):
            return Course(total, [*path, np.zeros_like(parts.next_states)])
        path.append(parts.next_states)
    return Course(total, path)


def states_of_nature(fishery: Fishery, point: Array, name: str) -> dict[str, float]:
    """The parameter's low, base and high values, where low is the worse for the stock."""
    base = fishery.scenario.parameters[name]
    ends = np.clip(
        [base * (1 - SPREAD), base * (1 + SPREAD)],
        *fishery.scenario.range_of(fishery.game.parameters[name]),
    )
    low, high = sorted(map(float, ends), key=lambda value: _growth(fishery, point, {name: value}))
    return {"low": low, "base": base, "high": high}


def most_telling(fishery: Fishery, point: Array) -> str | None:
    """Of the parameters in the transitions alone, the one that moves next period's stock most."""
    game = fishery.game
    human = symbols_in(sp.Tuple(*game.payoffs.values(), *fishery.catches.values()))
    natural = symbols_in(sp.Tuple(*game.transitions.values())) - human
    before = _growth(fishery, point, {})
    effects = {
        name: float(f"{abs(_growth(fishery, point, {name: value * 1.0001}) - before):.3g}")
        for name, value in fishery.scenario.parameters.items()
        if game[name] in natural
    }
    return max((n for n in effects if effects[n] > 0), key=effects.__getitem__, default=None)


def _growth(fishery: Fishery, point: Array, changes: Mapping[str, float]) -> float:
    return fishery.stock(fishery.at(point, changes).next_states)
