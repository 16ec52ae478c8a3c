"""Expectations are written over a game's shocks, and worked out where a formula exists.

With e standard normal, E[e**n] is (n - 1)!! for even n and zero for odd n, and E[exp(b*e)] is
exp(b**2/2). That covers polynomials of a normal shock, and powers and logs of a lognormal one.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import sympy as sp

from fishwars.model.game import Game
from fishwars.model.parts import Shock
from fishwars.model.scenario import Scenario
from fishwars.symbolic.algebra.ratios import TooHardError
from fishwars.symbolic.algebra.roots import spread
from fishwars.symbolic.exact import exact
from fishwars.symbolic.general import general

_DRAW = sp.Symbol("[e]", real=True)  # a standard normal


class Expected(sp.Expr):
    """The expectation of its argument, given this period's states and choices."""

    is_commutative = True

    def _sympystr(self, printer: Any) -> str:
        return f"E[{printer._print(self.args[0])}]"

    def _latex(self, printer: Any) -> str:
        return rf"\operatorname{{E}}\left[{printer._print(self.args[0])}\right]"


def as_declared(scenario: Scenario) -> Game:
    """The game for the algebra: with its general functions, and with its shocks if they matter."""
    game = general(scenario.game)
    if not scenario.has_noise:
        return game
    game = copy(game)
    game.transitions = game.transitions | game.random_transitions
    game.outputs = game.outputs | {
        name: replace(game.outputs[name], expression=formula)
        for name, formula in game.random_outputs.items()
    }
    return game


def in_expectation(game: Game) -> Callable[[sp.Expr], sp.Expr]:
    """What puts the shocks and next period's values of an expression under an expectation."""
    drawn = game.shocks.keys() | game.random_outputs.keys()

    def is_random(part: sp.Expr) -> bool:
        return any(s.name in drawn or s.name.endswith("'") for s in part.free_symbols)

    def expected(expression: sp.Expr) -> sp.Expr:
        random, known = sp.sift(sp.Add.make_args(expression), is_random, binary=True)
        if not random:
            return expression
        terms = [{*sp.Mul.make_args(term)} for term in random]
        outside = {factor for factor in set.intersection(*terms) if not is_random(factor)}
        inside = sp.Add(*(sp.Mul(*(factors - outside)) for factors in terms))
        return sp.Add(*known, sp.Mul(*outside, Expected(inside)))

    return expected


def mean(expression: sp.Expr, shock: Shock, scenario: Scenario) -> sp.Expr:
    """Its expectation over one shock. Raises TooHardError if that has no formula."""
    z = shock.symbol
    if not expression.has(z):
        return expression
    if not shock.values:
        return _over_a_normal(spread(expression.xreplace({z: exact(shock.at(_DRAW))}), ()))
    is_positive = all(scenario.number(value) > 0 for value in shock.values)
    whole = spread(expression, [z] * is_positive)
    outcomes = zip(map(exact, shock.values), map(exact, shock.chances), strict=True)
    return sp.Add(*(chance * whole.xreplace({z: value}) for value, chance in outcomes))


def _over_a_normal(expression: sp.Expr) -> sp.Expr:
    known, random = expression.as_independent(_DRAW, as_Add=False)
    base, power = sp.powsimp(random, combine="exp").as_base_exp()
    if not random.has(_DRAW):
        return expression
    if random.is_Add:
        return known * sp.Add(*map(_over_a_normal, random.args))
    if base == _DRAW and power.is_Integer and power > 0:
        return known * sp.factorial2(power - 1) if power.is_even else sp.S.Zero
    if base == sp.E and not (slope := power.diff(_DRAW)).has(_DRAW):
        return known * sp.exp(sp.factor(power.xreplace({_DRAW: 0}) + slope**2 / 2))
    if isinstance(random, sp.log):
        level, scale = random.args[0].as_independent(_DRAW, as_Add=False)
        base, power = sp.powsimp(scale, combine="exp").as_base_exp()
        if base == sp.E:
            return known * (sp.log(level) + _over_a_normal(power))
    elif (polynomial := random.as_poly(_DRAW)) is not None:
        return known * sp.Add(*(c * _over_a_normal(_DRAW**n) for (n,), c in polynomial.terms()))
    elif (opened := sp.expand_multinomial(sp.expand_mul(random, deep=False), deep=False)).is_Add:
        return known * _over_a_normal(opened)
    raise TooHardError
