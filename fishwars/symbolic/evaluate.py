"""Formulas are evaluated in high precision, with a measure of how far the result is in doubt."""

import random
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import mpmath
import sympy as sp

from fishwars.symbolic.calculus import symbols_in

Values = Mapping[sp.Symbol, float]
Memo = dict[sp.Basic, Any]

_FINE, _COARSE = mpmath.mp.clone(), mpmath.mp.clone()
_FINE.dps, _COARSE.dps = 60, 30  # digits; the gap between the two measures cancellation
_LARGEST_POWER = 1e6  # of e; beyond it even writing the number down takes long
_SHAKES = 4  # random perturbations, since in a single one the errors may cancel
_ROUNDING = 1e-15  # a few units in the last place of a float


class Gap(NamedTuple):
    """`sign` is that of left - right, and 0 where doubt covers it. None: they have no order."""

    left: float
    right: float
    sign: int | None
    is_exact: bool = False  # no doubt at all
    is_blurred: bool = False  # the doubt is too large for agreement to mean anything


def number(expression: sp.Expr, values: Values) -> float:
    """NaN where there is no real value."""
    try:
        return _real(_value(expression, _exact(values, expression), _FINE))
    except (ArithmeticError, ValueError, TypeError):
        return float("nan")


def gap(left: sp.Expr, right: sp.Expr, values: Values, errors: Values) -> Gap:
    """Compare two sides at `values`, some of which are known only to within `errors`.

    The doubt is how far the difference moves when those are shaken, and half the digits dropped.
    """
    start = _exact(values, left, right)
    shaken = sorted((s for s in start if errors.get(s)), key=str)
    try:
        fine = dict(start)
        first, second = _value(left, fine, _FINE), _value(right, fine, _FINE)
        difference, dice = first - second, random.Random(0)
        if not _FINE.isfinite(difference):
            raise ArithmeticError
        sides = _real(first), _real(second)
        size = max(abs(first), abs(second))
        # A decimal that was left in a formula carries its own rounding.
        has_decimals = _has_decimals(left) or _has_decimals(right)
        doubt = size * (1e3 * _ROUNDING if has_decimals else 1e-45)
        for _ in range(_SHAKES if shaken else 1):
            memo = {symbol: _COARSE.mpf(value) for symbol, value in start.items()}
            for symbol in shaken:
                memo[symbol] += errors[symbol] * dice.uniform(0.5, 1.5) * dice.choice((-1, 1))
            moved = _value(left, memo, _COARSE) - _value(right, memo, _COARSE)
            doubt = max(doubt, 4 * abs(_FINE.convert(moved) - difference))
            if abs(difference) <= doubt or abs(difference) > max(1e6 * doubt, 1e-3 * size):
                break
    except (ArithmeticError, ValueError, TypeError):
        return Gap(float("nan"), float("nan"), None)
    if abs(difference) <= doubt:
        blurred = _hides_a_term([left, right], fine, memo, doubt)
        return Gap(*sides, 0, not (shaken or blurred) and difference == 0, is_blurred=blurred)
    if abs(_FINE.im(difference)) > doubt:
        return Gap(*sides, None)
    return Gap(*sides, 1 if _FINE.re(difference) > 0 else -1)


def _hides_a_term(sides: list[sp.Expr], fine: Memo, shaken: Memo, doubt: Any) -> bool:
    """Whether a term that is surely not zero is lost in the doubt, or in a far larger term."""

    def sure(terms: Iterable[sp.Basic]) -> list[Any]:
        return [abs(fine[t]) for t in terms if abs(shaken[t] - fine[t]) < 1e-3 * abs(fine[t])]

    if any(size < 100 * doubt for side in sides for size in sure(sp.Add.make_args(side))):
        return True
    sums = (sure(node.args) for node in fine if node.is_Add)
    return any(sizes and min(sizes) < 1e-25 * max(sizes) for sizes in sums)


def _exact(values: Values, *expressions: sp.Expr) -> Memo:
    """Each value as the decimal that it prints as."""
    symbols = set().union(*map(symbols_in, expressions))
    return {symbol: _decimal(float(values[symbol])) for symbol in symbols}


@lru_cache(maxsize=20_000)
def _decimal(value: float) -> Any:
    return _FINE.mpf(repr(value))


@lru_cache(maxsize=1000)
def _has_decimals(expression: sp.Expr) -> bool:
    return bool(expression.has(sp.Float))


def _real(value: Any) -> float:
    return float(value.real) if abs(value.imag) <= 1e-40 * abs(value) else float("nan")


def _value(node: sp.Basic, memo: Memo, context: Any) -> Any:
    value = memo.get(node)
    if value is None:
        value = memo[node] = _compute(node, memo, context)
    return value


def _compute(node: sp.Basic, memo: Memo, context: Any) -> Any:
    if node.is_Rational:
        return context.mpf(node.p) / node.q
    if node.is_Add or node.is_Mul:
        parts = [_value(part, memo, context) for part in node.args]
        return context.fsum(parts) if node.is_Add else context.fprod(parts)
    if node.is_Pow or isinstance(node, sp.exp):
        base = context.e if isinstance(node, sp.exp) else _value(node.base, memo, context)
        if node.is_Pow and node.exp.is_Integer:
            return base ** int(node.exp)
        exponent = _value(node.exp, memo, context)
        if base and abs(exponent) * max(1, abs(context.mag(base))) > _LARGEST_POWER:
            raise OverflowError
        return context.exp(exponent) if isinstance(node, sp.exp) else base**exponent
    if isinstance(node, sp.log):
        return context.log(_value(node.args[0], memo, context))
    if isinstance(node, sp.Abs):
        return abs(_value(node.args[0], memo, context))
    if isinstance(node, sp.Max | sp.Min):
        parts = [_value(part, memo, context) for part in node.args]
        return max(parts) if isinstance(node, sp.Max) else min(parts)
    floats = {s: sp.Float(memo[s], context.dps) for s in node.free_symbols}
    real, imaginary = node.subs(floats).evalf(context.dps).as_real_imag()
    if not (real.is_Number and imaginary.is_Number and real.is_finite):
        raise ArithmeticError
    real, imaginary = (context.mpf(sp.Float(x, context.dps)._mpf_) for x in (real, imaginary))
    return context.mpc(real, imaginary) if imaginary else real
