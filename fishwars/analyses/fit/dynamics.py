"""The states follow x[t+1] = f(x[t], u[t], θ) under the recorded controls u, for many θ at once.

Their derivatives by θ are carried along the path by the chain rule. Differences would not do: an
unstable stock magnifies any step many thousandfold.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy as sp

from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.flow import year_of_flow
from fishwars.model.parts import Bounded
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Index
from fishwars.symbolic.program import Program


class Dynamics:
    """`values` are shaped (candidates, unknowns), and `states` (candidates, years, states).

    The states run one year past the data. No range is imposed on them here.
    """

    def __init__(self, scenario: Scenario, series: Series, unknowns: Sequence[str]) -> None:
        game = scenario.game
        # Programs take the states and the unknowns as variables, and all else as constants.
        # An unknown start gets a symbol apart from its state's.
        sought = {name: sp.Dummy() if name in game.states else game[name] for name in unknowns}
        fixed = [name for name in (*game.parameters, *game.controls) if name not in sought]
        self._variables = [*(game[name] for name in game.states), *sought.values()]
        self._symbols = [game[name] for name in fixed]
        self._constants = np.zeros((len(series.years) + 1, len(fixed)))
        for column, name in enumerate(fixed):
            given = series.controls.get(name, scenario.parameters.get(name, 0.0))
            self._constants[:-1, column] = given
        self._constants[-1] = self._constants[-2]  # of which only the parameters are ever used
        chosen = {name: sp.Float(value) for name, value in scenario.chosen_start.items()} | sought
        initial = [chosen.get(name, state.initial) for name, state in game.states.items()]
        following = [game.transitions[name] for name in game.states]
        used = sp.Tuple(*initial, *following).free_symbols
        self.drivers = {name for name, symbol in sought.items() if symbol in used}
        self._count = len(initial)
        self._initial = self.program(initial)
        self._step = year_of_flow(game, self.program) or self.program(following)
        self._clipped = self.program(map(_clipped, game.states.values()))

    def program(self, expressions: Iterable[sp.Expr], draws: Sequence[sp.Symbol] = ()) -> Program:
        """Expressions of the game, made ready for `evaluate` and `derivatives`.

        Those that hold the `draws` behind shocks are for `linearised`.
        """
        states, sought = self._variables[: self._count], self._variables[self._count :]
        fixed = sought if draws else ()
        return Program(expressions, [*states, *draws, *sought], self._symbols, fixed=fixed)

    def first_states(self, values: Array) -> Array:
        point = np.hstack([np.zeros((len(values), self._count)), values])
        return self._initial.values(point, self._constants[0])

    def states(self, values: Array) -> Array:
        count = self._count
        point = np.hstack([np.zeros((len(values), count)), values])
        states = np.empty((len(values), len(self._constants), count))
        states[:, 0] = self.first_states(values)
        for year, constants in enumerate(self._constants[:-1]):
            point[:, :count] = states[:, year]
            states[:, year + 1] = self._step.values(point, constants)
        return states

    def sensitivities(self, states: Array, values: Array) -> Array:
        """The derivatives of the states, as (candidates, years, states, unknowns)."""
        count, slopes = self._count, self.slopes(states, values)
        moves = np.empty((*states.shape, values.shape[1]))
        first = np.hstack([states[:, 0], values])
        moves[:, 0] = self._initial.jacobian(first, self._constants[0])[..., count:]
        for year, slope in enumerate(slopes.swapaxes(0, 1)):
            moves[:, year + 1] = slope[..., :count] @ moves[:, year] + slope[..., count:]
        return moves

    def slopes(self, states: Array, values: Array) -> Array:
        """Each year's Jacobian of f, by the states and then the unknowns."""
        years = np.arange(states.shape[1] - 1)
        return _finite(self._step.jacobian(*self._arguments(states[:, :-1], values, years)))

    def evaluate(self, program: Program, states: Array, values: Array, years: Index) -> Array:
        """As (candidates, years, expressions), where `states` are those in the given `years`."""
        return program.values(*self._arguments(states, values, years))

    def derivatives(
        self, program: Program, states: Array, moves: Array, values: Array, years: Index
    ) -> Array:
        """Those of `evaluate` by the unknowns, where `moves` are the states' sensitivities."""
        partial = _finite(program.jacobian(*self._arguments(states, values, years)))
        return partial[..., : self._count] @ moves + partial[..., self._count :]

    def linearised(self, program: Program, path: Array, values: Array, years: Index) -> Array:
        """The derivatives by the states and draws in `path`, with the values as one more column."""
        table = program.linearised(*self._arguments(path, values, years))
        return np.concatenate([_finite(table[..., : path.shape[-1]]), table[..., -1:]], axis=-1)

    def clipped(self, states: Array, values: Array) -> Array:
        """Each state that is out of range put at its bound; one that is undefined stays put."""
        states = self.evaluate(self._clipped, states, values, np.arange(states.shape[1]))
        for year in range(1, states.shape[1]):
            states[:, year] = np.where(
                np.isnan(states[:, year]), states[:, year - 1], states[:, year]
            )
        return states

    def _arguments(self, states: Array, values: Array, years: Index) -> tuple[Array, Array]:
        def spread(array: Array) -> Array:
            return np.broadcast_to(array, (*states.shape[:2], array.shape[-1]))

        points = np.concatenate([states, spread(values[:, None])], axis=-1)
        return points, spread(self._constants[years])


def within_year(path: Array, years: Index, timing: Array) -> Array:
    """A path, along its second axis, at these shares of these years: linear within each year."""
    start, end = path[:, years], path[:, years + (timing > 0)]
    return start + (end - start) * timing.reshape(-1, *[1] * (path.ndim - 2))


def _clipped(state: Bounded) -> sp.Expr:
    above = state.symbol if state.lower is None else sp.Max(state.symbol, state.lower)
    return above if state.upper is None else sp.Min(above, state.upper)


def _finite(jacobian: Array) -> Array:
    return np.where(np.isfinite(jacobian), jacobian, 0.0)  # as for a root at zero
