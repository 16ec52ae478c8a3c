"""The likelihood compares the data with the model's path under the recorded controls.

Observation errors are lognormal. Many candidate values are simulated at once.
"""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp
from scipy.special import expit, logit

from fishwars.analyses.fit.data import Series
from fishwars.model.parts import Bounded
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.symbolic.program import Program

_LEAST_VARIANCE = 1e-18  # exact data would make the likelihood infinite
MOST_NUMBERS_AT_ONCE = 2_000_000  # keeps each array near 16 MB


class Likelihood:
    """log(observed) = log(predicted) + a normal error, with one variance for each series.

    Candidates are rows of free coordinates: 0 is the value given, a step of 1 is about a
    factor e, and no coordinate leaves the declared range.
    """

    def __init__(self, scenario: Scenario, series: Series, unknowns: Sequence[str]) -> None:
        game = scenario.game
        self.unknowns = list(unknowns)
        self._given = scenario.parameters | scenario.start
        declared: dict[str, Bounded] = {**game.parameters, **game.states}
        self._ranges = [_fixed_range(scenario, declared[name], unknowns) for name in unknowns]

        # Programs take the states and the unknowns as variables, and all else as constants.
        # An unknown start gets a symbol apart from its state's.
        states = [game[name] for name in game.states]
        sought = {name: sp.Dummy() if name in game.states else game[name] for name in unknowns}
        fixed = [name for name in game.parameters if name not in sought]
        variables = [*states, *sought.values()]
        constants = [game[name] for name in (*fixed, *game.controls)]
        chosen = {name: sp.Float(value) for name, value in scenario.chosen_start.items()} | sought
        initial = [chosen.get(name, state.initial) for name, state in game.states.items()]
        following = [game.transitions[name] for name in game.states]
        shown = [game[name] for name in series.observed]
        self._initial = Program(initial, variables, constants)
        self._inside = Program(
            [s for q in declared.values() for s in q.slacks], variables, constants
        )
        self._step = Program([*following, *shown], variables, constants)
        self._state_count = len(states)
        self._constants = np.zeros((len(series.years), len(constants)))
        for column, name in enumerate((*fixed, *game.controls)):
            self._constants[:, column] = series.controls.get(name, self._given.get(name, 0.0))

        table = np.column_stack(list(series.observed.values()))
        self.seen = ~np.isnan(table)
        self.logs = np.log(table[self.seen])
        # A short series could be met exactly, and would then outweigh all the others.
        self.pooled = bool(self.seen.sum(axis=0).min() <= len(unknowns) + 2)
        series_of = np.nonzero(self.seen)[1]
        self.groups = np.zeros_like(series_of) if self.pooled else series_of  # share a variance
        self._members = (self.groups[:, None] == np.unique(self.groups)).astype(float)

    def values(self, free: Array) -> Array:
        """The unknowns at these coordinates."""
        columns = [
            _from_free(free[..., i], self._given[name], *self._ranges[i])
            for i, name in enumerate(self.unknowns)
        ]
        return np.stack(columns, axis=-1)

    def simulate(self, free: Array) -> tuple[Array, Array]:
        """States and predictions, as (candidates, years, names). NaN once a range is left."""
        count = self._state_count
        point = np.hstack([np.zeros((len(free), count)), self.values(free)])
        point[:, :count] = self._initial.values(point, self._constants[0])
        states, predictions = [], []
        for constants in self._constants:
            outside = ~(self._inside.values(point, constants) >= 0).all(axis=1)
            point[outside] = np.nan
            outcome = self._step.values(point, constants)
            outcome[outside] = np.nan
            states.append(point[:, :count].copy())
            predictions.append(outcome[:, count:])
            point[:, :count] = outcome[:, :count]
        return np.stack(states, axis=1), np.stack(predictions, axis=1)

    def jacobian(self, free: Array) -> Array:
        """Derivatives of `predicted`, as (candidates, observations, unknowns).

        They are carried along the path by the chain rule. Differences would not do: an unstable
        stock magnifies any step many thousandfold.
        """
        count, values = self._state_count, self.values(free)
        states, predictions = self.simulate(free)
        moves = self._initial.jacobian(np.hstack([states[:, 0], values]), self._constants[0])
        moves, found = moves[..., count:], []
        with np.errstate(all="ignore"):
            for year, constants in enumerate(self._constants):
                partial = self._step.jacobian(np.hstack([states[:, year], values]), constants)
                partial[~np.isfinite(partial)] = 0  # as for a root at zero
                total = partial[..., :count] @ moves + partial[..., count:]
                moves = total[:, :count]
                found.append(total[:, count:] / predictions[:, year, :, None])
            stretch = (self.values(free + 1e-5) - self.values(free - 1e-5)) / 2e-5
            jacobian = np.stack(found, axis=1)[:, self.seen] * stretch[:, None]
        return np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0)

    def predicted(self, free: Array) -> Array:
        """The log of the prediction for each observation; not finite where there is none."""
        batches = math.ceil(len(free) * self.seen.size / MOST_NUMBERS_AT_ONCE)
        parts = np.array_split(free, min(batches, len(free)))
        with np.errstate(all="ignore"):
            return np.log(np.vstack([self.simulate(part)[1][:, self.seen] for part in parts]))

    def variances(self, residuals: Array) -> Array:
        """The most likely variance of each observation's error."""
        means = residuals**2 @ self._members / self._members.sum(axis=0)
        return (means + _LEAST_VARIANCE) @ self._members.T

    def deviance(self, residuals: Array) -> Array:
        """Minus twice the log-likelihood, less a constant; infinite for an impossible path."""
        with np.errstate(all="ignore"):
            total = np.log(self.variances(residuals)).sum(axis=-1)
        return np.where(np.isfinite(total), total, np.inf)


def _fixed_range(
    scenario: Scenario, quantity: Bounded, unknowns: Sequence[str]
) -> tuple[float, float]:
    """The range, less any bound that moves with an unknown: `simulate` enforces those."""
    lower, upper = scenario.range_of(quantity)
    moves = [
        bound is not None and any(symbol.name in unknowns for symbol in bound.free_symbols)
        for bound in (quantity.lower, quantity.upper)
    ]
    return -math.inf if moves[0] else lower, math.inf if moves[1] else upper


def _from_free(free: Array, given: float, lower: float, upper: float) -> Array:
    if math.isfinite(lower) and math.isfinite(upper):
        share = (given - lower) / (upper - lower) if lower < given < upper else 0.5
        return lower + (upper - lower) * expit(free + logit(share))
    if math.isfinite(lower):
        return lower + (given - lower or 1.0) * np.exp(free)
    if math.isfinite(upper):
        return upper - (upper - given or 1.0) * np.exp(-free)
    # Either sign is allowed: linear near zero, and logarithmic from a tenth of the given size.
    unit = abs(given) / 10 or 0.1
    return unit * np.sinh(free + np.arcsinh(given / unit))
