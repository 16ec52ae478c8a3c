"""SymPy expressions as nodes of a tape: their values, sizes and exact derivatives."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import sympy as sp
from sympy.printing.codeprinter import PrintMethodNotImplementedError
from sympy.printing.numpy import SciPyPrinter

from fishwars.model.errors import InputError
from fishwars.native import nodes
from fishwars.native.tape import Tape
from fishwars.symbolic.calculus import partial, symbols_in

Slopes = dict[int, Any]  # by the position of a variable; those left out are zero
_SOURCES = {getattr(sp, name): source for source, name in nodes.C_FUNCTIONS.items()}
_OPERATIONS: dict[type, Callable[..., Any]] = {
    sp.exp: nodes.exp,
    sp.log: nodes.log,
    sp.Abs: nodes.absolute,
    sp.Pow: nodes.power,
    sp.Lt: nodes.less,
    sp.Le: nodes.at_most,
    sp.Gt: lambda a, b: nodes.less(b, a),
    sp.Ge: lambda a, b: nodes.at_most(b, a),
    sp.Eq: nodes.equal,
    sp.Ne: lambda a, b: nodes.negation(nodes.equal(a, b)),
    sp.Not: nodes.negation,
    sp.ITE: nodes.where,
    sp.And: lambda *parts: reduce(nodes.multiply, parts),
    sp.Or: lambda *parts: reduce(nodes.either, parts),
    sp.Min: lambda *parts: reduce(nodes.least, parts),
    sp.Max: lambda *parts: reduce(nodes.most, parts),
}


class Translation:
    """Of expressions in `variables` and then `parameters`, whose nodes are `inputs`.

    Each distinct subexpression is translated once.
    """

    def __init__(
        self, variables: Sequence[sp.Symbol], parameters: Sequence[sp.Symbol] = ()
    ) -> None:
        symbols = (*variables, *parameters)
        self.inputs = [nodes.Node(nodes.INPUT) for _ in symbols]
        self._columns = range(len(variables))
        self._values: dict[sp.Basic, Any] = dict(zip(symbols, self.inputs, strict=True))
        self._values |= {sp.true: 1.0, sp.false: 0.0}
        self._sizes: dict[sp.Basic, Any] = {}
        self._slopes: dict[sp.Basic, Slopes] = {v: {i: 1.0} for i, v in enumerate(variables)}
        self._variables = frozenset(variables)

    def values(self, expressions: Sequence[sp.Expr]) -> list[Any]:
        return [self.value(e) for e in expressions]

    def sizes(self, expressions: Sequence[sp.Expr]) -> list[Any]:
        return [self.size(e) for e in expressions]

    def jacobian(self, expressions: Sequence[sp.Expr]) -> list[Any]:
        """Row after row."""
        rows = map(self.slopes, expressions)
        return [row.get(column, 0.0) for row in rows for column in self._columns]

    def tape(self, outputs: Sequence[Any]) -> Tape:
        return Tape.of(self.inputs, outputs)

    def value(self, e: sp.Basic) -> Any:
        if e not in self._values:
            self._values[e] = self._value(e)
        return self._values[e]

    def size(self, e: sp.Basic) -> Any:
        """The value as it would be if none of its terms cancelled."""
        if e not in self._sizes:
            self._sizes[e] = self._size(e)
        return self._sizes[e]

    def slopes(self, e: sp.Basic) -> Slopes:
        if e not in self._slopes:
            self._slopes[e] = self._chained(e) if self._moves(e) else {}
        return self._slopes[e]

    def _moves(self, e: sp.Basic) -> bool:
        return not self._variables.isdisjoint(symbols_in(e))

    def _value(self, e: sp.Basic) -> Any:
        if isinstance(e, sp.Expr) and not symbols_in(e) and e.is_number:
            return real_value(e)
        if e.is_Add:
            return reduce(self._added, self._fixed_first(e.args), 0.0)
        if e.is_Mul:
            return self._product(e.args)
        if isinstance(e, sp.Piecewise):
            return self._chosen(e, [self.value(piece) for piece, _ in e.args], math.nan)
        if type(e) in _OPERATIONS:
            return _OPERATIONS[type(e)](*map(self.value, e.args))
        if type(e) in _SOURCES:  # of their argument alone, so that they can become machine code
            return nodes.call(_SOURCES[type(e)], self.value(e.args[0]))
        if e.is_Symbol:
            raise KeyError(e)
        symbols = sorted(symbols_in(e), key=sp.default_sort_key)
        return nodes.call(_source(e, symbols), *map(self.value, symbols))

    def _fixed_first(self, parts: Sequence[sp.Expr]) -> list[sp.Expr]:
        """Parameters are combined first, which other terms and the derivatives can then share."""
        return sorted(parts, key=self._moves)

    def _added(self, total: Any, term: sp.Expr) -> Any:
        if term.is_Mul and term.args[0] is sp.S.NegativeOne:
            return nodes.subtract(total, self._product(term.args[1:]))
        return nodes.add(total, self.value(term))

    def _product(self, factors: Sequence[sp.Expr]) -> Any:
        above = below = 1.0
        for factor in self._fixed_first(factors):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                divisor = nodes.power(self.value(factor.base), -float(factor.exp))
                below = nodes.multiply(below, divisor)
            else:
                above = nodes.multiply(above, self.value(factor))
        return nodes.divide(above, below)

    def _chosen(self, e: sp.Piecewise, pieces: Sequence[Any], otherwise: float) -> Any:
        result = otherwise
        for piece, (_, when) in zip(reversed(pieces), reversed(e.args), strict=True):
            result = nodes.where(self.value(when), piece, result)
        return result

    def _size(self, e: sp.Basic) -> Any:
        if e.is_Add or e.is_Mul:
            parts = map(self.size, self._fixed_first(e.args))
            return reduce(nodes.add if e.is_Add else nodes.multiply, parts)
        if e.is_Pow and e.exp.is_number and e.exp.is_positive:
            return nodes.power(self.size(e.base), float(e.exp))
        if isinstance(e, sp.Piecewise):
            return self._chosen(e, [self.size(piece) for piece, _ in e.args], math.nan)
        size = nodes.absolute(self.value(e))
        # A logarithm vanishes where its argument cancels against 1.
        return nodes.add(size, 1.0) if isinstance(e, sp.log) and symbols_in(e) else size

    def _chained(self, e: sp.Basic) -> Slopes:
        if isinstance(e, sp.Min | sp.Max):
            return self.slopes(e.rewrite(sp.Piecewise))
        if isinstance(e, sp.Piecewise):
            each = [self.slopes(piece) for piece, _ in e.args]
            return {
                column: self._chosen(e, [slopes.get(column, 0.0) for slopes in each], math.nan)
                for column in sorted(set().union(*each))
            }
        total: Slopes = {}
        for part, outer in self._outer_slopes(e):
            for column, inner in self.slopes(part).items():
                total[column] = nodes.add(total.get(column, 0.0), nodes.multiply(outer, inner))
        return total

    def _outer_slopes(self, e: sp.Basic) -> list[tuple[sp.Basic, Any]]:
        """The parts of `e`, each with the derivative of `e` by it."""
        args = e.args
        if e.is_Add:
            return [(term, 1.0) for term in args]
        if e.is_Mul:
            moving = (i for i, factor in enumerate(args) if self._moves(factor))
            return [(args[i], self._product(args[:i] + args[i + 1 :])) for i in moving]
        if type(e) not in _OPERATIONS:
            symbols = sorted(symbols_in(e) & self._variables, key=sp.default_sort_key)
            return [(symbol, self.value(partial(e, symbol))) for symbol in symbols]
        inner = self.value(args[0])
        if e.is_Pow:  # written so that it stays finite at a base of zero
            exponent = self.value(e.exp)
            by_base = nodes.multiply(exponent, nodes.power(inner, nodes.subtract(exponent, 1.0)))
            return [(e.base, by_base), (e.exp, nodes.multiply(self.value(e), nodes.log(inner)))]
        if isinstance(e, sp.Abs):
            return [(args[0], nodes.subtract(nodes.less(0.0, inner), nodes.less(inner, 0.0)))]
        return [(args[0], self.value(e) if isinstance(e, sp.exp) else nodes.divide(1.0, inner))]


def real_value(number: sp.Basic) -> float:
    """NaN unless it is real. SymPy cannot always tell beforehand, as of an integral."""
    try:
        value = complex(number)
    except TypeError:
        return math.nan
    return math.nan if value.imag else value.real


def _source(e: sp.Basic, symbols: Sequence[sp.Symbol]) -> str:
    # Generated names only: a model may use `lambda`, or both `X` and `x`.
    names = {symbol: sp.Symbol(f"x{i}", real=True) for i, symbol in enumerate(symbols)}
    try:
        return str(_Printer({"order": "none", "strict": True}).doprint(e.xreplace(names)))
    except PrintMethodNotImplementedError as error:
        cause = str(error).splitlines()[0].rpartition(": ")[2]
        raise InputError(
            f"The model uses a function with no numeric value or derivative: {cause}."
        ) from None


class _Printer(SciPyPrinter):
    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))  # all 17 digits
