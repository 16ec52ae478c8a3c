"""A list of arithmetic instructions, and the compiled loop that applies it to many points.

The loop is the same for every model, so it is compiled once and kept on disk. Each instruction
acts on a whole row of points, which makes it vector code and spreads the cost of reading it.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fishwars.symbolic.program import Array

MUL, ADD, SUB, DIV, ABS, MIN, MAX, LESS, AT_MOST, EQUAL, WHERE, EXP, LOG, SQRT, POW = range(15)
INPUT, CONSTANT = -1, -2
_LANES = 128


class Node:
    """A number that differs from point to point, so no Python code may branch on it."""

    __slots__ = ("arguments", "code", "value")

    def __init__(self, code: int, arguments: tuple["Node", ...] = (), value: float = 0.0) -> None:
        self.code, self.arguments, self.value = code, arguments, value

    def __bool__(self, *_: object) -> bool:
        raise TypeError("A recorded number has no value yet.")

    __eq__ = __bool__  # type: ignore[assignment]
    __hash__ = None  # type: ignore[assignment]

    def __invert__(self) -> "Node":
        return Node(SUB, (Node(CONSTANT, value=1.0), self))


class Tape(NamedTuple):
    instructions: np.ndarray  # rows of: code, the result's register, three arguments' registers
    constants: Array  # they fill the registers that follow the inputs'
    outputs: np.ndarray
    registers: int

    @classmethod
    def of(cls, inputs: Sequence[Node], outputs: Sequence[Node]) -> "Tape":
        """What `outputs` need, each step once. A register is used again once it is free."""
        slots = {id(node): index for index, node in enumerate(inputs)}
        steps: dict[tuple, int] = {}
        waiting = list(reversed(outputs))
        while waiting:
            node = waiting[-1]
            missing = [part for part in node.arguments if id(part) not in slots]
            if missing:
                waiting += missing
            elif id(waiting.pop()) not in slots:
                parts: list = [slots[id(part)] for part in node.arguments] or [node.value]
                slots[id(node)] = steps.setdefault((node.code, *parts), len(inputs) + len(steps))
        results = [slots[id(node)] for node in outputs]
        constants = {slot: step[1] for step, slot in steps.items() if step[0] == CONSTANT}
        work = [(slot, step) for step, slot in steps.items() if step[0] != CONSTANT]
        register = {slot: i for i, slot in enumerate([*range(len(inputs)), *constants])}
        last_use = {part: slot for slot, step in work for part in step[1:]}
        last_use |= dict.fromkeys([*register, *results], -1)
        rows, free, count = [], list[int](), len(register)
        for slot, (code, *parts) in work:
            register[slot], count = (free.pop(), count) if free else (count, count + 1)
            rows.append([code, register[slot], *(register[part] for part in (parts * 3)[:3])])
            free += [register[part] for part in dict.fromkeys(parts) if last_use[part] == slot]
        return cls(
            np.array(rows, dtype=np.uint64).reshape(-1, 5),
            np.array(list(constants.values()), dtype=float),
            np.array([register[slot] for slot in results]),
            count,
        )

    def __call__(self, varying: Array, fixed: Array, rounds: int = 1) -> Array:
        """The outputs for each row of the inputs, which are `varying` and then `fixed`.

        With more `rounds` the outputs replace `varying`, while its last column is 1 in some row.
        """
        out = np.empty((len(varying), len(self.outputs)))
        arrays = (np.ascontiguousarray(array, dtype=float) for array in (varying, fixed))
        loop()(*self, *arrays, rounds, out)
        return out


@cache
def loop() -> Any:
    import numba

    from fishwars.solvers.maps.kernel import compiled

    signature = "(u8[:, ::1], f8[::1], i8[::1], i8, f8[:, ::1], f8[:, ::1], i8, f8[:, ::1])"
    function = compiled(_replay)
    for _ in range(2):
        with suppress(Exception):  # whatever is wrong with the copy on disk, it costs only time
            function.compile(signature)
            return function
        with suppress(OSError):
            function.recompile()  # which discards that copy
    return numba.njit(signature, nogil=True, error_model="numpy")(_replay)


def _replay(
    instructions: np.ndarray,
    constants: Array,
    outputs: np.ndarray,
    registers: int,
    varying: Array,
    fixed: Array,
    rounds: int,
    out: Array,
) -> None:
    # Unsigned positions need no test for counting from the end, which would stop vector code.
    w, lanes = np.zeros(registers * _LANES), np.uint64(_LANES)
    table, width = w.reshape(-1, _LANES), varying.shape[1]
    for k in range(len(constants)):
        for j in range(_LANES):
            table[width + fixed.shape[1] + k, j] = constants[k]
    for first in range(0, len(out), _LANES):
        count = min(_LANES, len(out) - first)
        n = np.uint64(count)
        for j in range(count):
            for k in range(width):
                table[k, j] = varying[first + j, k]
            for k in range(fixed.shape[1]):
                table[width + k, j] = fixed[first + j, k]
        for left in range(rounds - 1, -1, -1):
            for k in range(len(instructions)):
                code, r = instructions[k, 0], instructions[k, 1] * lanes
                a, b = instructions[k, 2] * lanes, instructions[k, 3] * lanes
                if code == MUL:
                    for i in range(n):
                        w[r + i] = w[a + i] * w[b + i]
                elif code == ADD:
                    for i in range(n):
                        w[r + i] = w[a + i] + w[b + i]
                elif code == SUB:
                    for i in range(n):
                        w[r + i] = w[a + i] - w[b + i]
                elif code == DIV:
                    for i in range(n):
                        w[r + i] = w[a + i] / w[b + i]
                elif code == ABS:
                    for i in range(n):
                        w[r + i] = abs(w[a + i])
                elif code == MIN:  # NaN wins, as in NumPy
                    for i in range(n):
                        x, y = w[a + i], w[b + i]
                        w[r + i] = x if (x < y) | (x != x) else y
                elif code == MAX:
                    for i in range(n):
                        x, y = w[a + i], w[b + i]
                        w[r + i] = x if (x > y) | (x != x) else y
                elif code == LESS:
                    for i in range(n):
                        w[r + i] = 1.0 if w[a + i] < w[b + i] else 0.0
                elif code == AT_MOST:
                    for i in range(n):
                        w[r + i] = 1.0 if w[a + i] <= w[b + i] else 0.0
                elif code == EQUAL:
                    for i in range(n):
                        w[r + i] = 1.0 if w[a + i] == w[b + i] else 0.0
                elif code == WHERE:
                    c = instructions[k, 4] * lanes
                    for i in range(n):
                        x, y = w[b + i], w[c + i]
                        w[r + i] = x if w[a + i] != 0 else y
                elif code == EXP:
                    for i in range(n):
                        w[r + i] = np.exp(w[a + i])
                elif code == LOG:
                    for i in range(n):
                        w[r + i] = np.log(w[a + i])
                elif code == SQRT:
                    for i in range(n):
                        w[r + i] = np.sqrt(w[a + i])
                else:
                    for i in range(n):
                        w[r + i] = w[a + i] ** w[b + i]
            going = 0.0
            for j in range(count if left else 0):
                going += table[outputs[-1], j]
            if not going:
                break
            for k in range(width):
                for j in range(count):
                    table[k, j] = table[outputs[k], j]
        for j in range(count):
            for k in range(len(outputs)):
                out[first + j, k] = table[outputs[k], j]
