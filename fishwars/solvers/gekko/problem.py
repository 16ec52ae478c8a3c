"""The GEKKO problem of a scope: an NLP, a leader's MPEC, or everyone's stacked conditions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from fishwars.numerics.arrays import Array
from fishwars.solvers.curvature import weights
from fishwars.solvers.equations import AtRest, InSequence, Layout, row_sizes
from fishwars.solvers.gekko.runner import GekkoError, gekko_model, run_gekko
from fishwars.solvers.gekko.terms import Terms, shortened
from fishwars.solvers.gekko.text import Term, Value, total
from fishwars.solvers.variable_index import Scope
from fishwars.symbolic.cache import memoised

# Slack * multiplier may reach this share of the payoff: at exactly zero no point is interior.
COMPLEMENTARITY_GAP = 1e-8


@dataclass(frozen=True)
class GekkoAnswer:
    y: Array  # the guess, with the columns `solved` replaced
    solved: np.ndarray
    algorithm: str


def solve_with_gekko(layout: Layout, scope: Scope, guess: Array) -> GekkoAnswer:
    """Solve for the unknowns of `scope`; all others keep their values in `guess`."""
    if not np.isfinite(guess).all():
        raise GekkoError("the starting point is undefined")
    ending = layout.ending if isinstance(layout, InSequence) else None
    arrays = guess, scope.columns, *(vars(ending).values() if ending else ())
    owner = None if scope.problem is None else scope.problem.coalition
    key = (layout.system, type(layout), owner, *(array.tobytes() for array in arrays))
    answer = memoised(("gekko", *key), lambda: _solved(layout, scope, guess))
    return replace(answer, y=answer.y.copy())


def _solved(layout: Layout, scope: Scope, guess: Array) -> GekkoAnswer:
    with gekko_model() as model:
        problem = _Problem(model, layout, scope, guess)
        if not problem.variables:
            return GekkoAnswer(guess.copy(), scope.columns, "nothing to solve")
        for period in range(len(guess)):
            layout.system.deadline.remaining()
            problem.add_period(period)
        algorithm = run_gekko(model, layout.system.deadline, stacked=scope.problem is None)
        y = guess.copy()
        for place, variable in problem.variables.items():
            y[place] = variable.value[0] * problem.scales[place]
    return GekkoAnswer(y, scope.columns, algorithm)


class _Problem:
    def __init__(self, model: Any, layout: Layout, scope: Scope, guess: Array) -> None:
        self.model, self.layout, self.scope, self.guess = model, layout, scope, guess
        self.system, self.at = system, at = layout.system, layout.at
        self.scales = layout.scales(guess)
        self.sequence = layout if isinstance(layout, InSequence) else None
        self.weights = weights(system, scope, len(guess))
        self.row_scales = self._row_scales()
        self.variables: dict[tuple[int, int], Any] = {}
        self.bounded = {pair for pair, _, _ in at.simple_bounds}
        self._declare()
        self.payoff = len(at.expressions)
        payoff = sp.S.Zero if scope.problem is None else scope.problem.payoff
        constants = zip(at.conditions.parameters, map(float, system.parameters), strict=True)
        self.terms = Terms([*at.expressions, payoff], dict(constants))

    def add_period(self, t: int) -> None:
        at, scope = self.at, self.scope
        term = self.terms.at(
            self.model, {symbol: self._value(t, column) for symbol, column in at.column.items()}
        )
        for row in scope.equations:
            self._equal(term(row), 0.0, self.row_scales[t, row])
        for pair in [*scope.inequalities, *scope.anticipated]:
            if pair not in self.bounded:
                row = at.slacks.start + pair
                self._at_least_zero(term(row) / float(self.row_scales[t, row]))
        if self.sequence is not None:
            self._add_links(t, term, self.sequence)
        elif isinstance(self.layout, AtRest):
            for column, link in zip(at.linked, range(at.links.start, at.size), strict=True):
                if column in scope.columns:
                    self._equal(term(link), self._value(t, column), self.scales[t, column])
        if scope.problem is None:
            for pair in scope.inequalities:
                multiplier = at.multipliers[pair]
                self._minimise(self._slack(t, pair, term) * self._scaled(t, multiplier))
        else:
            for pair in np.intersect1d(scope.anticipated, at.on_slack):
                product = self._slack(t, pair, term) * self._slack(t, pair + 1, term)
                self._at_least_zero(COMPLEMENTARITY_GAP - product)
            self._earn(self.weights[t], term(self.payoff))

    def _declare(self) -> None:
        at, scope, system = self.at, self.scope, self.system
        lower, upper = np.full(at.size, -np.inf), np.full(at.size, np.inf)
        if system.looks_ahead:
            lower[at.own_states], upper[at.own_states] = system.rules.lowest, system.rules.highest
        if scope.problem is None:
            lower[at.multipliers] = 0
        slacks = at.program.values(system.ordinary, system.parameters)[at.slacks]
        for pair, column, slope in at.simple_bounds:
            if pair in scope.inequalities or pair in scope.anticipated:
                edge = system.ordinary[column] - slacks[pair] / slope
                if slope > 0:
                    lower[column] = max(lower[column], edge)
                else:
                    upper[column] = min(upper[column], edge)
        free = self.layout.free(self.guess)
        if (
            scope.problem is not None and self.sequence is not None
        ):  # the followers' last shadow prices are those of the ending
            free[-1, at.prices] = 0
        for t, column in np.argwhere(free[:, scope.columns]):
            j = scope.columns[column]
            scale = float(self.scales[t, j])
            lb, ub = (float(b) / scale if np.isfinite(b) else None for b in (lower[j], upper[j]))
            value = float(np.clip(self.guess[t, j], lower[j], upper[j])) / scale
            self.variables[t, j] = variable = self.model.Var(value, lb=lb, ub=ub)
            variable.value.change = False  # or GEKKO writes it a second time, and slowly

    def _add_links(self, t: int, term: Callable[[int], Value], sequence: InSequence) -> None:
        at, scope, ending = self.at, self.scope, sequence.ending
        for price in scope.shadow_prices if t else ():
            column = at.prices.start + price
            rule = term(at.price_rules.start + price)
            self._equal(rule, self._value(t - 1, column), self.scales[t - 1, column])
        if t + 1 < len(self.guess):
            for state in scope.states:
                rule = term(at.state_rules.start + state)
                self._equal(rule, self._value(t + 1, state), self.scales[t + 1, state])
        elif ending is not None and self.system.looks_ahead:
            gaps = [
                shortened(
                    self.model, term(at.state_rules.start + state) - float(ending.states[state]), 0
                )
                for state in scope.states
            ]
            for index, price in enumerate(
                scope.shadow_prices if scope.problem is None else scope.own_prices
            ):
                base = float(ending.prices[price])
                change = total(float(ending.slope[price, k]) * gap for k, gap in enumerate(gaps))
                if scope.problem is None:
                    column = at.prices.start + price
                    self._equal(base + change, self._value(t, column), self.scales[t, column])
                else:  # the value of the states left behind, whose gradient is the ending's price
                    weight = self.weights[t] * self.system.discount
                    self._earn(weight, (base + change / 2) * gaps[index])

    def _row_scales(self) -> Array:
        sizes = row_sizes(self.layout.evaluate("jacobian", self.guess), self.scales)
        return np.where(np.isfinite(sizes) & (sizes > 0), sizes, self.system.typical_rows)

    def _value(self, t: int, column: int) -> Value:
        if (t, column) in self.variables:
            return Term({self.variables[t, column].name: float(self.scales[t, column])})
        return float(self.guess[t, column])

    def _scaled(self, t: int, column: int) -> Value:
        return self._value(t, column) / float(self.system.typical[column])

    def _slack(self, t: int, pair: int, term: Callable[[int], Value]) -> Value:
        row = self.at.slacks.start + pair
        return term(row) / float(self.system.typical_rows[row])

    def _equal(self, left: Value, right: Value, scale: float) -> None:
        difference = (left - right) / float(scale)
        if not isinstance(difference, float):
            self.model.Equation(f"{difference}=0")

    def _at_least_zero(self, term: Value) -> None:
        if not isinstance(term, float):
            self.model.Equation(f"{term}>=0")

    def _earn(self, weight: float, amount: Value) -> None:
        assert self.scope.problem is not None
        self._minimise(-float(weight) / self.system.typical_payoff(self.scope.problem) * amount)

    def _minimise(self, term: Value) -> None:
        if not isinstance(term, float):
            self.model.Minimize(term)
