"""A tape on intervals: proved bounds of its outputs over a box."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from mpmath import iv

from fishwars.native import nodes
from fishwars.native.nodes import C_FUNCTIONS
from fishwars.native.tape import Array, Tape


def _decided(truth: bool | None) -> Any:
    if truth is None:
        raise ArithmeticError("it holds in a part of the box")
    return iv.mpf(int(truth))


_OPERATIONS: dict[int, Callable[..., Any]] = {
    nodes.MUL: operator.mul,
    nodes.ADD: operator.add,
    nodes.SUB: operator.sub,
    nodes.DIV: operator.truediv,
    nodes.POW: operator.pow,
    nodes.ABS: abs,
    nodes.EXP: iv.exp,
    nodes.LOG: iv.log,
    nodes.SQRT: iv.sqrt,
    nodes.MIN: lambda x, y: iv.mpf([min(x.a, y.a), min(x.b, y.b)]),
    nodes.MAX: lambda x, y: iv.mpf([max(x.a, y.a), max(x.b, y.b)]),
    nodes.LESS: lambda x, y: _decided(x < y),
    nodes.AT_MOST: lambda x, y: _decided(x <= y),
    nodes.WHERE: lambda when, x, y: y if when == 0 else x,
}


def bounds(tape: Tape, low: Array, high: Array) -> tuple[Array, Array] | None:
    """None if the box meets a kink or a singularity, or a function has no interval form."""
    given = [*zip(low.tolist(), high.tolist(), strict=True), *tape.constants.tolist()]
    try:
        outputs = tape.walk(lambda register: iv.mpf(given[register]), _applied, iv.mpf(0))
    except (ArithmeticError, ValueError, KeyError):
        return None
    ends = np.array([(float(x.a), float(x.b)) for x in outputs]).reshape(-1, 2)
    return (ends[:, 0], ends[:, 1]) if np.isfinite(ends).all() else None


def _applied(operation: int | str, *operands: Any) -> Any:
    if isinstance(operation, str):
        function = {"sin": iv.sin, "cos": iv.cos, "tan": iv.tan}[C_FUNCTIONS[operation]]
    else:
        function = _OPERATIONS[operation]
    result = function(*operands)
    if not isinstance(result, iv.mpf):
        raise ArithmeticError("a power of a negative number")
    return result
