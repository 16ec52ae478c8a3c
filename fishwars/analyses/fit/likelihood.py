"""The likelihood of the observations y, given the model's predictions ŷ(θ) along its path:

    log y[i, t] = log ŷ[i, t] + e[i, t],    e[i, t] ~ N(0, (σ[i] w[i, t])²), all independent.

The weight w is the observation's standard error relative to those of its series, or else 1. Each
series' σ is replaced by its most likely value, so the search is over θ alone. This is the
observation-error estimator: the path itself has no error. Many candidates are evaluated at once.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.dynamics import Dynamics, within_year
from fishwars.model.parts import Bounded
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Index
from fishwars.symbolic.program import Program

_LEAST_SIGMA = 1e-9  # exact data would make the likelihood infinite
SHORT_SIGMA = 0.2  # the least for a series so short that it could be met exactly; usual for surveys
MOST_NUMBERS_AT_ONCE = 2_000_000  # keeps each array near 16 MB
STIFFNESS = 1e3  # of the penalty on leaving the range: about 1% of a state's size is overstepped


class Effort(NamedTuple):
    """How hard a likelihood is searched."""

    tolerance: float = 1e-9  # a fall in the deviance that is no gain
    sample_tolerance: float = 1e-5  # the same, in the fit to a bootstrap sample
    patience: int = 4  # steps in a row with no gain, after which a search has converged
    most_steps: int = 300  # along a flat ridge the descent would never end
    profile_steps: int = 16  # short enough for each fit to start near its optimum


class _Observed(NamedTuple):
    prediction: Program
    years: Index
    timing: Array


class Likelihood:
    """Candidates are rows of free coordinates: 0 is the value given, a step of 1 is about a
    factor e, and no coordinate leaves the declared range.

    The states must stay in range in each year that has controls or observations. A candidate that
    leaves it before the last such year is impossible. In that year, where the range is likeliest
    to bind, it pays a quadratic penalty instead, so that the search can slide along the bound.
    Residuals are therefore the `count` errors e, and then the overstep of each bound.
    """

    effort = Effort()

    def __init__(self, scenario: Scenario, series: Series, unknowns: Sequence[str]) -> None:
        game = scenario.game
        self.unknowns, self.dynamics = list(unknowns), Dynamics(scenario, series, unknowns)
        self._given = scenario.parameters | scenario.start
        declared: dict[str, Bounded] = {**game.parameters, **game.states}
        self._ranges = [_fixed_range(scenario, declared[name], unknowns) for name in unknowns]
        slacks = [(name, slack) for name, quantity in declared.items() for slack in quantity.slacks]
        slacks = [
            (name, slack)
            for name, slack in slacks
            if name in game.states or len(slack.free_symbols) > 1  # the others always hold
        ]
        self.bounded = [name for name, _ in slacks]
        self._slacks = self.dynamics.program(slack for _, slack in slacks)

        seen = {name: np.flatnonzero(~np.isnan(y)) for name, y in series.observed.items()}
        self._observed = {
            name: _Observed(self.dynamics.program([game[name]]), at, series.timing[name][at])
            for name, at in seen.items()
        }
        last = max(int(np.ceil(one.years + one.timing).max()) for one in self._observed.values())
        self._years = np.arange(max(last + 1, series.driven))
        self.logs = np.log(np.concatenate([series.observed[n][at] for n, at in seen.items()]))
        self.count, self.size = len(self.logs), len(unknowns)
        self.data = self.logs  # what a bootstrap sample replaces
        self.noise: list[int] = []  # the coordinates that are spreads of errors or shocks
        self.informative = slice(self.count)  # the residuals that are no penalty
        self.groups = np.repeat(np.arange(len(seen)), [len(at) for at in seen.values()])
        self._members = (self.groups[:, None] == np.arange(len(seen))).astype(float)
        errors = [
            series.errors[n][at] if n in series.errors else 1 + 0 * at for n, at in seen.items()
        ]
        self.weights = np.concatenate([one / np.sqrt(np.mean(one**2)) for one in errors])

        own = {n: {s.name for s in game[n].free_symbols} & set(unknowns) for n in seen}
        self.influential = self.dynamics.drivers.union(*own.values())  # they move a prediction
        self.short = [
            name
            for name, at in seen.items()
            if len(seen) > 1 and len(at) <= len(own[name] | self.dynamics.drivers) + 1
        ]
        self._least = (
            np.array([SHORT_SIGMA if n in self.short else _LEAST_SIGMA for n in seen]) ** 2
        )
        # By series, an unknown such as a catchability that does nothing but multiply it.
        self._factors = {
            group: index
            for group, name in enumerate(seen)
            for index, unknown in enumerate(unknowns)
            if self._ranges[index] == (0, math.inf)
            and unknown not in self.dynamics.drivers
            and [other for other in seen if unknown in own[other]] == [name]
            and not (game[name] / game[unknown]).has(game[unknown])
        }
        width = len(game.quantities) + len(game.states) * (len(game.states) + len(unknowns))
        self._batch = max(1, MOST_NUMBERS_AT_ONCE // (len(series.years) * width))

    def values(self, free: Array) -> Array:
        """The unknowns at these coordinates."""
        columns = [
            _from_free(free[..., i], self._given[name], *self._ranges[i])
            for i, name in enumerate(self.unknowns)
        ]
        return np.stack(columns, axis=-1)

    def paths(self, free: Array, random: np.random.Generator | None = None) -> Array:
        """The states at these coordinates. They hold no chance, so `random` is not used."""
        return self.dynamics.states(self.values(free))

    def predict(
        self, name: str, values: Array, states: Array, years: Index, timing: Array
    ) -> Array:
        """The observed series `name` at these shares of these years, as (candidates, years)."""
        program, at = self._observed[name].prediction, within_year(states, years, timing)
        return self.dynamics.evaluate(program, at, values, years)[..., 0]

    def slacks(self, values: Array, states: Array) -> tuple[Array, Array]:
        """How far each of the `bounded` is inside its bound by year, and the largest such size."""
        slacks = self.dynamics.evaluate(self._slacks, states[:, self._years], values, self._years)
        sizes = np.abs(slacks[:, : max(1, len(self._years) - 1)]).max(axis=1)
        return slacks, np.where(sizes > 0, sizes, 1.0)

    def residuals(self, free: Array, data: Array | None = None) -> Array:
        """Against the observations or against other `data`; NaN for an impossible candidate."""
        residuals = -self._in_batches(self._predictions, free)
        residuals[:, : self.count] += self.data if data is None else data
        return residuals

    def jacobian(self, free: Array) -> Array:
        """The derivatives of minus the residuals, as (candidates, residuals, unknowns)."""
        stretch = (self.values(free + 1e-5) - self.values(free - 1e-5)) / 2e-5
        with np.errstate(all="ignore"):
            jacobian = self._in_batches(self._derivatives, free) * stretch[:, None]
        return np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0)

    def errors(self, residuals: Array) -> Array:
        """What a step of the search tries to remove, by weighted least squares."""
        return residuals

    def oversteps(self, residuals: Array) -> Array:
        return residuals[:, self.count :].max(axis=1, initial=0)

    def variances(self, residuals: Array, stiffness: float = STIFFNESS) -> Array:
        """The most likely variance of each error, and then the penalty's for each bound."""
        squares = (residuals[:, : self.count] / self.weights) ** 2
        means = np.maximum(squares @ self._members / self._members.sum(axis=0), self._least)
        penalty = np.full((len(residuals), len(self.bounded)), 1 / stiffness)
        return np.hstack([means[:, self.groups] * self.weights**2, penalty])

    def deviance(self, residuals: Array, stiffness: float = STIFFNESS) -> Array:
        """Minus twice the log-likelihood of log y, with the penalty; infinite if impossible."""
        with np.errstate(all="ignore"):
            variances = self.variances(residuals, stiffness)
            total = np.log(2 * np.pi * variances[:, : self.count]).sum(axis=1)
            total += (residuals**2 / variances).sum(axis=1)
        return np.where(np.isfinite(total), total, np.inf)

    def rescaled(self, free: Array) -> tuple[Array, Array]:
        """The candidates with each series' factor at its best value, and their residuals."""
        free, residuals = free.copy(), self.residuals(free)
        for group, index in self._factors.items():
            own = np.flatnonzero(self.groups == group)
            with np.errstate(invalid="ignore"):
                shift = np.average(residuals[:, own], axis=1, weights=self.weights[own] ** -2)
            shift[~np.isfinite(shift)] = 0
            free[:, index] += shift
            residuals[:, own] -= shift[:, None]
        return free, residuals

    def resampled(
        self, best: Array, samples: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Where the fits start, and sets of `data` made by drawing each series' residuals anew."""
        count, groups, weights = self.count, self.groups, self.weights
        residuals = self.residuals(best[None])[0, :count]
        inflation = np.sqrt(count / (count - len(best)))  # residuals are smaller than errors
        logs = np.tile(self.logs - residuals, (samples, 1))
        for group in np.unique(groups):
            own = (residuals / weights)[groups == group]
            drawn = random.choice(own - own.mean(), (samples, len(own)))
            logs[:, groups == group] += inflation * drawn * weights[groups == group]
        return best, logs

    def _in_batches(self, function: Callable[[Array, Array], Array], free: Array) -> Array:
        batches = np.array_split(self.values(free), math.ceil(len(free) / self._batch))
        with np.errstate(all="ignore"):
            return np.concatenate([function(one, self.dynamics.states(one)) for one in batches])

    def _predictions(self, values: Array, states: Array) -> Array:
        columns = [
            np.log(self.predict(name, values, states, one.years, one.timing))
            for name, one in self._observed.items()
        ]
        slacks, sizes = self.slacks(values, states)
        table = np.hstack([*columns, np.minimum(slacks[:, -1] / sizes, 0)])
        table[~(slacks[:, :-1] >= 0).all(axis=(1, 2))] = np.nan
        return table

    def _derivatives(self, values: Array, states: Array) -> Array:
        dynamics, blocks = self.dynamics, []
        moves = dynamics.sensitivities(states, values)
        for name, (program, years, timing) in self._observed.items():
            at, moved = (within_year(path, years, timing) for path in (states, moves))
            total = dynamics.derivatives(program, at, moved, values, years)[:, :, 0]
            blocks.append(total / self.predict(name, values, states, years, timing)[..., None])
        slacks, sizes = self.slacks(values, states)
        last = self._years[-1:]
        total = dynamics.derivatives(self._slacks, states[:, last], moves[:, last], values, last)
        blocks.append(np.where(slacks[:, -1, :, None] < 0, total[:, 0] / sizes[..., None], 0))
        return np.concatenate(blocks, axis=1)


def _fixed_range(
    scenario: Scenario, quantity: Bounded, unknowns: Sequence[str]
) -> tuple[float, float]:
    """The range, less any bound that moves with an unknown: `residuals` enforces those."""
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
