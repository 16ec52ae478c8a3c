"""Translates SymPy expressions into terms in GEKKO's variables, once for each period.

GEKKO needs smooth functions. So a condition a >= b in a piecewise expression becomes the weight

    1/2 + (a - b) / (2 sqrt((a - b)^2 + w^2 (a^2 + b^2)))

with which the pieces are blended, for a small width w. The polish then uses the exact pieces.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp

from fishwars.numerics import clock
from fishwars.solvers.gekko.runner import UNDEFINED, GekkoError
from fishwars.solvers.gekko.text import GekkoModel, Term, Value, applied, power, product, total
from fishwars.symbolic.printer import real_value

_FUNCTIONS = {"exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"}
_FUNCTIONS |= {"erf", "erfc"}
_LONGEST_TERM = 4000  # GEKKO refuses a line of 15,000 characters
_LONGEST_REPEATED = 50  # characters; a shorter term is quicker written out again than named
_STEP_WIDTH = 1e-3  # w above: near enough to the kink for the polish, yet smooth to the solver


class ExpressionGraph:
    """Each distinct subexpression as a step on earlier ones, so that no period needs SymPy."""

    def __init__(self, expressions: Sequence[sp.Expr]) -> None:
        self.symbols: dict[sp.Symbol, int] = {}
        self.numbers: dict[int, Value] = {}
        self.steps: dict[int, tuple[Any, list[int], list[int]]] = {}  # kind, parts, divisors
        self.uses = Counter[int]()
        self._places: dict[sp.Basic, int] = {}
        self.results = [self._place(expression) for expression in expressions]

    def _place(self, e: sp.Basic) -> int:
        if e not in self._places:
            self._places[e] = len(self._places)
            self._record(e, self._places[e])
        self.uses[self._places[e]] += 1
        return self._places[e]

    def _record(self, e: sp.Basic, place: int) -> None:
        if e.is_Symbol:
            self.symbols[e] = place
        elif e is sp.true or e is sp.false:
            self.numbers[place] = float(bool(e))
        elif e.is_number:
            self.numbers[place] = real_value(e)
        elif e.is_Mul or _is_reciprocal(e):
            factors = sp.Mul.make_args(e)
            above = [self._place(f) for f in factors if not _is_reciprocal(f)]
            below = [self._place(f.base**-f.exp) for f in factors if _is_reciprocal(f)]
            self.steps[place] = sp.Mul, above, below
        elif isinstance(e, sp.Ge | sp.Gt | sp.Le | sp.Lt):
            kind = sp.Gt if isinstance(e, sp.Gt | sp.Lt) else sp.Ge
            self.steps[place] = kind, [self._place(e.gts), self._place(e.lts)], []
        else:
            parts = [p for pair in e.args for p in pair] if isinstance(e, sp.Piecewise) else e.args
            self.steps[place] = e.func, list(map(self._place, parts)), []


@lru_cache(maxsize=64)
@clock.paused()
def graph_of(expressions: tuple[sp.Expr, ...]) -> ExpressionGraph:
    return ExpressionGraph(expressions)


class Terms:
    """A `graph`'s expressions in one period, in which its symbols have the given `values`."""

    def __init__(
        self, graph: ExpressionGraph, model: GekkoModel, values: Mapping[sp.Symbol, Value]
    ) -> None:
        self.graph, self.model = graph, model
        given = {place: values[s] for s, place in graph.symbols.items() if s in values}
        self.known = graph.numbers | given

    def __call__(self, index: int) -> Value:
        """The term for the expression at `index`."""
        return self.build(self.graph.results[index])

    def build(self, place: int) -> Value:
        if place not in self.known:
            if place not in self.graph.steps:  # the variable that a sum or an integral runs over
                raise GekkoError("GEKKO has no sums or integrals")
            value = self._built(*self.graph.steps[place])
            longest = _LONGEST_REPEATED if self.graph.uses[place] > 1 else _LONGEST_TERM
            self.known[place] = shortened(self.model, value, longest)
        return self.known[place]

    def _built(self, kind: Any, places: list[int], divisors: list[int]) -> Value:
        if kind is sp.Piecewise:
            return self._blend(places[::2], places[1::2])
        parts = [self.build(place) for place in places]
        if kind is sp.Add:
            return total(self._fitting(parts, total))
        if kind is sp.Mul or kind is sp.And:
            below = self._fitting([self.build(place) for place in divisors], product)
            return product(self._fitting(parts, product), below)
        if kind is sp.Or:
            return 1 - product(self._fitting([1 - part for part in parts], product))
        if not any(isinstance(part, Term) for part in parts):
            return _number(kind, parts)
        if kind is sp.Ge or kind is sp.Gt:
            return self._step(*parts)
        if kind is sp.Pow:
            return power(*parts)
        if kind.__name__ in _FUNCTIONS:
            return applied(kind.__name__, *parts)
        raise GekkoError(f"GEKKO has no function {kind.__name__}")

    def _fitting(self, parts: list[Value], joined: Callable[[list[Value]], Value]) -> list[Value]:
        """`parts`, with as many joined and named as it takes to fit the rest on a line."""
        if sum(map(_length, parts)) <= _LONGEST_TERM or len(parts) == 1:
            return parts
        halves = parts[: len(parts) // 2], parts[len(parts) // 2 :]
        return [shortened(self.model, joined(self._fitting(h, joined)), 0) for h in halves]

    def _blend(self, pieces: list[int], conditions: list[int]) -> Value:
        """A piece that a condition on numbers alone rules out is not built: it may be undefined."""
        shares = [shortened(self.model, self.build(condition)) for condition in conditions[:-1]]
        sure = next((i for i, s in enumerate(shares) if not isinstance(s, Term) and s), len(shares))
        result = self.build(pieces[sure])
        for piece, share in reversed([*zip(pieces[:sure], shares, strict=False)]):
            if isinstance(share, Term):
                result = shortened(self.model, share * self.build(piece) + (1 - share) * result)
        return result

    def _step(self, larger: Value, smaller: Value) -> Value:
        larger, smaller = shortened(self.model, larger), shortened(self.model, smaller)
        gap = larger - smaller
        width = _STEP_WIDTH**2 * (_square(larger) + _square(smaller)) + 1e-16
        return 0.5 + product([0.5, gap], [applied("sqrt", _square(gap) + width)])


def shortened(model: GekkoModel, value: Value, longest: int = _LONGEST_REPEATED) -> Value:
    """`value`, or a name for it if its text is longer than `longest`."""
    return Term({model.intermediate(value): 1.0}) if _length(value) > longest else value


def _length(value: Value) -> int:
    """About that of its text."""
    return sum(map(len, value.parts)) + 20 * len(value.parts) if isinstance(value, Term) else 0


def _is_reciprocal(e: sp.Basic) -> bool:
    return bool(e.is_Pow and e.exp.is_Number and e.exp < 0)


def _square(value: Value) -> Value:
    return power(value, 2.0) if isinstance(value, Term) else value * value


def _number(kind: Any, parts: list[Any]) -> float:
    if kind is sp.Pow or kind.__name__ in _FUNCTIONS:
        try:
            return float(getattr(math, kind.__name__.lower())(*parts))
        except (ValueError, OverflowError):
            raise GekkoError(UNDEFINED) from None
    value = kind(*parts)
    if value is sp.true or value is sp.false:
        return float(bool(value))
    if not (value.is_real and value.is_finite):
        raise GekkoError(UNDEFINED)
    return float(value)
