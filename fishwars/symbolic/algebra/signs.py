"""The sign of a quotient of polynomials is found at a witness, and shown from what is positive."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy as sp

from fishwars.symbolic.algebra.ratios import Polynomial, Ratio, coefficients, factors, variables
from fishwars.symbolic.algebra.space import Space

_CLEARLY = 1e-6  # a share of the terms' sizes that rounding does not reach
_DEPTH = 3  # of nested divisions; the search grows exponentially with it
_MOST_STEPS = 1500  # divisions for one sign: a count, so that every machine gives up alike
_MOST_TERMS = 60  # a longer polynomial is slow to divide, and seldom has a plain sign


class Witness:
    """One numerical solution, which tells the algebra what it must not divide by."""

    def __init__(self, space: Space, value_of: Callable[[sp.Expr], float]) -> None:
        self._space, self._value_of = space, value_of
        self._values: list[float] = []

    def sign(self, polynomial: Polynomial) -> int:
        """0 unless it is clearly not zero."""
        value, size = self._evaluate(polynomial, self._point())
        return int(math.copysign(1, value)) if abs(value) > _CLEARLY * size else 0

    def could_split(
        self, whole: Polynomial, index: int, tail: Polynomial, lead: Polynomial
    ) -> bool:
        """Whether `whole` shrinks, and keeps its sign, as `index` moves to the root of a line."""
        point = self._point()
        now, slope = (self._evaluate(part, point)[0] for part in (whole, lead))
        if not now or not slope:
            return False
        root = -self._evaluate(tail, point)[0] / slope
        then = self._evaluate(whole, [*point[:index], root, *point[index + 1 :]])[0]
        return 0 < then / now < 1

    def _point(self) -> list[float]:
        self._values += map(self._value_of, self._space.atoms[len(self._values) :])
        return self._values

    @staticmethod
    def _evaluate(polynomial: Polynomial, point: list[float]) -> tuple[float, float]:
        try:
            terms = [
                float(number) * math.prod(point[i] ** n for i, n in enumerate(powers) if n)
                for powers, number in polynomial.items()
            ]
        except OverflowError:
            return math.nan, math.nan
        return sum(terms), sum(map(abs, terms))


class Sign(NamedTuple):
    way: int  # 1 or -1
    strict: bool  # it is never zero


class Signs:
    """The witness only prunes the search: a sign that it contradicts cannot be shown."""

    def __init__(self, witness: Witness) -> None:
        self.witness = witness
        self._known: dict[Polynomial, Sign] = {}
        self._failed: dict[Polynomial, int] = {}
        self._given: list[Polynomial] = []
        self._steps = 0

    def learn(self, positive: Iterable[Ratio]) -> None:
        """Where all factors but one of a positive quantity have a known sign, so has that one."""
        pending = [ratio for ratio in positive if 0 < len(ratio.top) <= _MOST_TERMS]
        for depth in (0, 0, 0, 1, 1):
            pending = [ratio for ratio in pending if not self._learn(ratio, depth)]

    def of(self, ratio: Ratio) -> Sign | None:
        self._steps = 0
        if not ratio.top:
            return None
        sign = self._product(ratio.top, _DEPTH)
        for factor, power in ratio.bottom.items():  # it is not zero where the ratio has a value
            if sign and power % 2:
                below = self._factor(factor, _DEPTH)
                sign = below and Sign(sign.way * below.way, sign.strict)
        return sign

    def _learn(self, ratio: Ratio, depth: int) -> bool:
        self._steps = 0
        constant, parts = factors(ratio.top)
        way, open_factors = (1 if constant > 0 else -1), []
        for factor, power in (parts + ratio.bottom).items():
            if power % 2 and (sign := self._factor(factor, depth)):
                way *= sign.way
            elif power % 2:
                open_factors.append(factor)
        if len(open_factors) == 1:
            self._known[open_factors[0]] = Sign(way, strict=True)
            self._given += open_factors
            self._failed = {}
        return len(open_factors) <= 1

    def _product(self, polynomial: Polynomial, depth: int) -> Sign | None:
        constant, parts = factors(polynomial)
        way, strict = (1 if constant > 0 else -1), True
        for factor, power in parts.items():
            sign = self._factor(factor, depth if power % 2 else 0)
            if sign is None and power % 2:
                return None
            way *= sign.way**power if sign else 1
            strict &= bool(sign and sign.strict)
        return Sign(way, strict)

    def _factor(self, factor: Polynomial, depth: int) -> Sign | None:
        if factor not in self._known and self._failed.get(factor, -1) < depth:
            sign = self._by_terms(factor) or self._between_bounds(factor, depth)
            sign = sign or self._by_division(factor, depth)
            if sign is None:
                self._failed[factor] = depth
            else:
                self._known[factor] = sign
        return self._known.get(factor)

    def _by_terms(self, polynomial: Polynomial) -> Sign | None:
        signs = {i: self._known.get(polynomial.ring.gens[i]) for i in variables(polynomial)}
        ways, strict = set(), False
        for powers, number in polynomial.items():
            way, sure = (1 if number > 0 else -1), True
            for index, sign in signs.items():
                if powers[index] % 2 and sign is None:
                    return None
                way *= sign.way ** powers[index] if sign else 1
                sure &= not powers[index] or bool(sign and sign.strict)
            ways.add(way)
            strict |= sure
        return Sign(ways.pop(), strict) if len(ways) == 1 else None

    def _between_bounds(self, polynomial: Polynomial, depth: int) -> Sign | None:
        """A variable between 0 and a number U is U t/(1 + t) for some positive t (Polya)."""
        if depth < _DEPTH or len(polynomial) > _MOST_TERMS:
            return None
        done: set[int] = set()
        for given in self._given:
            index, *others = variables(given)
            variable, degree = given.ring.gens[index], polynomial.degree(index)
            is_bound = not others and given.degree(index) == 1 and self._known[given].way < 0
            is_positive = self._known.get(variable) == Sign(1, strict=True)
            if is_bound and is_positive and degree > 0 and index not in done:
                done.add(index)
                parts, top = coefficients(polynomial, index), (variable - given) * variable
                polynomial = sum(
                    c * top**n * (1 + variable) ** (degree - n) for n, c in enumerate(parts)
                )
                if len(polynomial) > 50 * _MOST_TERMS:
                    return None
        return self._by_terms(polynomial) if done else None

    def _by_division(self, whole: Polynomial, depth: int) -> Sign | None:
        """With lead^k * whole = quotient * given + rest: if the two terms agree in sign."""
        if not depth or len(whole) > _MOST_TERMS:
            return None
        for given in sorted((g for g in self._given if len(g) > 1), key=len):
            for index in variables(given):
                times = whole.degree(index)
                if given.degree(index) != 1 or times <= 0 or self._steps > _MOST_STEPS:
                    continue
                tail, lead = coefficients(given, index)
                if not self.witness.could_split(whole, index, tail, lead):
                    continue
                self._steps += 1
                rest = whole.prem(given, index)
                quotient = (lead**times * whole - rest).exquo(given)
                scale = self._product(lead**times, depth - 1)
                first = scale and scale.strict and self._product(quotient, depth - 1)
                second = first and rest and self._product(rest, depth - 1)
                if scale and first and second and first.way * self._known[given].way == second.way:
                    return Sign(second.way * scale.way, first.strict or second.strict)
        return None
