"""The loop that runs a tape. `w` holds the registers, each a row of lanes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fishwars.native import nodes
from fishwars.native.kernels import kernel
from fishwars.native.tape import Array, Reel


@kernel
def replay(
    tape: Reel, varying: Array, fixed: Array, out: Array, w: Array, rounds: int, points: int
) -> int:
    """The first `points` rows of `out`, as `Tape.__call__` gives them. Zeros are not written."""
    lanes, width = min(len(w) // tape.registers, points), varying.shape[1]
    for k in range(len(tape.constants)):
        _fill(w, (width + fixed.shape[1] + k) * lanes, lanes, tape.constants[k])
    first = 0
    while first < points:
        count = min(lanes, points - first)
        _load(w, 0, lanes, varying, first, count)
        if len(fixed) > 1:
            _load(w, width, lanes, fixed, first, count)
        elif first == 0:
            for k in range(fixed.shape[1]):
                _fill(w, (width + k) * lanes, lanes, fixed[0, k])
        for left in range(rounds):
            _execute(tape, w, np.uint64(lanes), np.uint64(count))
            going = 0.0
            for j in range(count if left + 1 < rounds else 0):
                going += w[tape.outputs[-1] * lanes + j]
            if not going:
                break
            for k in range(len(tape.outputs)):
                to, source = np.uint64(tape.places[k] * lanes), np.uint64(tape.outputs[k] * lanes)
                for i in range(np.uint64(count)):
                    w[to + i] = w[source + i]
        for k in range(len(tape.outputs)):
            place, source = np.uint64(tape.places[k]), np.uint64(tape.outputs[k] * lanes)
            for i in range(np.uint64(count)):
                out[np.uint64(first) + i, place] = w[source + i]
        first += lanes
    return 0


@kernel
def _fill(w: Array, start: int, count: int, value: float) -> None:
    # Unsigned positions need no test for counting from the end, which would stop vector code.
    for i in range(np.uint64(count)):
        w[np.uint64(start) + i] = value


@kernel
def _load(w: Array, register: int, lanes: int, table: Array, first: int, count: int) -> None:
    for k in range(table.shape[1]):
        start = np.uint64((register + k) * lanes)
        for i in range(np.uint64(count)):
            w[start + i] = table[np.uint64(first) + i, k]


@kernel
def _execute(tape: Reel, w: Array, lanes: Any, n: Any) -> None:
    instructions = tape.instructions
    for k in range(len(instructions)):
        code, r = np.int64(instructions[k, 0]), instructions[k, 1] * lanes
        a, b = instructions[k, 2] * lanes, instructions[k, 3] * lanes
        if code == nodes.MUL:
            for i in range(n):
                w[r + i] = w[a + i] * w[b + i]
        elif code == nodes.ADD:
            for i in range(n):
                w[r + i] = w[a + i] + w[b + i]
        elif code == nodes.SUB:
            for i in range(n):
                w[r + i] = w[a + i] - w[b + i]
        elif code == nodes.DIV:
            for i in range(n):
                w[r + i] = w[a + i] / w[b + i]
        elif code == nodes.ABS:
            for i in range(n):
                w[r + i] = abs(w[a + i])
        elif code == nodes.MIN:  # NaN wins, as in NumPy
            for i in range(n):
                x, y = w[a + i], w[b + i]
                w[r + i] = x if (x < y) | (x != x) else y
        elif code == nodes.MAX:
            for i in range(n):
                x, y = w[a + i], w[b + i]
                w[r + i] = x if (x > y) | (x != x) else y
        elif code == nodes.LESS:
            for i in range(n):
                w[r + i] = 1.0 if w[a + i] < w[b + i] else 0.0
        elif code == nodes.AT_MOST:
            for i in range(n):
                w[r + i] = 1.0 if w[a + i] <= w[b + i] else 0.0
        elif code == nodes.EQUAL:
            for i in range(n):
                w[r + i] = 1.0 if w[a + i] == w[b + i] else 0.0
        elif code == nodes.WHERE:
            c = instructions[k, 4] * lanes
            for i in range(n):
                x, y = w[b + i], w[c + i]
                w[r + i] = x if w[a + i] != 0 else y
        elif code == nodes.EXP:
            for i in range(n):
                w[r + i] = np.exp(w[a + i])
        elif code == nodes.LOG:
            for i in range(n):
                w[r + i] = np.log(w[a + i])
        elif code == nodes.SQRT:
            for i in range(n):
                w[r + i] = np.sqrt(w[a + i])
        elif code == nodes.POW:
            for i in range(n):
                w[r + i] = w[a + i] ** w[b + i]
        else:
            number, result = instructions[k, 2], instructions[k, 1]
            _call_back(tape.callback, number, result, w.ctypes.data, lanes, n)


@intrinsic
def _call_back(_: Any, address: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 5)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.none(address, a, b, c, d, e), emit
