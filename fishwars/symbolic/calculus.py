"""Expressions are differentiated in a way that stays quick on games with hundreds of controls."""

import sympy as sp

_KINKED = (sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside)
_MOST_REMEMBERED = 200_000  # subexpressions; it bounds the memory that they hold
# By identity: comparing large equal expressions costs more than looking through them.
_symbols: dict[int, tuple[sp.Basic, frozenset[sp.Symbol]]] = {}


def symbols_in(expression: sp.Basic) -> frozenset[sp.Symbol]:
    """`free_symbols`, remembered for each subexpression."""
    known = _symbols.get(id(expression))
    if known is None:
        if expression.is_Add or expression.is_Mul or expression.is_Pow:
            known = expression, frozenset().union(*map(symbols_in, expression.args))
        else:
            known = expression, frozenset(expression.free_symbols)
        if len(_symbols) >= _MOST_REMEMBERED:
            _symbols.clear()
        _symbols[id(expression)] = known
    return known[1]


def partial(expression: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    """The derivative. Unlike `diff` it skips terms without `symbol`, and keeps x**a finite at 0."""
    slopes: dict[int, sp.Expr] = {}

    def slope(part: sp.Expr) -> sp.Expr:
        if id(part) not in slopes:
            slopes[id(part)] = rule(part) if symbol in symbols_in(part) else sp.S.Zero
        return slopes[id(part)]

    def rule(part: sp.Expr) -> sp.Expr:
        args = part.args
        if part.is_Symbol:
            return sp.S.One
        if not (part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, sp.exp | sp.log)):
            return part.diff(symbol)
        moving = [i for i, argument in enumerate(args) if symbol in symbols_in(argument)]
        if part.is_Add:
            return sp.Add(*(slope(args[i]) for i in moving))
        if part.is_Mul:
            return sp.Add(*(sp.Mul(*args[:i], slope(args[i]), *args[i + 1 :]) for i in moving))
        if not part.is_Pow:
            return part.fdiff() * slope(args[0])
        by_base = args[1] * args[0] ** (args[1] - 1) * slope(args[0])
        return by_base + part * sp.log(args[0]) * slope(args[1]) if 1 in moving else by_base

    return slope(expression)


def piecewise(expression: sp.Expr) -> sp.Expr:
    """Max, Min and Abs as Piecewise, whose second derivative holds no Dirac delta."""
    if not expression.has(*_KINKED):
        return expression
    return expression.replace(lambda e: isinstance(e, _KINKED), lambda e: e.rewrite(sp.Piecewise))
