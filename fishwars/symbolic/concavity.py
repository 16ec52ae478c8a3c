"""Proofs that an expression is concave in some variables, at given ranges of all its symbols.

The rules are those of disciplined convex programming (Grant, Boyd and Ye, 2006): sums, monotone
compositions, and products of powers. What they cannot settle is left to the Hessian, which is
negative semidefinite if its principal minors alternate in sign. Signs come from interval
arithmetic. A failed proof says nothing: the expression may be concave all the same.

A root or logarithm of a concave expression is defined on a convex set, and is judged on that set.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import combinations

import numpy as np
import sympy as sp

from fishwars.model.series import ByPeriod
from fishwars.symbolic.cache import cached_on_disk
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.time_limit import within

Interval = tuple[float, float]
ANY: Interval = (-math.inf, math.inf)
CONCAVE, CONVEX = -1, 1

_MOST_VARIABLES = 3  # of a Hessian whose minors are factorised; their number doubles with each
_MOST_OPERATIONS = 60  # in an expression whose minors are factorised; longer ones seldom have signs
_SECONDS = 5.0  # for factorising, which almost always takes a small share of that
_ROUNDING = 1e-14  # by which exponents that sum to 1, or an eigenvalue of 0, may be off


class Region:
    """A convex set of the `variables`, for each value of the other symbols.

    Args:
        variables: What the expressions are to be concave in.
        ranges: The least and greatest value of each symbol. A parameter's are equal.
        slacks: Expressions that are never negative. Only the affine ones are used.
    """

    def __init__(
        self,
        variables: Iterable[sp.Symbol],
        ranges: Mapping[sp.Symbol, Interval],
        slacks: Iterable[sp.Expr] = (),
    ) -> None:
        self.variables, self.ranges = frozenset(variables), ranges
        self.slacks = [s for s in slacks if self._degree(s) == 1]

    def bends(self, e: sp.Expr, way: int) -> bool:
        """Whether `e` is proved CONCAVE or CONVEX, as `way` asks."""
        if self._degree(e) <= 1:
            return True
        if self._degree(e) == 2 and (roots := self.eigenvalues(e)) is not None:
            return bool((way * roots).min() >= -_ROUNDING * np.abs(roots).max())
        return self._by_rules(e, way) or self._by_hessian(e, way)

    def eigenvalues(self, e: sp.Expr) -> np.ndarray | None:
        """Those of a quadratic's Hessian, scaled to a unit diagonal; None if it is not constant."""
        if self._degree(e) != 2:
            return None
        entries = np.array([[self.interval(h) for h in row] for row in _hessian(e, self._in(e))])
        if not (np.isfinite(entries).all() and np.array_equal(entries[..., 0], entries[..., 1])):
            return None
        hessian = entries[..., 0]
        sizes = np.sqrt(np.abs(np.diag(hessian)))
        if hessian[sizes == 0].any():  # a product with no square beside it is a saddle
            return np.array([-1.0, 1.0])
        sizes[sizes == 0] = 1
        return np.linalg.eigvalsh(hessian / np.outer(sizes, sizes))

    def interval(self, e: sp.Expr) -> Interval:
        """Bounds on `e`, wherever it is defined."""
        return _interval(e, self.ranges, self.slacks)

    def _in(self, e: sp.Basic) -> tuple[sp.Symbol, ...]:
        return tuple(sorted(symbols_in(e) & self.variables, key=str))

    def _degree(self, e: sp.Expr) -> float:
        """As a polynomial in the variables; infinite if it is none."""
        if self.variables.isdisjoint(symbols_in(e)):
            return 0
        if e.is_Add or e.is_Mul:
            degrees = [self._degree(part) for part in e.args]
            return max(degrees) if e.is_Add else sum(degrees)
        if e.is_Pow and e.exp.is_Integer and e.exp > 0:
            return self._degree(e.base) * int(e.exp)
        return 1 if e.is_Symbol else math.inf

    def _by_rules(self, e: sp.Expr, way: int) -> bool:
        if e.is_Add:  # a quadratic's terms may be concave only together
            quadratic = sp.Add(*(term for term in e.args if self._degree(term) <= 2))
            parts = [quadratic, *(term for term in e.args if self._degree(term) > 2)]
            return all(self.bends(part, way) for part in (e.args if quadratic == e else parts))
        constant, rest = e.as_independent(*self._in(e), as_Add=False)
        if constant != 1:
            low, high = self.interval(constant)
            return (high <= 0 or self.bends(rest, way)) and (low >= 0 or self.bends(rest, -way))
        if isinstance(e, sp.exp):
            return way == CONVEX and self.bends(e.exp, CONVEX)
        if isinstance(e, sp.log):
            return way == CONCAVE and self._is_log_concave(e.args[0])
        if isinstance(e, sp.Max | sp.Min):
            fits = way == (CONVEX if isinstance(e, sp.Max) else CONCAVE)
            return fits and all(self.bends(part, way) for part in e.args)
        if isinstance(e, sp.Abs):
            return way == CONVEX and self._degree(e.args[0]) == 1
        if isinstance(e, sp.Piecewise):
            return all(not self._in(when) and self.bends(piece, way) for piece, when in e.args)
        powers = self._powers(e)
        return powers is not None and self._product_bends(powers, way)

    def _powers(self, e: sp.Expr) -> list[tuple[sp.Expr, float]] | None:
        """`e` as a product of bases to known powers."""
        powers = []
        for factor in sp.Mul.make_args(e):
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            low, high = self.interval(exponent)
            if base == e or low != high or self._in(exponent):
                return None
            powers.append((base, low))
        return powers

    def _product_bends(self, powers: list[tuple[sp.Expr, float]], way: int) -> bool:
        """As Cobb-Douglas functions are concave, and the likes of h^2/x convex."""
        if len(powers) == 1 and powers[0][1] == 1:
            return self.bends(powers[0][0], way)
        rising = [(base, power) for base, power in powers if power > 0]
        falling = [(base, power) for base, power in powers if power < 0]
        total = sum(power for _, power in powers)
        if way == CONCAVE:
            return not falling and total <= 1 + _ROUNDING and self._are_concave_bases(rising)
        if len(rising) > 1 or (rising and total < 1 - _ROUNDING):
            return False
        return self._are_concave_bases(falling) and all(
            (self._degree(base) == 1 and (power % 2 == 0 or power % 1 != 0))
            or (self.interval(base)[0] >= 0 and self.bends(base, CONVEX))
            for base, power in rising
        )

    def _are_concave_bases(self, powers: list[tuple[sp.Expr, float]]) -> bool:
        """Concave, and not negative where their powers are defined."""
        return all(
            (power % 1 != 0 or self.interval(base)[0] >= 0) and self.bends(base, CONCAVE)
            for base, power in powers
        )

    def _is_log_concave(self, e: sp.Expr) -> bool:
        constant, rest = e.as_independent(*self._in(e), as_Add=False)
        powers = self._powers(rest) if self.interval(constant)[0] >= 0 else None
        if powers and all(power > 0 for _, power in powers) and self._are_concave_bases(powers):
            return True
        return self.bends(e, CONCAVE)

    def _by_hessian(self, e: sp.Expr, way: int) -> bool:
        variables = self._in(e)
        if len(variables) > _MOST_VARIABLES or not self._is_smooth(e):
            return False
        minors = _principal_minors(e, variables)
        return minors is not None and all(
            self.interval(way**order * minor)[0] >= 0 for order, minor in minors
        )

    def _is_smooth(self, e: sp.Expr) -> bool:
        """Inside the region. A pole could part two concave pieces that are not concave together."""
        if e.is_Symbol or not self._in(e):
            return True
        if e.is_Pow and self._in(e.exp):
            return not self._in(e.base) and self.interval(e.base)[0] > 0 and self._is_smooth(e.exp)
        if isinstance(e, sp.log) or (e.is_Pow and not (e.exp.is_Integer and e.exp > 0)):
            return self._is_smooth(e.args[0]) and self._is_positive_inside(e.args[0])
        return (e.is_Add or e.is_Mul or e.is_Pow or isinstance(e, sp.exp)) and all(
            map(self._is_smooth, e.args)
        )

    def _is_positive_inside(self, e: sp.Expr) -> bool:
        """A concave function that is never negative can touch zero only on the boundary."""
        low = self.interval(e)[0]
        if low > 0 or (low == 0 and self.bends(e, CONCAVE)):
            return True
        parts = e.args if e.is_Mul else e.args[:1] if e.is_Pow else ()
        return bool(parts) and all(map(self._is_positive_inside, parts))


@lru_cache(maxsize=256)
def _hessian(e: sp.Expr, variables: tuple[sp.Symbol, ...]) -> list[list[sp.Expr]]:
    def derive() -> list[list[sp.Expr]]:
        return [[e.diff(a, b) for b in variables] for a in variables]

    return cached_on_disk("hessian", (e, variables), derive)


@lru_cache(maxsize=256)
def _principal_minors(
    e: sp.Expr, variables: tuple[sp.Symbol, ...]
) -> list[tuple[int, sp.Expr]] | None:
    """Each with its order, and in factors. None if that is too much work."""

    def derive() -> list[tuple[int, sp.Expr]]:
        exact = e.xreplace({number: sp.Rational(str(number)) for number in e.atoms(sp.Float)})
        hessian, rows = sp.Matrix(_hessian(exact, variables)), range(len(variables))
        return [
            (order + 1, sp.factor(hessian.extract(some, some).det(method="berkowitz")))
            for order in rows
            for some in map(list, combinations(rows, order + 1))
        ]

    if sp.count_ops(e) > _MOST_OPERATIONS:
        return None
    try:
        return cached_on_disk("minors", (e, variables), lambda: within(_SECONDS, derive))
    except (TimeoutError, sp.PolynomialError):
        return None


def _interval(
    e: sp.Expr, ranges: Mapping[sp.Symbol, Interval], slacks: Sequence[sp.Expr] = ()
) -> Interval:
    if e.is_Symbol:
        return ranges.get(e, ANY)
    if e.is_Number or e.is_NumberSymbol:
        return float(e), float(e)
    if isinstance(e, ByPeriod):
        return min(e.values), max(e.values)
    if isinstance(e, sp.Piecewise):
        lows, highs = zip(*(_interval(piece, ranges, slacks) for piece, _ in e.args), strict=True)
        return min(lows), max(highs)
    if not isinstance(e, sp.Add | sp.Mul | sp.Pow | sp.exp | sp.log | sp.Max | sp.Min):
        return ANY
    parts = [_interval(part, ranges, slacks) for part in e.args]
    lows, highs = zip(*parts, strict=True)
    with np.errstate(all="ignore"):
        if e.is_Add:
            low, high = sum(lows), sum(highs)
            for slack in (s for s in slacks if low < high and symbols_in(s) <= symbols_in(e)):
                low = max(low, _interval(e - slack, ranges)[0])
                high = min(high, _interval(e + slack, ranges)[1])
        elif e.is_Mul:
            low, high = reduce(_product, parts)
        elif e.is_Pow:
            low, high = _power(*parts)
        elif isinstance(e, sp.Max | sp.Min):
            low, high = map(max if isinstance(e, sp.Max) else min, (lows, highs))
        else:
            low, high = np.exp(parts[0]) if isinstance(e, sp.exp) else np.log(np.fmax(parts[0], 0))
    return (float(low), float(high)) if low <= high else ANY


def _product(first: Interval, second: Interval) -> Interval:
    """An infinite end is never reached, so zero times it is zero."""
    ends = [a * b if a and b else 0.0 for a in first for b in second]
    return min(ends), max(ends)


def _power(base: Interval, exponent: Interval) -> Interval:
    (low, high), power = base, exponent[0]
    if power != exponent[1]:
        return (0.0, math.inf) if low >= 0 else ANY
    if power % 1:  # defined only where the base is not negative
        low = max(low, 0.0)
    if low < 0 < high:
        if power < 0:
            return ANY if power % 2 else (0.0, math.inf)
        ends = np.array([low, 0.0, high]) ** power
    else:  # the sign of a zero says from which side it is approached
        ends = np.copysign([low, high], -1 if low < 0 else 1) ** power
    return ends.min(), ends.max()
