"""Where chance or myopic play ends a game, so that nothing more is earned.

A value function is often singular at an empty stock. So an outcome that empties the stock, as a
collapse does, is valued at zero outright, and no window has to reach it.
"""

from functools import cached_property

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.system import System

_GONE = 1e-7  # of a stock: what a root makes of the rounding in a catch that takes it all


class Endings:
    def __init__(self, system: System) -> None:
        self.system, self.lowest = system, system.primitives.lowest
        self.stocks = np.setdiff1d(system.levels, system.index.exogenous)

    @cached_property
    def undefined(self) -> Mask:
        """For each state, whether no choice is possible at the lower end of its range."""
        system, found = self.system, np.zeros(len(self.lowest), dtype=bool)
        for state in np.flatnonzero(np.isfinite(self.lowest)):
            y = np.repeat(system.reference[None], 2, axis=0)
            y[:, state] = self.lowest[state]
            if not len(system.index.steep.columns):  # with nothing left, only idleness may do
                y[1, system.index.controls] = 0
            found[state] = not system.primitives.allowed(system.made_feasible(y)).any()
        return found

    def is_over(self, states: Array, before: Array) -> Mask:
        """Whether `states` are out of range, or have run out since `before` for good."""
        with np.errstate(invalid="ignore"):
            gone = np.isfinite(self.lowest) & (
                states - self.lowest <= _GONE * (before - self.lowest)
            )
        over = ~self.system.in_range(states) | (gone & self.undefined).any(axis=-1)
        return over | (gone[..., self.stocks].all(axis=-1) & self._is_barren)

    def by_chance(self, states: Array, before: Array) -> Mask:
        """Among outcomes (points, outcomes, states), those that wipe out what others leave."""
        empty = states == self.lowest
        struck = (empty & ~empty.all(axis=1, keepdims=True)).any(axis=-1)
        return struck & self.is_over(states, before)

    @cached_property
    def _is_barren(self) -> bool:
        """Whether the stocks stay empty once they all are, and nobody can then earn anything."""
        system, stocks = self.system, self.stocks
        game, y = system.scenario.game, np.repeat(system.reference[None], 2, axis=0)
        if not len(stocks) or not np.isfinite(self.lowest[stocks]).all():
            return False
        y[:, stocks], y[0, system.index.controls] = self.lowest[stocks], 0
        y[1] = system.made_feasible(y[1:])[0]
        outcome, nothing = system.outcome(y), {game[n]: 0 for n in game.controls}
        names = [list(game.states)[stock] for stock in stocks]
        nothing |= {game[name]: game.states[name].lower for name in names}
        rules = game.transitions | game.random_transitions
        stays = all(rules[n].xreplace(nothing) == game.states[n].lower for n in names)
        earns = not (outcome.payoffs[0] == 0).all() or (outcome.payoffs[1] > 0).any()
        restocks = (outcome.next_states[1, stocks] > self.lowest[stocks]).any()
        return stays and not (earns or restocks or game.terminal_payoffs)


def endings_of(system: System) -> Endings:
    """Made once for a system."""
    if "_endings" not in vars(system):
        vars(system)["_endings"] = Endings(system)
    return vars(system)["_endings"]
