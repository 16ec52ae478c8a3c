"""Parameters are drawn around their given values, and tied to each other by assumed equations."""

import math
from collections.abc import Collection
from contextlib import suppress

import numpy as np
import sympy as sp

from fishwars.analyses.check.names import relation_text
from fishwars.model.errors import InputError
from fishwars.model.scenario import Scenario
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.evaluate import number

Ties = dict[sp.Symbol, sp.Expr]  # parameters in terms of the others

_DIGITS = 5  # so that a draw can be typed in again


class Draws:
    """From a fixed seed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._random = scenario, np.random.default_rng(0)
        self._ends = {name: scenario.range_of(p) for name, p in scenario.game.parameters.items()}

    def parameter(self, name: str, spread: float, given: tuple[float, float] | None) -> float:
        """Near its value, or else in the `given` range; and inside its own."""
        declared, value = self._scenario.game.parameters[name], self._scenario.parameters[name]
        low, high = self._ends[name]
        for _ in range(20):
            shock = spread * self._random.normal()
            # A parameter at zero moves too, or a formula could leave it out unnoticed.
            drawn = value * math.exp(shock) if value else 0.1 * shock * (declared.default or 1)
            drawn = self.between(*given) if given else _rounded(drawn)
            if low < drawn < high:
                return drawn
        return value

    def between(self, low: float, high: float) -> float:
        if math.isinf(high) or math.isinf(low):
            raise InputError("The range of a claim's variable must be finite.")
        drawn = self._random.uniform(low, high)
        return _rounded(drawn) if low < _rounded(drawn) < high else drawn


def tied(
    scenario: Scenario, ties: Ties, equation: sp.Rel, fixed: Collection[str]
) -> tuple[Scenario, Ties]:
    """With `equation` solved for one more parameter, which from then on follows the others."""
    top = sp.together((equation.lhs - equation.rhs).xreplace(ties)).as_numer_denom()[0]
    values = {scenario.game[name]: value for name, value in scenario.parameters.items()}
    choices = (symbol for symbol in top.free_symbols if symbol.name not in fixed)
    for symbol in sorted(choices, key=lambda s: (not equation.lhs.has(s), s.name)):
        slope = partial(top, symbol)
        if slope != 0 and not slope.has(symbol):
            tie = {symbol: -top.xreplace({symbol: sp.S.Zero}) / slope}
            more = {old: value.xreplace(tie) for old, value in ties.items()} | tie
            with suppress(InputError):  # out of its range, so another must give way
                return scenario.changed({s.name: number(e, values) for s, e in more.items()}), more
    if top != 0:
        raise InputError(
            f"The assumption {relation_text(equation)} cannot be solved for a parameter that then "
            "stays in its range. Write it as NAME = FORMULA, or --set other values."
        )
    return scenario, ties


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
