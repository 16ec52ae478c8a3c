"""Harvests, quantities and profits while every quantity is positive, derived from the payoffs.

The first-order conditions are linear and meet only in totals. Summing them over markets gives
each player's harvest from the total, so no system of players times markets is ever solved.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from fishwars import Game

A, B, H = sp.symbols("A B H", real=True)
Function = Callable[..., Any]
_derived: dict[Hashable, "Interior"] = {}


def indices(game: Game) -> tuple[range, range]:
    """The numbers of the players, and of the markets."""
    players = len(game.players)
    return range(1, players + 1), range(1, len(game.controls) // players + 1)


def interior(game: Game, regime: str) -> "Interior":
    """For at least two players and two markets, as in the paper."""
    key = (game.content, regime)
    if key not in _derived:
        _derived[key] = Interior(game, regime)
    return _derived[key]


def _root(equation: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    return -equation.xreplace({unknown: 0}) / equation.diff(unknown)


class Interior:
    """`steps` gives each symbol in terms of the parameters, the forecast and earlier symbols."""

    def __init__(self, game: Game, regime: str) -> None:
        self.game, self.forecast = game, game["Xe" if "Xe" in game.states else "X"]
        players, markets = indices(game)
        h = self.h = {k: sp.Symbol(f"h{k}", real=True) for k in players}
        s = self.s = {i: sp.Symbol(f"s{i}", real=True) for i in markets}
        x = self.x = {(k, i): game[f"x{k}_{i}"] for k in players for i in markets}
        totals = {game[total.name]: total for total in (*h.values(), *s.values())}
        self.payoffs = {k: game.payoffs[f"player{k}"].xreplace(totals) for k in players}
        joint = sp.Add(*self.payoffs.values())
        margins = {}
        for k in players:
            aim = joint if regime == "cooperative" else self.payoffs[k]
            for i in markets:
                terms = [t for t in sp.Add.make_args(aim) if t.has(x[k, i], s[i], h[k])]
                margin = sp.Add(*(t.diff(v) for t in terms for v in (x[k, i], s[i], h[k])))
                rivals = sp.Add(*(x[other, i] for other in players if other != k))
                whole = {x[k, i]: s[i] - rivals} if regime == "cooperative" else {}
                margins[k, i] = sp.expand(margin.xreplace(whole))

        a, b = ({i: game[f"{name}{i}"] for i in markets} for name in "ab")
        sums = {A: [a[i] / b[i] for i in markets], B: [1 / b[i] for i in markets]}
        self.steps = {symbol: sp.Add(*terms) for symbol, terms in sums.items()}
        harvests = {}
        for k in players:
            summed = sp.expand(sp.Add(*(margins[k, i] / b[i] for i in markets)))
            # Naming a sum is putting the name less the other terms in place of its first term.
            for name, (first, *others) in (
                *sums.items(),
                (H, list(s.values())),
                (h[k], [x[k, i] for i in markets]),
            ):
                summed = sp.expand(summed.subs(first, name - sp.Add(*others)))
            harvests[h[k]] = sp.factor(_root(summed, h[k]))
        self.steps[H] = _root(sp.Add(*harvests.values()) - H, H)
        self.steps |= harvests
        for i in markets:
            others = sp.Add(*(x[k, i] for k in players[1:]))
            summed = sp.Add(*(margins[k, i] for k in players)).xreplace({x[1, i]: s[i] - others})
            self.steps[s[i]] = _root(sp.expand(summed), s[i])
        for (k, i), margin in margins.items():
            # Cooperation fixes only the totals. Here each player sells in the markets' proportions.
            shared = h[k] * s[i] / H
            self.steps[x[k, i]] = _root(margin, x[k, i]) if margin.has(x[k, i]) else shared

    def explicit(self, expression: sp.Expr) -> sp.Expr:
        """In the parameters and the forecast alone."""
        for symbol, formula in reversed(self.steps.items()):
            expression = expression.xreplace({symbol: formula})
        return expression

    def values(self, parameters: Mapping[str, float], forecast: float) -> dict[str, float]:
        known = {self.game[name]: sp.Float(value) for name, value in parameters.items()}
        known[self.forecast] = sp.Float(forecast)
        for symbol, formula in self.steps.items():
            known[symbol] = formula.xreplace(known)
        return {symbol.name: float(known[symbol]) for symbol in self.steps}

    def harvest(self, parameters: Mapping[str, float], order: int = 0) -> Function:
        """H, or its derivative of that order, as a NumPy function of the forecast."""
        values = [parameters[name] for name in self.game.parameters]
        return lambda forecast: self._harvests[order](forecast, *values)

    @cached_property
    def jacobian(self) -> Function:
        """Of the map, from the states and then the parameters."""
        states = [self.game[name] for name in self.game.states]
        return self._numeric(states, sp.Matrix(self._rules).jacobian(states))

    @cached_property
    def steady_polynomial(self) -> Function:
        """From the parameters, the coefficients of what vanishes at a positive equilibrium."""
        X = self.game["X"]
        gap = sp.cancel((self._rules[0].subs(self.forecast, X) - X) / X)
        return self._numeric([], sp.Poly(sp.numer(gap), X).all_coeffs())

    @cached_property
    def _rules(self) -> list[sp.Expr]:
        unfished = self.game.transitions["X"] + self.game["H"]
        rules = self.game.transitions | {"X": unfished - self.steps[H]}
        return [rules[name] for name in self.game.states]

    @cached_property
    def _harvests(self) -> list[Function]:
        total, forecast = self.steps[H], self.forecast
        slope = total.diff(forecast)
        return [self._numeric([forecast], e) for e in (total, slope, slope.diff(forecast))]

    def _numeric(self, variables: list[sp.Symbol], expression: Any) -> Function:
        parameters = [self.game[name] for name in self.game.parameters]
        options = {"modules": "numpy", "cse": True, "docstring_limit": 0}
        function = sp.lambdify([A, B, *variables, *parameters], expression, **options)
        sums = sp.lambdify(parameters, [self.steps[A], self.steps[B]], **options)
        return lambda *values: function(*sums(*values[len(variables) :]), *values)
