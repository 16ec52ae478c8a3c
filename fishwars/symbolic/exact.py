"""Decimals become the fractions that they stand for, so that terms cancel exactly."""

from fractions import Fraction
from functools import lru_cache

import sympy as sp

from fishwars.model.formula_limits import FINEST_EXACT_EXPONENT


@lru_cache(maxsize=4096)
def exact(expression: sp.Basic) -> sp.Basic:
    """0.1 becomes 1/10, and the rounded quotient 1/1.05 becomes 20/21."""
    fractions = {number: _fraction(float(number)) for number in expression.atoms(sp.Float)}
    for power in expression.atoms(sp.Pow):
        if power.exp in fractions and fractions[power.exp].q > FINEST_EXACT_EXPONENT:
            del fractions[power.exp]
    return expression.xreplace(fractions)


def _fraction(value: float) -> sp.Rational:
    simple = Fraction(value).limit_denominator(100_000)
    is_rounded = abs(float(simple) - value) <= 3e-16 * abs(value)
    return sp.Rational(simple if is_rounded else Fraction(repr(value)))
