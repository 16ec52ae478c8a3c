"""These limits keep a short formula from becoming an endless computation.

SymPy works out powers of whole numbers exactly, and no time limit can interrupt that.
"""

import math
from fractions import Fraction

import sympy as sp

from fishwars.model.errors import InputError

MOST_CHARACTERS = 2000  # room for any printed formula, and a bound on SymPy's work
MOST_NESTING = 30  # stays well within Python's limit on recursion
MOST_EXPONENT = 1000  # far above any model's, and still quick to work out exactly
FINEST_EXACT_EXPONENT = 10_000  # the largest denominator; a finer exponent stays a decimal
_MOST_DIGITS = 300  # about the range of a float
_MOST_BITS = 4000  # room for the product of a few such numbers


def literal(text: str) -> sp.Rational:
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > _MOST_DIGITS or abs(float(exponent or 0)) > _MOST_DIGITS:
        raise InputError(
            f"A number can have up to {_MOST_DIGITS} digits, and be 1e±{_MOST_DIGITS}."
        )
    return sp.Rational(Fraction(text))


def exponent_of(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """`exponent`, if it is safe to raise `base` to it."""
    inner = max((_bulk(power.exp) for power in base.atoms(sp.Pow, sp.exp)), default=1.0)
    if _bulk(exponent) * max(inner, 1.0) > MOST_EXPONENT:
        raise InputError(f"This exponent is too large: the most is {MOST_EXPONENT}.")
    if _bulk(exponent) * _bits(base) > 100 * _MOST_BITS:
        raise InputError("This number is too large.")
    finest = max((p.exp.q for p in base.atoms(sp.Pow) if p.exp.is_Rational), default=1)
    if exponent.is_Rational and exponent.q * finest > FINEST_EXACT_EXPONENT:
        return sp.Float(exponent, 60)
    return exponent


def checked(expression: sp.Basic) -> sp.Basic:
    if expression.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
        raise InputError("This has no finite real value.")
    if _bits(expression) > _MOST_BITS:
        raise InputError("This number is too large.")
    if expression.is_number and not expression.is_Rational:
        value = complex(expression)
        if value.imag:
            raise InputError("This has no finite real value.")
        if not math.isfinite(value.real):
            raise InputError("This number is too large.")
    return expression


def _bits(expression: sp.Basic) -> int:
    numbers = expression.atoms(sp.Rational)
    return max((max(abs(n.p), n.q).bit_length() for n in numbers), default=0)


def _bulk(expression: sp.Expr) -> float:
    """How large a number can come of multiplying `expression` out, with names counted as 1."""
    try:
        if expression.is_number:
            return abs(complex(expression))
        parts = [_bulk(part) for part in expression.args if isinstance(part, sp.Expr)]
        if expression.is_Add:
            return sum(parts)
        if expression.is_Mul:
            return math.prod(parts)
        if expression.is_Pow:
            return 1.0 if expression.exp.is_negative else max(parts[0], 1.0) ** parts[1]
    except OverflowError:
        return math.inf
    return 1.0 if isinstance(expression, sp.log) else max([1.0, *parts])
