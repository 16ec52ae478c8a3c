"""A witness is one numerical solution, which tells the algebra what it must not divide by."""

import math
from collections.abc import Callable

import sympy as sp

from fishwars.symbolic.algebra.ratios import Polynomial
from fishwars.symbolic.algebra.space import Space

_CLEARLY = 1e-6  # a share of the terms' sizes that rounding does not reach


class Witness:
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
