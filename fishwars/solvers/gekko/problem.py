"""The GEKKO problem of a scope: an NLP, a leader's MPEC, or everyone's stacked conditions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from fishwars.numerics.arrays import Array
from fishwars.solvers.curvature import weights
from fishwars.solvers.equations import Equations, StackedPath, SteadyStateEquations, row_sizes
from fishwars.solvers.gekko.runner import GekkoError, gekko_model, run_gekko
from fishwars.solvers.gekko.terms import Terms, shortened
from fishwars.solvers.gekko.text import Term, Value, total
from fishwars.solvers.variable_index import PlayerProblem
from fishwars.symbolic.cache import memoised

# Slack * multiplier may reach this share of the payoff: at exactly zero no point is interior.
COMPLEMENTARITY_GAP = 1e-8


@dataclass(frozen=True)
class GekkoAnswer:
    y: Array  # the guess, with the columns `solved` replaced
    solved: np.ndarray
    algorithm: str


def solve_with_gekko(equations: Equations, problem: PlayerProblem, guess: Array) -> GekkoAnswer:
    """Solve for the unknowns of `problem`; all others keep their values in `guess`."""
    if not np.isfinite(guess).all():
        raise GekkoError("the starting point is undefined")
    terminal = equations.terminal if isinstance(equations, StackedPath) else None
    arrays = guess, problem.columns, *(vars(terminal).values() if terminal else ())
    owner = None if problem.symbolic is None else problem.symbolic.coalition
    key = (equations.system, type(equations), owner, *(array.tobytes() for array in arrays))
    answer = memoised(("gekko", *key), lambda: _solved(equations, problem, guess))
    return replace(answer, y=answer.y.copy())


def _solved(equations: Equations, problem: PlayerProblem, guess: Array) -> GekkoAnswer:
    with gekko_model() as model:
        built = _Problem(model, equations, problem, guess)
        if not built.variables:
            return GekkoAnswer(guess.copy(), problem.columns, "nothing to solve")
        for period in range(len(guess)):
            equations.system.deadline.remaining()
            built.add_period(period)
        algorithm = run_gekko(model, equations.system.deadline, stacked=problem.symbolic is None)
        y = guess.copy()
        for place, variable in built.variables.items():
            y[place] = variable.value[0] * built.scales[place]
    return GekkoAnswer(y, problem.columns, algorithm)


class _Problem:
    def __init__(
        self, model: Any, equations: Equations, problem: PlayerProblem, guess: Array
    ) -> None:
        self.model, self.equations, self.problem, self.guess = model, equations, problem, guess
        self.system, self.index = system, index = equations.system, equations.index
        self.scales = equations.local_scales(guess)
        self.sequence = equations if isinstance(equations, StackedPath) else None
        self.weights = weights(system, problem, len(guess))
        self.row_scales = self._row_scales()
        self.variables: dict[tuple[int, int], Any] = {}
        self.bounded = {pair for pair, _, _ in index.simple_bounds}
        self._declare()
        self.payoff = len(index.expressions)
        payoff = sp.S.Zero if problem.symbolic is None else problem.symbolic.payoff
        constants = zip(index.conditions.parameters, map(float, system.parameters), strict=True)
        self.terms = Terms([*index.expressions, payoff], dict(constants))

    def add_period(self, t: int) -> None:
        index, problem = self.index, self.problem
        term = self.terms.at(
            self.model, {symbol: self._value(t, column) for symbol, column in index.column.items()}
        )
        for row in problem.equations:
            self._equal(term(row), 0.0, self.row_scales[t, row])
        for pair in [*problem.inequalities, *problem.anticipated]:
            if pair not in self.bounded:
                row = index.slacks.start + pair
                self._at_least_zero(term(row) / float(self.row_scales[t, row]))
        if self.sequence is not None:
            self._add_links(t, term, self.sequence)
        elif isinstance(self.equations, SteadyStateEquations):
            for column, link in zip(
                index.linked, range(index.links.start, index.size), strict=True
            ):
                if column in problem.columns:
                    self._equal(term(link), self._value(t, column), self.scales[t, column])
        if problem.symbolic is None:
            for pair in problem.inequalities:
                multiplier = index.multipliers[pair]
                self._minimise(self._slack(t, pair, term) * self._scaled(t, multiplier))
        else:
            for pair in np.intersect1d(problem.anticipated, index.on_slack):
                product = self._slack(t, pair, term) * self._slack(t, pair + 1, term)
                self._at_least_zero(COMPLEMENTARITY_GAP - product)
            self._earn(self.weights[t], term(self.payoff))

    def _declare(self) -> None:
        index, problem, system = self.index, self.problem, self.system
        lower, upper = np.full(index.size, -np.inf), np.full(index.size, np.inf)
        if system.looks_ahead:
            lower[index.own_states], upper[index.own_states] = (
                system.primitives.lowest,
                system.primitives.highest,
            )
        if problem.symbolic is None:
            lower[index.multipliers] = 0
        slacks = index.program.values(system.reference, system.parameters)[index.slacks]
        for pair, column, slope in index.simple_bounds:
            if pair in problem.inequalities or pair in problem.anticipated:
                edge = system.reference[column] - slacks[pair] / slope
                if slope > 0:
                    lower[column] = max(lower[column], edge)
                else:
                    upper[column] = min(upper[column], edge)
        free = self.equations.free(self.guess)
        if (
            problem.symbolic is not None and self.sequence is not None
        ):  # the followers' last shadow prices are those of the ending
            free[-1, index.costates] = 0
        for t, column in np.argwhere(free[:, problem.columns]):
            j = problem.columns[column]
            scale = float(self.scales[t, j])
            lb, ub = (float(b) / scale if np.isfinite(b) else None for b in (lower[j], upper[j]))
            value = float(np.clip(self.guess[t, j], lower[j], upper[j])) / scale
            self.variables[t, j] = variable = self.model.Var(value, lb=lb, ub=ub)
            variable.value.change = False  # or GEKKO writes it a second time, and slowly

    def _add_links(self, t: int, term: Callable[[int], Value], sequence: StackedPath) -> None:
        index, problem, terminal = self.index, self.problem, sequence.terminal
        for price in problem.shadow_prices if t else ():
            column = index.costates.start + price
            rule = term(index.costate_rules.start + price)
            self._equal(rule, self._value(t - 1, column), self.scales[t - 1, column])
        if t + 1 < len(self.guess):
            for state in problem.states:
                rule = term(index.state_rules.start + state)
                self._equal(rule, self._value(t + 1, state), self.scales[t + 1, state])
        elif terminal is not None and self.system.looks_ahead:
            gaps = [
                shortened(
                    self.model,
                    term(index.state_rules.start + state) - float(terminal.states[state]),
                    0,
                )
                for state in problem.states
            ]
            for state, price in enumerate(
                problem.shadow_prices if problem.symbolic is None else problem.own_costates
            ):
                base = float(terminal.costates[price])
                change = total(float(terminal.slope[price, k]) * gap for k, gap in enumerate(gaps))
                if problem.symbolic is None:
                    column = index.costates.start + price
                    self._equal(base + change, self._value(t, column), self.scales[t, column])
                else:  # the value of the states left behind, whose gradient is the ending's price
                    weight = self.weights[t] * self.system.discount
                    self._earn(weight, (base + change / 2) * gaps[state])

    def _row_scales(self) -> Array:
        sizes = row_sizes(self.equations.evaluate("jacobian", self.guess), self.scales)
        return np.where(np.isfinite(sizes) & (sizes > 0), sizes, self.system.row_scales)

    def _value(self, t: int, column: int) -> Value:
        if (t, column) in self.variables:
            return Term({self.variables[t, column].name: float(self.scales[t, column])})
        return float(self.guess[t, column])

    def _scaled(self, t: int, column: int) -> Value:
        return self._value(t, column) / float(self.system.scales[column])

    def _slack(self, t: int, pair: int, term: Callable[[int], Value]) -> Value:
        row = self.index.slacks.start + pair
        return term(row) / float(self.system.row_scales[row])

    def _equal(self, left: Value, right: Value, scale: float) -> None:
        difference = (left - right) / float(scale)
        if not isinstance(difference, float):
            self.model.Equation(f"{difference}=0")

    def _at_least_zero(self, term: Value) -> None:
        if not isinstance(term, float):
            self.model.Equation(f"{term}>=0")

    def _earn(self, weight: float, amount: Value) -> None:
        assert self.problem.symbolic is not None
        self._minimise(-float(weight) / self.system.payoff_scale(self.problem.symbolic) * amount)

    def _minimise(self, term: Value) -> None:
        if not isinstance(term, float):
            self.model.Minimize(term)
