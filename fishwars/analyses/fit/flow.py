"""In continuous time a year's step integrates dx/dt = f(x, u, θ), with the controls held.

A recorded catch is thus taken at an even rate through its year.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from fishwars.model.game import Game
from fishwars.numerics.arrays import Array, Index
from fishwars.numerics.runge_kutta import WHOLE_PERIOD, advance, advance_with_slopes
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program

_EDGE = 1e-100  # above the bound, where a logarithm of the stock is still defined
# Three steps a year give six digits at rates of up to 3 a year, and no data have more.
_ACCURACY: dict[str, Any] = {"tolerance": 1e-6, "shortest": 1 / 3}


class YearOfFlow:
    """It stands in for the `Program` of a year's transitions.

    Args:
        rates: The motions. Its variables are the states, and then the unknowns.
        clocks: For each state, its step if it only counts time, and else 0.
    """

    def __init__(self, rates: Program, clocks: Array) -> None:
        self._rates, self._clocks = rates, clocks

    def values(self, points: Array, constants: Array) -> Array:
        ends = self._year("values", points, constants)
        return np.where(self._clocks, points[..., : len(self._clocks)] + self._clocks, ends)

    def jacobian(self, points: Array, constants: Array) -> Array:
        return self._year("linearised", points, constants)[..., :-1]

    def _year(self, what: str, points: Array, constants: Array) -> Array:
        count, batch = len(self._clocks), points.shape[:-1]
        starts, unknowns = np.split(points.reshape(-1, points.shape[-1]), [count], axis=1)
        given = np.broadcast_to(constants, (*batch, constants.shape[-1])).reshape(len(starts), -1)

        def rate(states: Array, members: Index) -> Array:
            point = np.concatenate([states, unknowns[members]], axis=1)
            table = getattr(self._rates, what)(point, given[members])
            return np.where(np.isfinite(table), table, 0.0) if what == "linearised" else table

        method = advance if what == "values" else advance_with_slopes
        sizes = np.abs(starts)
        ends = method(rate, starts, WHOLE_PERIOD, np.where(sizes > 0, sizes, 1.0), **_ACCURACY)
        return ends.reshape(*batch, *ends.shape[1:])


def year_of_flow(game: Game, program: Callable[[list[sp.Expr]], Program]) -> YearOfFlow | None:
    """None in discrete time. `program` compiles expressions of the game.

    A stock that the catches overdraw keeps the rate that it had at its bound. So it falls evenly,
    and the shortfall tells the search how far off it is.
    """
    if not game.is_continuous:
        return None
    held = {
        state.symbol: sp.Max(state.symbol, state.lower + _EDGE)
        for state in game.states.values()
        if state.lower is not None
    }
    rates = [piecewise(game.motions[name]).xreplace(held) for name in game.states]
    return YearOfFlow(
        program(rates), np.array([game.clocks.get(name, 0.0) for name in game.states])
    )
