"""The rules of far-sighted fleets in the papers' own notation, which `derive` does not know."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from fishwars import Game, Regime, Scenario, SolveError, SteadyState, steady

from ._algebra import (
    UNFISHED,
    escapement,
    in_psi,
    in_slopes,
    jacobian,
    marginal_profit,
    notation,
    psi,
    slopes,
    stability_margins,
)

Forms = Iterator[tuple[str, Any]]
_FAR_SIGHTED = ("cooperative", "nash", "stackelberg:fleet1", "stackelberg:fleet2")


def closed_forms(scenario: Scenario, regime: Regime) -> dict[str, Any]:
    """The papers' rules for the case in force, for any recruitment function."""
    game, name = scenario.game, str(regime)
    if name not in _FAR_SIGHTED or not scenario.discount_factor > 0:
        return {}
    state = _first_steady_state(scenario, regime)
    if state is None or state.extinct or state.kinks or not {*state.binding} < {*UNFISHED}:
        return {}
    values, symbols = _named(scenario, state), notation(game)
    forms = [(f"Notation {symbol}", sp.Eq(symbol, meaning)) for symbol, meaning in symbols.items()]
    forms += _rules(game, regime, state.binding, symbols[psi])
    forms += _stability(game) if name == "cooperative" else []
    return dict(_valued(forms, values))


def _rules(game: Game, regime: Regime, binding: tuple[str, ...], meaning: sp.Expr) -> Forms:
    """Each far-sighted coalition's shadow prices, and the escapements that it chooses."""
    system = in_psi(in_slopes(game, regime, binding), meaning)
    for coalition in (c for c in regime.coalitions(game.players) if c.looks_ahead):
        owner = coalition.name
        prices = [f"lambda[{owner}: {state}]" for state in game.states]
        own = [
            i for i in (1, 2) if f"fleet{i}" in coalition.members and f"E{i} >= 0" not in binding
        ]
        unknowns, using = [*prices], [*prices]
        if coalition.leads:  # it anticipates the follower, unless that stays at home
            other = 2 if owner == "fleet1" else 1
            idle = f"E{other} >= 0" in binding
            unknowns += [f"psi[{owner}: E{other}]"]
            using += [f"{owner}: mu[fleet{other}: E{other} >= 0]" if idle else f"{owner}: E{other}"]
        solved = system.solve(unknowns, using)[0]
        for price in prices:
            symbol = system.unknowns[price]
            yield f"Shadow price {symbol}", sp.Eq(symbol, _tidy(solved.explicit(symbol)))
        for i in own:
            left, effort = escapement(game, i), f"E{i}"
            (given,) = system.solve([effort], [f"{owner}: {effort}"])
            yield f"Escapement {i}, by the shadow price", sp.Eq(left, _tidy(given.explicit(left)))
        efforts = [f"E{i}" for i in own]
        forms = system.solve(unknowns + efforts, using + [f"{owner}: {e}" for e in efforts])
        for i in own:
            last = marginal_profit(game, i)
            ratio = last.subs(game[f"E{i}"], 0) / last
            for label, left in (
                ("Escapement rule", escapement(game, i)),
                ("Modified golden rule", ratio),
            ):
                yield f"{label} {i}", sp.Eq(left, _tidy(forms[0].explicit(left)), evaluate=False)


def _stability(game: Game) -> Forms:
    """Of the stock alone, which is how the papers judge it."""
    matrix, held = jacobian(game).applyfunc(_tidy), " at constant efforts"
    matrix[0, :] = game["s0"] * sp.Matrix([[*slopes(game)]])
    names = sp.Matrix(2, 2, lambda i, j: sp.Symbol(f"J{i + 1}{j + 1}", real=True))
    for name, entry in zip(names, matrix, strict=True):
        yield f"Jacobian{held}: {name}", sp.Eq(name, entry, evaluate=False)
    for count, margin in enumerate(stability_margins(names), 1):
        label = f"Stability{held}: margin {count}, which must be positive"
        yield label, sp.Eq(sp.Symbol(f"m{count}", real=True), margin)


@lru_cache(maxsize=256)
def _tidy(expression: sp.Expr) -> sp.Expr:
    """In factors, with each exponential kept whole."""
    powers = sorted(expression.atoms(sp.exp), key=str)
    shares = {p: sp.Dummy() for p in powers if p.exp.could_extract_minus_sign()}
    hidden = shares | {1 / power: 1 / share for power, share in shares.items()}
    return sp.factor(expression.xreplace(hidden)).xreplace({v: k for k, v in shares.items()})


def _first_steady_state(scenario: Scenario, regime: Regime) -> SteadyState | None:
    try:
        found = steady(
            scenario.game, regime=regime, set=scenario.parameters, start=scenario.chosen_start
        )
    except SolveError:
        return None
    return found[0] if len(found) else None


def _named(scenario: Scenario, state: SteadyState) -> dict[sp.Symbol, float]:
    named = scenario.parameters | state.values | state.multipliers
    for owner, prices in state.shadow_prices.items():
        named |= {f"lambda[{owner}: {name}]": price for name, price in prices.items()}
    return {sp.Symbol(name, real=True): value for name, value in named.items()}


def _valued(forms: Iterable[tuple[str, Any]], values: dict[sp.Symbol, float]) -> Forms:
    """Each beside the value of its formula, which later ones may refer to by name."""
    for label, form in forms:
        value = _number(form.rhs, values)
        if form.lhs.is_Symbol:
            values.setdefault(form.lhs, value)
        shown = sp.Eq(form.lhs, _upright(form.rhs, values), evaluate=False)
        yield label, (shown, value if math.isfinite(value) and not form.rhs.is_Number else None)


def _upright(product: sp.Expr, values: Mapping[sp.Symbol, float]) -> sp.Expr:
    """With each bracket turned so that it is positive, as a paper would print it."""
    parts = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        is_upside_down = base.is_Add and power.is_Integer and _number(base, values) < 0
        parts += [(-1) ** power, (-base) ** power] if is_upside_down else [factor]
    return sp.Mul(*parts)


def _number(expression: sp.Expr, values: Mapping[sp.Symbol, float]) -> float:
    value = expression.xreplace({symbol: sp.Float(v) for symbol, v in values.items()}).evalf()
    return float(value) if value.is_real else math.nan
