"""A matrix is a piece of an array formula, with the values that a spreadsheet would give it.

Arithmetic is element by element, and a single row or column is repeated as in NumPy. NaN stands
for an error, and for text where a number is needed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishwars.io.excel.live.terms import ERROR, Term, literal


@dataclass(frozen=True)
class Matrix(Term):
    """`value` has two dimensions."""

    def __add__(self, other: Term | float) -> "Matrix":
        return _combined(self, "+", other, np.add)

    def __sub__(self, other: Term | float) -> "Matrix":
        return _combined(self, "-", other, np.subtract)

    def __rsub__(self, other: float) -> "Matrix":
        return _combined(other, "-", self, np.subtract)

    def __mul__(self, other: Term | float) -> "Matrix":
        return _combined(self, "*", other, np.multiply)

    def __truediv__(self, other: Term | float) -> "Matrix":
        return _combined(self, "/", other, np.divide)

    def __gt__(self, other: float) -> "Matrix":
        """1 where it is so, and else 0. They are numbers, since Excel's MAX skips TRUE."""
        return _combined(self, ">", other, lambda a, b: np.where(np.isnan(a), ERROR, a > b)) * 1

    def __matmul__(self, other: "Matrix") -> "Matrix":
        return _applied("MMULT", np.matmul, self, other)

    def __abs__(self) -> "Matrix":
        return _applied("ABS", np.abs, self)

    def transposed(self) -> "Matrix":
        return _applied("TRANSPOSE", np.transpose, self)

    def inverse(self) -> "Matrix":
        return _applied("MINVERSE", _inverse, self)

    def determinant(self) -> "Matrix":
        return _applied("MDETERM", np.linalg.det, self)

    def total(self) -> "Matrix":
        return _applied("SUM", np.sum, self)


def matrix(term: Term | float) -> Matrix:
    """A single number as a matrix of one row and column."""
    if isinstance(term, Matrix):
        return term
    term = literal(term)
    return Matrix(term.text, np.array([[term.value if term.is_number else ERROR]]), term.is_atom)


def largest(*parts: Term | float) -> Matrix:
    """MAX skips text in a plain range, so each part should be the result of arithmetic."""
    return _applied("MAX", lambda *all_: np.max([*map(np.max, all_)]), *map(matrix, parts))


def either(test: Term, yes: Matrix, no: Matrix) -> Matrix:
    """The whole of one or the other, by a single TRUE or FALSE."""
    return Matrix(f"IF({test.text},{yes.text},{no.text})", (yes if test.value else no).value)


def _combined(left: Term | float, sign: str, right: Term | float, function: Any) -> Matrix:
    first, second = matrix(left), matrix(right)
    value = _value(function, first, second)
    return Matrix(f"{first.operand}{sign}{second.operand}", value, False)


def _applied(name: str, function: Callable[..., Any], *parts: Matrix) -> Matrix:
    return Matrix(f"{name}({','.join(part.text for part in parts)})", _value(function, *parts))


def _value(function: Callable[..., Any], *parts: Matrix) -> np.ndarray:
    with np.errstate(all="ignore"):
        value = np.atleast_2d(function(*(part.value for part in parts)))
    return np.where(np.isfinite(value), value, ERROR)


def _inverse(square: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.inv(square)
    except np.linalg.LinAlgError:
        return np.full_like(square, ERROR)
