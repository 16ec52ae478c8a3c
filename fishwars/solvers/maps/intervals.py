"""A tape on intervals: proved bounds of its outputs over a box."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from mpmath import iv

from fishwars.native import nodes
from fishwars.native.row_code import C_FUNCTIONS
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
    held, ends = dict(enumerate(map(iv.mpf, given))), np.zeros((tape.width, 2))
    try:
        for code, result, *operands in tape.instructions.tolist():
            if code == nodes.CALL:
                source, operands = tape.calls[operands[0]]
                function = {"sin": iv.sin, "cos": iv.cos, "tan": iv.tan}[C_FUNCTIONS[source]]
            else:
                function, operands = _OPERATIONS[code], operands[: nodes.BY_CODE[code][1]]
            held[result] = function(*(held[register] for register in operands))
            if not isinstance(held[result], iv.mpf):  # a power of a negative number
                return None
    except (ArithmeticError, ValueError, KeyError):
        return None
    for place, register in zip(tape.places.tolist(), tape.outputs.tolist(), strict=True):
        ends[place] = float(held[register].a), float(held[register].b)
    return (ends[:, 0], ends[:, 1]) if np.isfinite(ends).all() else None
