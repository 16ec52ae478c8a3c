"""A ratio is a quotient of sparse polynomials, whose denominator is kept in factors.

SymPy's own fractions take a greatest common divisor at every step, which with twenty symbols
takes minutes. Here factors are found cheaply where that is possible, and cancelled by trial.
"""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from sympy import QQ, Poly, primerange
from sympy.polys.rings import PolyElement as Polynomial
from sympy.polys.rings import ring

_MOST_PRODUCTS = 20_000  # of terms, in one multiplication
_MOST_TERMS_FACTORED = 24  # SymPy's factoring of longer polynomials can take minutes


class TooHardError(Exception):
    """The algebra outgrew its limits. Unlike a time limit, this is the same on every machine."""


@dataclass(frozen=True)
class Ratio:
    top: Polynomial
    bottom: Counter[Polynomial] = field(default_factory=Counter)

    def __add__(self, other: "Ratio") -> "Ratio":
        bottom = self.bottom | other.bottom
        first, second = (_times(r.top, bottom - r.bottom) for r in (self, other))
        return _cancelled(first + second, bottom)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        first, second = _cancelled(self.top, other.bottom), _cancelled(other.top, self.bottom)
        return Ratio(_product(first.top, second.top), first.bottom + second.bottom)

    def __pow__(self, power: int) -> "Ratio":
        one = self.top.ring.one
        if power >= 0:
            bottom = Counter({factor: count * power for factor, count in self.bottom.items()})
            return Ratio(_times(one, Counter({self.top: power})), +bottom)
        if not self.top:
            raise ZeroDivisionError
        constant, parts = factors(self.top)
        return Ratio(_times(one / constant, self.bottom), parts) ** -power

    def substituted(self, index: int, value: "Ratio") -> "Ratio":
        """With `value` in the place of the variable `index`."""
        moved = {f: count for f, count in self.bottom.items() if f.degree(index) > 0}
        if not moved and self.top.degree(index) <= 0:
            return self
        result = _horner(self.top, index, value)
        result *= Ratio(self.top.ring.one, self.bottom - Counter(moved))
        for factor, count in moved.items():
            result *= _horner(factor, index, value) ** -count
        return result


def coefficients(polynomial: Polynomial, index: int) -> list[Polynomial]:
    """Of the powers 0, 1, ... of the variable `index`."""
    parts = [polynomial.ring.zero.copy() for _ in range(max(polynomial.degree(index), 0) + 1)]
    for powers, number in polynomial.items():
        parts[powers[index]][(*powers[:index], 0, *powers[index + 1 :])] = number
    return parts


def variables(polynomial: Polynomial) -> list[int]:
    return [index for index, degree in enumerate(polynomial.degrees()) if degree > 0]


@lru_cache(maxsize=20_000)
def factors(polynomial: Polynomial) -> tuple[Any, Counter[Polynomial]]:
    """A number, and monic factors with their powers. A large factor may be left unsplit."""
    space = polynomial.ring
    if polynomial.is_ground:
        return polynomial.LC, Counter()
    common = polynomial.tail_degrees()
    found = +Counter(dict(zip(space.gens, common, strict=True)))
    rest = polynomial.quo_term((common, polynomial.LC))
    degrees = rest.degrees()
    for index in sorted(variables(rest), key=lambda i: degrees[i]):
        # What divides the whole without this variable divides its shortest coefficient.
        parts = [part for part in coefficients(rest, index) if part]
        for factor in factors(min(parts, key=len))[1] if len(parts) > 1 else ():
            while (quotient := _quotient(rest, factor)) is not None:
                rest, found[factor] = quotient, found[factor] + 1
        if degrees[index] == 1 or rest.is_ground:
            break
    if not rest.is_ground:
        found += Counter({rest: 1}) if 1 in rest.degrees() else _split(rest)
    return polynomial.LC, found


def _split(polynomial: Polynomial) -> Counter[Polynomial]:
    """By SymPy, in a ring of just the variables that occur."""
    is_large = len(polynomial) > _MOST_TERMS_FACTORED or max(polynomial.degrees()) > 12
    if is_large or _is_irreducible(polynomial):
        return Counter({polynomial: 1})
    space = polynomial.ring
    # A repeated factor also divides the derivative, which is simpler.
    index = min(variables(polynomial), key=polynomial.degree)
    for factor in factors(polynomial.diff(space.gens[index]))[1]:
        if (quotient := _quotient(polynomial, factor)) is not None:
            return Counter({factor: 1}) + factors(quotient)[1]
    small = ring([space.symbols[index] for index in variables(polynomial)], QQ)[0]
    parts = polynomial.set_ring(small).factor_list()[1]
    return Counter({part.set_ring(space).monic(): count for part, count in parts})


def _is_irreducible(polynomial: Polynomial) -> bool:
    """With numbers for all variables but one, a product would still be a product."""
    index = min(variables(polynomial), key=polynomial.degree)
    numbers = [*primerange(1000, 1000 + 12 * polynomial.ring.ngens)]
    parts = [
        sum(
            c * math.prod(n**k for n, k in zip(numbers, powers, strict=False) if k)
            for powers, c in part.items()
        )
        for part in reversed(coefficients(polynomial, index))
    ]
    return bool(parts[0]) and bool(
        Poly(parts, polynomial.ring.symbols[0], domain=QQ).is_irreducible
    )


def _quotient(whole: Polynomial, factor: Polynomial) -> Polynomial | None:
    """None unless the division is exact."""
    space, lead = whole.ring, factor.leading_expv()
    if len(factor) == 1:
        divides = all(space.monomial_div(powers, lead) is not None for powers in whole)
        return whole.quo_term((lead, factor.LC)) if divides else None
    if len(whole) < 2 or space.monomial_div(min(whole), min(factor)) is None:
        return None
    rest, quotient = whole.copy(), space.zero.copy()
    while rest:
        highest = max(rest)
        powers = space.monomial_div(highest, lead)
        if powers is None:
            return None
        quotient[powers] = rest[highest] / factor[lead]
        rest = rest._iadd_poly_monom(factor, (powers, -quotient[powers]))
    return quotient


def _cancelled(top: Polynomial, bottom: Counter[Polynomial]) -> Ratio:
    if not top:
        return Ratio(top)
    left = bottom.copy()
    for factor in bottom:
        while left[factor] and (quotient := _quotient(top, factor)) is not None:
            top, left[factor] = quotient, left[factor] - 1
    return Ratio(top, +left)


def _horner(polynomial: Polynomial, index: int, value: Ratio) -> Ratio:
    *lower, highest = coefficients(polynomial, index)
    result = Ratio(highest)
    for part in reversed(lower):
        result = result * value + Ratio(part)
    return result


def _times(polynomial: Polynomial, parts: Counter[Polynomial]) -> Polynomial:
    for factor in parts.elements():
        polynomial = _product(polynomial, factor)
    return polynomial


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > _MOST_PRODUCTS:
        raise TooHardError
    return first * second
