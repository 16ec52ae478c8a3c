"""Arithmetic on numbers that have no value yet.

An operand is a `Node`, or a plain number where it is the same for every point. Arithmetic on
plain numbers is done at once, so the zeros of a sparse matrix cost nothing. Truth is 1 and
falsehood 0.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

MUL, ADD, SUB, DIV, ABS, MIN, MAX, LESS, AT_MOST, EQUAL, WHERE, EXP, LOG, SQRT, POW = range(15)
CALL = 15  # of a Python function, for all that has no instruction of its own
INPUT, CONSTANT = -1, -2
# The C library's functions, by the source that a tape has for them.
C_FUNCTIONS = {f"numpy.{name}(x0)": name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
C_FUNCTIONS |= {"numpy.arctan(x0)": "atan", "scipy.special.erf(x0)": "erf"}
_MOST_MULTIPLIED = 8


class Node:
    """A number that differs from point to point, so no Python code may branch on it."""

    __slots__ = ("arguments", "code", "value")

    def __init__(self, code: int, arguments: tuple["Node", ...] = (), value: Any = None) -> None:
        self.code, self.arguments, self.value = code, arguments, value

    def __bool__(self, *_: object) -> bool:
        raise TypeError("A recorded number has no value yet.")

    __eq__ = __bool__  # type: ignore[assignment]
    __hash__ = None  # type: ignore[assignment]

    def __invert__(self) -> "Node":
        return negation(self)


def node(value: Any) -> Node:
    return value if type(value) is Node else Node(CONSTANT, value=float(value))


def is_number(value: Any, number: float) -> bool:
    return type(value) is not Node and value == number


def _step(code: int, at_once: Callable[..., Any]) -> Callable[..., Any]:
    def step(*values: Any) -> Any:
        if Node in map(type, values):
            return Node(code, tuple(map(node, values)))
        with np.errstate(all="ignore"):
            return float(at_once(*map(float, values)))

    return step


_sum, _difference = _step(ADD, np.add), _step(SUB, np.subtract)
_product, _quotient = _step(MUL, np.multiply), _step(DIV, np.divide)
least, most = _step(MIN, np.minimum), _step(MAX, np.maximum)
less, at_most = _step(LESS, np.less), _step(AT_MOST, np.less_equal)
equal, absolute = _step(EQUAL, np.equal), _step(ABS, abs)
exp, log = _step(EXP, np.exp), _step(LOG, np.log)
sqrt, _raised = _step(SQRT, np.sqrt), _step(POW, np.power)


def add(a: Any, b: Any) -> Any:
    return b if is_number(a, 0) else a if is_number(b, 0) else _sum(a, b)


def subtract(a: Any, b: Any) -> Any:
    return a if is_number(b, 0) else _difference(a, b)


def multiply(a: Any, b: Any) -> Any:
    if is_number(a, 0) or is_number(b, 0):
        return 0.0
    return b if is_number(a, 1) else a if is_number(b, 1) else _product(a, b)


def divide(a: Any, b: Any) -> Any:
    return a if is_number(b, 1) else _quotient(a, b)


def power(base: Any, exponent: Any) -> Any:
    if type(exponent) is Node or not abs(exponent) <= _MOST_MULTIPLIED or 2 * exponent % 1:
        return _raised(base, exponent)
    factors = [base] * int(abs(exponent)) + [sqrt(base)] * bool(exponent % 1)
    whole = reduce(multiply, factors, 1.0)
    return whole if exponent >= 0 else divide(1.0, whole)


def where(when: Any, a: Any, b: Any) -> Any:
    if type(when) is not Node:
        return a if when else b
    return Node(WHERE, (when, node(a), node(b)))


def negation(a: Any) -> Any:
    return _difference(1.0, a)


def either(a: Any, b: Any) -> Any:
    return b if is_number(a, 0) else a if is_number(b, 0) else most(a, b)


def call(source: str, *arguments: Any) -> Node:
    """`source` is an expression in NumPy's and SciPy's functions of x0, x1, and so on."""
    return Node(CALL, tuple(map(node, arguments)), source)


BY_CODE: dict[int, tuple[Callable[..., Any], int]] = {  # with the number of operands
    MUL: (multiply, 2),
    ADD: (add, 2),
    SUB: (subtract, 2),
    DIV: (divide, 2),
    ABS: (absolute, 1),
    MIN: (least, 2),
    MAX: (most, 2),
    LESS: (less, 2),
    AT_MOST: (at_most, 2),
    EQUAL: (equal, 2),
    WHERE: (where, 3),
    EXP: (exp, 1),
    LOG: (log, 1),
    SQRT: (sqrt, 1),
    POW: (power, 2),
}


def applied(operation: int | str, *operands: Any) -> Any:
    """An instruction by its code, or a call by its source."""
    if isinstance(operation, str):
        return call(operation, *operands)
    return BY_CODE[operation][0](*operands)
