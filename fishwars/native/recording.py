"""Arrays that record what NumPy code does to them, so that the code need not be written twice.

Their elements are the operands of `fishwars.native.nodes`.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from fishwars.native import nodes
from fishwars.native.tape import Tape

# How code fails that branches on its numbers, or calls a function that the tape lacks.
UNRECORDABLE = (TypeError, IndexError, ValueError)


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
            return _each(nodes.where, *args)
        if function is np.select:
            result = kwargs.get("default", 0.0)
            for when, value in reversed(list(zip(*args, strict=True))):
                result = _each(nodes.where, when, value, result)
            return result
        result = super().__array_function__(function, types, args, kwargs)
        return recorded(result) if isinstance(result, np.ndarray) else result


def recorded(values: Any) -> Any:
    return np.asarray(values, dtype=object).view(Recorded)


def record(function: Callable[[Any, Any], Any], varying: int, fixed: int) -> Tape:
    """The tape of a function of two arrays with a row for each point, and so many columns."""
    inputs = [nodes.Node(nodes.INPUT) for _ in range(varying + fixed)]
    row = recorded([inputs])
    with np.errstate(all="ignore"):
        (outputs,) = np.asarray(function(row[:, :varying], row[:, varying:]))
    return Tape.of(inputs, list(outputs))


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
    if ufunc in (np.logical_and, np.logical_or):  # so that ~ works even after np.asarray
        result = _each(lambda a: a if type(a) is nodes.Node else np.bool_(a), result)
    return np.expand_dims(result, options.get("axis", 0)) if options.get("keepdims") else result


_SCALAR: dict[str, Callable[..., Any]] = {
    "add": nodes.add,
    "subtract": nodes.subtract,
    "multiply": nodes.multiply,
    "divide": nodes.divide,
    "negative": lambda a: nodes.multiply(-1.0, a),
    "sqrt": nodes.sqrt,
    "exp": nodes.exp,
    "log": nodes.log,
    "power": nodes.power,
    "square": lambda a: nodes.power(a, 2),
    "reciprocal": lambda a: nodes.power(a, -1),
    "absolute": nodes.absolute,
    "minimum": nodes.least,
    "maximum": nodes.most,
    "fmin": lambda a, b: nodes.where(nodes.at_most(b, a), b, nodes.where(nodes.equal(a, a), a, b)),
    "fmax": lambda a, b: nodes.where(nodes.at_most(a, b), b, nodes.where(nodes.equal(a, a), a, b)),
    "less": nodes.less,
    "less_equal": nodes.at_most,
    "greater": lambda a, b: nodes.less(b, a),
    "greater_equal": lambda a, b: nodes.at_most(b, a),
    "equal": nodes.equal,
    "not_equal": lambda a, b: nodes.negation(nodes.equal(a, b)),
    "isfinite": lambda a: nodes.less(nodes.absolute(a), np.inf),
    **dict.fromkeys(("logical_and", "bitwise_and"), nodes.multiply),
    **dict.fromkeys(("logical_or", "bitwise_or"), nodes.either),
    **dict.fromkeys(("logical_not", "invert"), nodes.negation),
}
