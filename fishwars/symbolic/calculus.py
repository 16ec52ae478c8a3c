"""Differentiation that stays quick on games with hundreds of controls."""

from functools import lru_cache

import sympy as sp

_KINKED = (sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside)


@lru_cache(maxsize=100_000)
def symbols_in(expression: sp.Basic) -> frozenset[sp.Symbol]:
    """`free_symbols`, remembered for each subexpression."""
    if expression.is_Add or expression.is_Mul or expression.is_Pow:
        return frozenset().union(*map(symbols_in, expression.args))
    return frozenset(expression.free_symbols)


@lru_cache(maxsize=100_000)
def partial(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative. Unlike `diff` it skips terms without `symbol`, and keeps x**a finite at 0."""
    if symbol not in symbols_in(expression):
        return sp.S.Zero
    if expression == symbol:
        return sp.S.One
    args = expression.args
    if expression.is_Add or expression.is_Mul:
        slopes = [(i, partial(a, symbol)) for i, a in enumerate(args) if symbol in symbols_in(a)]
        if expression.is_Add:
            return sp.Add(*(slope for _, slope in slopes))
        return sp.Add(*(sp.Mul(*args[:i], slope, *args[i + 1 :]) for i, slope in slopes))
    if expression.is_Pow and symbol not in symbols_in(args[1]):
        return args[1] * args[0] ** (args[1] - 1) * partial(args[0], symbol)
    if isinstance(expression, sp.exp | sp.log):
        return expression.fdiff() * partial(args[0], symbol)
    return expression.diff(symbol)


def piecewise(expression: sp.Expr) -> sp.Expr:
    """Max, Min and Abs as Piecewise, whose second derivative holds no Dirac delta."""
    if not expression.has(*_KINKED):
        return expression
    return expression.replace(lambda e: isinstance(e, _KINKED), lambda e: e.rewrite(sp.Piecewise))
