"""Decimals become the fractions that they stand for, so that terms cancel exactly."""

from fractions import Fraction
from functools import lru_cache

import sympy as sp

from fishwars.model.formula_limits import FINEST_EXACT_EXPONENT

_ROUNDING = 3e-16  # a little more than one unit in a float's last place


@lru_cache(maxsize=4096)
def exact(expression: sp.Basic) -> sp.Basic:
    """0.1 becomes 1/10, and the rounded quotient 1/1.05 becomes 20/21."""
    fractions = {number: _fraction(float(number)) for number in expression.atoms(sp.Float)}
    for exponent in {power.exp for power in expression.atoms(sp.Pow)} & fractions.keys():
        # A derivative's exponent, 1.35 - 1, has the rounding error of the larger number.
        simple = Fraction(float(exponent)).limit_denominator(FINEST_EXACT_EXPONENT)
        if simple and abs(float(simple) - float(exponent)) <= _ROUNDING * (abs(simple) + 2):
            fractions[exponent] = sp.Rational(simple)
        else:
            del fractions[exponent]
    return expression.xreplace(fractions)


def _fraction(value: float) -> sp.Rational:
    simple = Fraction(value).limit_denominator(100_000)
    is_rounded = abs(float(simple) - value) <= _ROUNDING * abs(value)
    return sp.Rational(simple if is_rounded else Fraction(repr(value)))
