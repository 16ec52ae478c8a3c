"""SymPy expressions are translated to quotients of polynomials, and back.

A function value such as exp(-q*E) counts as one more variable. That forgets some of what is true
of it, so what is shown here is true of the expressions, but not all that is true can be shown.
"""

import copy
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any, Self

import sympy as sp
from sympy.polys.rings import PolyRing

from fishwars.symbolic.algebra.ratios import Polynomial, Ratio, TooHardError, factors

_SPARE = 14  # variables, for function values
_MOST_TERMS_SPREAD = 4  # a longer sum reads better in factors
_LARGEST_SPLIT = 10**9  # of a whole number into primes


class Space:
    """`atoms` says what each variable stands for, and `values` what replaces those eliminated."""

    def __init__(self, symbols: int) -> None:
        self.ring = _ring(symbols + _SPARE)
        self.atoms: list[sp.Expr] = []
        self.values: dict[int, Ratio] = {}
        # 1 or -1 for what is shown never to have the other sign, and else None.
        self.sign: Callable[[Ratio], int | None] = lambda ratio: None
        self._known: dict[sp.Expr, Ratio] = {}

    def copy(self) -> Self:
        other = copy.copy(self)
        other.atoms, other.values, other._known = [*self.atoms], {**self.values}, {**self._known}
        return other

    def eliminate(self, index: int, value: Ratio) -> None:
        self.values = {i: old.substituted(index, value) for i, old in self.values.items()}
        self.values[index] = value
        self._known = {}

    def ratio(self, expression: sp.Expr) -> Ratio:
        if expression not in self._known:
            self._known[expression] = self._convert(expression)
        return self._known[expression]

    def expression(self, ratio: Ratio) -> sp.Expr:
        """In factors, each turned so that few minus signs lead; or in terms, if that is shorter."""
        if not ratio.top:
            return sp.S.Zero
        constant, parts = factors(ratio.top)
        number, pieces = sp.Rational(constant.numerator, constant.denominator), []
        for part, power in [*parts.items(), *((f, -n) for f, n in ratio.bottom.items())]:
            scale, whole = part.clear_denoms()
            way = 1 if whole[min(whole, key=sum)] > 0 else -1  # as in 1 - s
            number /= sp.Integer(way * scale) ** power
            pieces.append((self.written(way * whole), power))
        for index, (piece, power) in enumerate(pieces):
            if number < 0 and power == 1 and min(piece.as_coefficients_dict().values()) < 0:
                number, pieces[index] = -number, (-piece, power)
        product = sp.Mul(number, *(piece**power for piece, power in pieces))
        if len(ratio.top) <= _MOST_TERMS_SPREAD and all(len(f) == 1 for f in ratio.bottom):
            return min(product, sp.expand_mul(product, deep=False), key=sp.count_ops)
        return product

    def written(self, polynomial: Polynomial) -> sp.Expr:
        return polynomial.as_expr(*self.atoms, *self.ring.symbols[len(self.atoms) :])

    def variable(self, atom: sp.Expr) -> Ratio:
        if atom not in self.atoms:
            if len(self.atoms) == self.ring.ngens:
                raise TooHardError
            self.atoms.append(atom)
        index = self.atoms.index(atom)
        return self.values.get(index) or Ratio(self.ring.gens[index])

    def _convert(self, node: sp.Expr) -> Ratio:
        if node.is_Rational:
            return Ratio(self.ring(node))
        if node.is_Add or node.is_Mul:
            return reduce(add if node.is_Add else mul, map(self.ratio, node.args))
        if node.is_Pow or isinstance(node, sp.exp):
            return self._power(node.base, node.exp)
        if isinstance(node, sp.log):
            return self._logarithm(self.ratio(node.args[0]))
        if isinstance(node, sp.Abs) and (sign := self.sign(self.ratio(node.args[0]))):
            return self.ratio(sign * node.args[0])
        if isinstance(node, sp.Max | sp.Min):
            way = 1 if isinstance(node, sp.Max) else -1
            for best in node.args:
                if all(self.sign(self.ratio(best - x)) == way for x in node.args if x != best):
                    return self.ratio(best)
        return self.variable(node)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Ratio:
        if exponent.is_Integer and base != sp.E:
            return self.ratio(base) ** int(exponent)
        if exponent.is_Rational and base != sp.E:
            return self._root(base, exponent.q) ** exponent.p
        terms = sp.Add.make_args(sp.expand_mul(exponent))
        if len(terms) > 1:
            return reduce(mul, (self.ratio(base**term) for term in terms))
        if not self.ratio(exponent).top:
            return self.ratio(sp.S.One)
        for atom in [*self.atoms]:
            if (atom.is_Pow or isinstance(atom, sp.exp)) and self._same(atom.base, base):
                times = self.ratio(exponent / atom.exp)
                if times.top.is_ground and not times.bottom and times.top.LC.denominator == 1:
                    return self.variable(atom) ** int(times.top.LC)
        return self.variable(base**exponent)

    def _root(self, base: sp.Expr, degree: int) -> Ratio:
        inside = self.ratio(base)
        if not inside.top:
            return inside
        if degree == 2:
            constant, parts = factors(inside.top)
            root = sp.sqrt(sp.Rational(constant.numerator, constant.denominator))
            if root.is_Rational and not any(n % 2 for n in (parts + inside.bottom).values()):
                halves = (Ratio(part) ** (n // 2) for part, n in parts.items())
                bottom = Counter({part: n // 2 for part, n in inside.bottom.items()})
                whole = reduce(mul, halves, Ratio(self.ring(root), bottom))
                if sign := self.sign(whole):
                    return whole if sign > 0 else -whole
        exponent = sp.Rational(1, degree)
        for atom in [*self.atoms]:
            if atom.is_Pow and atom.exp == exponent and self._same(atom.base, base):
                return self.variable(atom)
        return self.variable(sp.Pow(base, exponent, evaluate=False))

    def _logarithm(self, inside: Ratio) -> Ratio:
        """The sum of the logarithms of its factors' sizes, which it is wherever it is real."""
        if not inside.top:
            raise ZeroDivisionError
        constant, parts = factors(inside.top)
        terms = [(self.written(f), n) for f, n in parts.items()]
        terms += [(self.written(f), -n) for f, n in inside.bottom.items()]
        terms += [(sp.Integer(prime), n) for prime, n in prime_powers(constant)]
        total = self.ratio(sp.S.Zero)
        for part, power in terms:
            size = sp.log(sp.Abs(part, evaluate=False), evaluate=False)
            piece = self.ratio(part.exp) if isinstance(part, sp.exp) else self.variable(size)
            total += piece * Ratio(self.ring(power))
        return total

    def _same(self, first: sp.Expr, second: sp.Expr) -> bool:
        if sp.E in (first, second):
            return bool(first == second)
        return not (self.ratio(first) - self.ratio(second)).top


def prime_powers(number: Any) -> Iterator[tuple[int, int]]:
    """The factors of a fraction's size, each with its power. A large one is left unsplit."""
    for whole, power in ((abs(number.numerator), 1), (number.denominator, -1)):
        primes = sp.factorint(whole) if whole < _LARGEST_SPLIT else {whole: 1}
        yield from ((int(prime), n * power) for prime, n in primes.items())


@lru_cache(maxsize=32)
def _ring(size: int) -> PolyRing:
    return PolyRing(sp.symbols(f"v:{size}"), sp.QQ)
