"""The map of a stage game that has no closed form.

At the states x, the controls and multipliers z solve the players' Kuhn-Tucker conditions
F(x, z) = 0, and the map is x' = g(x, z). The engine's Newton solver finds z for all cells at
once. It starts from the first-order predictor z0 + (dz/dx)(x - x0) of continuation methods,
where (x0, z0) is the nearest point in a table of solutions. So the map depends on the states
alone, and not on the way that an orbit came.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.equations import StageGame
from fishwars.solvers.maps.base import NO_VALUE, Map, Space
from fishwars.solvers.search import affordable
from fishwars.solvers.stage_game import myopic_gain, stage_equilibria
from fishwars.solvers.system import RANGE_ROUNDING, System

_WIDEST = 16_384  # points in one Newton step; beyond it the time for each no longer falls
_TABLE = 2000  # with so many in the window, one or two Newton steps correct the predictor
_NUDGE = 1e-6  # the share of each state by which dz/dx is differenced
_LINEAR_BELOW = 0.01  # of the scale; above it, nearness in the table is relative


class StageMap(Map):
    """It follows the equilibrium through `examples`, which are solved points of `system`."""

    method = "Newton's method, from a table of solutions"

    def __init__(self, space: Space, system: System, examples: Array) -> None:
        self.space, self._system, self.batch = space, system, affordable(system, _WIDEST)
        self._tabulate(examples)
        count = affordable(system, _TABLE)
        y = self.unknowns(np.r_[space.scattered(count), space.scattered(count // 4, decades=2)])
        self._tabulate(np.r_[examples, y[np.isfinite(y).all(axis=1)]])

    def unknowns(self, points: Array) -> Array:
        """Each point's states, controls and multipliers; a row of NaN where none are found."""
        nearest, states = self._tree.query(self._place(points))[1], self._system.index.states
        y = self._table[nearest]
        y += np.einsum("ps,psu->pu", points - y[:, states], self._derivatives[nearest])
        y[:, states] = points
        y = self._solved(y)
        missed = np.isnan(y[:, 0])
        if missed.any():  # far from the table, the predictor may be worse than none
            y[missed] = self._solved(self._system.reference_at(points[missed]))
        return y

    def _images(self, points: Array) -> Array:
        parts = np.split(points, range(self.batch, len(points), self.batch))
        return np.concatenate([_next_states(self._system, part, self.unknowns) for part in parts])

    def _solved(self, guesses: Array) -> Array:
        y, solved = newton.solve(StageGame(self._system), guesses)
        y[~solved] = np.nan
        return y

    def _place(self, points: Array) -> Array:
        return np.arcsinh(points / (_LINEAR_BELOW * self.space.scale))

    def _tabulate(self, table: Array) -> None:
        with clock.paused():
            from scipy.spatial import KDTree

        states = table[:, self._system.index.states]
        self._table, self._tree = table, KDTree(self._place(states))
        self._derivatives = np.empty((*states.shape, table.shape[1]))
        for state, nudge in enumerate(_NUDGE * (np.abs(states) + _NUDGE * self.space.scale).T):
            nudged = table.copy()
            nudged[:, state] += nudge
            change = self._solved(nudged) - table
            self._derivatives[:, state] = np.nan_to_num(change / nudge[:, None])


def equilibria(system: System, states: Array, searching: bool = True) -> Array:
    """An equilibrium of the stage game at each of `states`; a row of NaN where none is found.

    With `searching`, each point that one Newton run does not settle gets a search from many
    starts. A leader's problem always needs one, since it has local optima.
    """
    guesses = system.reference_at(states)
    y, solved = newton.solve(StageGame(system), guesses)
    if system.conditions.leader is not None:
        solved[:] = False
    elif solved.any() and can_gain(system, y[solved]):
        solved[solved] = [not can_gain(system, point[None]) for point in y[solved]]
    y[~solved] = np.nan
    for index in np.flatnonzero(~solved) if searching else ():
        for best in stage_equilibria(system, guesses[index])[:1]:
            y[index] = best
    return y


def searched_images(system: System, states: Array) -> Array:
    """The next states, with the equilibrium at each point searched for and checked by itself."""
    return _next_states(system, states, partial(equilibria, system))


def can_gain(system: System, y: Array) -> bool:
    """Whether some player gains by deviating at any of the points `y`."""
    return any(myopic_gain(system, each, y) > GAIN_TOLERANCE for each in system.index.problems)


def _next_states(system: System, states: Array, solve: Callable[[Array], Array]) -> Array:
    """NaN where a stock is gone and the payoffs are undefined without it: that is extinction."""
    lowest, images = system.primitives.lowest, np.full(states.shape, np.nan)
    ended = system.vanished(states, since=states)
    if not ended.all():
        y = solve(states[~ended])
        later = system.outcome(y).next_states
        rounding = RANGE_ROUNDING * np.abs(states[~ended])  # left by a catch of the whole stock
        later = np.where(np.abs(later - lowest) <= rounding, lowest, later)
        later[np.isnan(y).any(axis=1)] = NO_VALUE
        images[~ended] = later
    return images
