"""Arrays that record what NumPy code does to them, so that the code need not be written twice.

An element is a plain number where it is the same for every point, and else a `Node`. Arithmetic
on plain numbers is done at once, so the zeros of a sparse matrix cost nothing on the tape.
Truth is 1 and falsehood 0.
"""

from collections.abc import Callable
from copy import copy
from functools import partial, reduce
from typing import Any

import numpy as np

from fishwars.solvers.batch import Batch
from fishwars.solvers.lanes import tape as t
from fishwars.solvers.lanes.tape import Node, Tape
from fishwars.solvers.system import System
from fishwars.symbolic.program import Program

# How code fails that branches on its numbers, or calls a function that the tape lacks.
UNRECORDABLE = (TypeError, IndexError, ValueError)
_MOST_MULTIPLIED = 8


class Recorded(np.ndarray):
    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if name == "matmul":
            left, right = map(recorded, inputs)
            return (left[..., None] * right[..., None, :, :]).sum(axis=-2)
        if name not in _SCALAR or method not in ("__call__", "reduce"):
            return NotImplemented
        if method == "reduce":
            return _reduced(ufunc, inputs[0], options)
        result = _each(_SCALAR[name], *inputs)
        if "out" not in options:
            return result
        options["out"][0][...] = result
        return options["out"][0]

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where:
            return _each(_where, *args)
        if function is np.select:
            result = kwargs.get("default", 0.0)
            for when, value in reversed(list(zip(*args, strict=True))):
                result = _each(_where, when, value, result)
            return result
        result = super().__array_function__(function, types, args, kwargs)
        return recorded(result) if isinstance(result, np.ndarray) else result


def recorded(values: Any) -> Any:
    return np.asarray(values, dtype=object).view(Recorded)


def record(function: Callable[[Any, Any], Any], varying: int, fixed: int) -> Tape:
    """The tape of a function of two arrays with a row for each point, and so many columns."""
    inputs = [Node(t.INPUT) for _ in range(varying + fixed)]
    row = recorded([inputs])
    with np.errstate(all="ignore"):
        (outputs,) = np.asarray(function(row[:, :varying], row[:, varying:]))
    return Tape.of(inputs, [_node(output) for output in outputs])


def recording_batch(base: System, parameters: Any) -> Batch:
    """The conditions of `base` at recorded parameters."""
    batch = Batch(base, parameters, _recording)
    system = batch.system
    system.at, system.typical = copy(system.at), recorded(system.typical)
    system.at.program = _recording(system.at.program)
    system.rules._program = _recording(system.rules._program)
    return batch


def _recording(program: Program) -> Program:
    """`program` for recorded arrays. It remembers its results, as callers ask for them often."""
    known: dict[tuple, tuple] = {}

    def run(function: Callable[..., None], count: int, points: Any, parameters: Any) -> Any:
        arguments = [*np.asarray(points).flat, *np.asarray(parameters).flat]
        key = (function, *map(id, arguments))
        if key not in known:
            out = recorded(np.zeros((count, 1)))
            function(recorded(points).T, recorded(parameters).T, out)
            known[key] = out.T, arguments  # while they live, no others have their ids
        return known[key][0].copy()

    twin = copy(program)
    twin._run = run  # type: ignore[method-assign]
    return twin


def _each(function: Callable[..., Any], *arrays: Any) -> Any:
    plain = (np.asarray(array, dtype=object) for array in arrays)
    return recorded(np.frompyfunc(function, len(arrays), 1)(*plain))


def _reduced(ufunc: Any, array: Any, options: dict[str, Any]) -> Any:
    parts = list(np.moveaxis(np.asarray(array), options.get("axis", 0), 0))
    initial = options.get("initial")
    initial = initial if isinstance(initial, int | float) else ufunc.identity
    if initial is not None:
        parts.insert(0, np.full(np.delete(array.shape, options.get("axis", 0)), float(initial)))
    result = recorded(reduce(partial(_each, _SCALAR[ufunc.__name__]), parts))
    return np.expand_dims(result, options.get("axis", 0)) if options.get("keepdims") else result


def _node(value: Any) -> Node:
    return value if type(value) is Node else Node(t.CONSTANT, value=float(value))


def _step(code: int, at_once: Callable[..., Any]) -> Callable[..., Any]:
    def step(*values: Any) -> Any:
        if Node in map(type, values):
            return Node(code, tuple(map(_node, values)))
        return float(at_once(*map(float, values)))

    return step


def _is(value: Any, number: float) -> bool:
    return type(value) is not Node and value == number


_sum, _difference = _step(t.ADD, np.add), _step(t.SUB, np.subtract)
_product, _quotient = _step(t.MUL, np.multiply), _step(t.DIV, np.divide)
_least, _most = _step(t.MIN, np.minimum), _step(t.MAX, np.maximum)
_less, _at_most = _step(t.LESS, np.less), _step(t.AT_MOST, np.less_equal)
_equal, _abs = _step(t.EQUAL, np.equal), _step(t.ABS, abs)
_sqrt, _raised = _step(t.SQRT, np.sqrt), _step(t.POW, np.power)


def _add(a: Any, b: Any) -> Any:
    return b if _is(a, 0) else a if _is(b, 0) else _sum(a, b)


def _subtract(a: Any, b: Any) -> Any:
    return a if _is(b, 0) else _difference(a, b)


def _multiply(a: Any, b: Any) -> Any:
    if _is(a, 0) or _is(b, 0):
        return 0.0
    return b if _is(a, 1) else a if _is(b, 1) else _product(a, b)


def _power(base: Any, exponent: Any) -> Any:
    if type(exponent) is Node or abs(exponent) > _MOST_MULTIPLIED or 2 * exponent % 1:
        return _raised(base, exponent)
    factors = [base] * int(abs(exponent)) + [_sqrt(base)] * bool(exponent % 1)
    whole = reduce(_multiply, factors, 1.0)
    return whole if exponent >= 0 else _quotient(1.0, whole)


def _where(when: Any, a: Any, b: Any) -> Any:
    if type(when) is not Node:
        return a if when else b
    return Node(t.WHERE, (when, _node(a), _node(b)))


def _not(a: Any) -> Any:
    return _difference(1.0, a)


def _or(a: Any, b: Any) -> Any:
    return b if _is(a, 0) else a if _is(b, 0) else _most(a, b)


_SCALAR: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _quotient,
    "negative": lambda a: _multiply(-1.0, a),
    "power": _power,
    "square": lambda a: _power(a, 2),
    "reciprocal": lambda a: _power(a, -1),
    "sqrt": _sqrt,
    "exp": _step(t.EXP, np.exp),
    "log": _step(t.LOG, np.log),
    "absolute": _abs,
    "minimum": _least,
    "maximum": _most,
    "fmin": lambda a, b: _where(_at_most(b, a), b, _where(_equal(a, a), a, b)),
    "less": _less,
    "less_equal": _at_most,
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: _at_most(b, a),
    "equal": _equal,
    "not_equal": lambda a, b: _not(_equal(a, b)),
    "isfinite": lambda a: _less(_abs(a), np.inf),
    **dict.fromkeys(("logical_and", "bitwise_and"), _multiply),
    **dict.fromkeys(("logical_or", "bitwise_or"), _or),
    **dict.fromkeys(("logical_not", "invert"), _not),
}
