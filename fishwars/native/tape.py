"""A list of arithmetic instructions, which one compiled loop applies to many points.

The loop is the same for every model, so a new model costs no compilation. Each instruction acts
on a whole row of points, which makes it vector code and spreads the cost of reading it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from fishwars.native import nodes
from fishwars.native.callbacks import Callback, calling
from fishwars.native.calls import inner
from fishwars.native.nodes import CALL, CONSTANT, Node
from fishwars.native.routines import Packed, pack, run

T = TypeVar("T")
Array = NDArray[np.float64]
_MOST_LANES = 128
_CACHED_NUMBERS = 65_536  # what a core keeps near at hand


class Reel(NamedTuple):
    """A tape as the kernels read it."""

    instructions: np.ndarray
    constants: Array
    outputs: np.ndarray
    places: np.ndarray
    registers: int
    callback: int


@dataclass(frozen=True, eq=False)
class Tape:
    instructions: np.ndarray  # rows of: code, the result's register, three arguments' registers
    constants: Array  # they fill the registers that follow the inputs'
    outputs: np.ndarray  # the registers of the outputs that are not always zero
    places: np.ndarray  # their columns
    inputs: int
    width: int  # of all outputs
    registers: int
    calls: tuple[tuple[str, tuple[int, ...]], ...]  # each one's source, and argument registers

    @classmethod
    def of(cls, inputs: Sequence[Node], outputs: Sequence[Any]) -> "Tape":
        """What `outputs` need, each step once. A register is used again once it is free."""
        places = [i for i, output in enumerate(outputs) if not nodes.is_number(output, 0)]
        results, steps = _steps(inputs, [nodes.node(outputs[i]) for i in places])
        constants = {slot: step[1] for step, slot in steps.items() if step[0] == CONSTANT}
        work = [(slot, step) for step, slot in steps.items() if step[0] != CONSTANT]
        register = {slot: i for i, slot in enumerate([*range(len(inputs)), *constants])}
        last_use = {part: slot for slot, step in work for part in step[2:]}
        last_use |= dict.fromkeys([*register, *results], -1)
        rows, calls, free, count = [], list[Any](), list[int](), len(register)
        for slot, (code, source, *parts) in work:
            register[slot], count = (free.pop(), count) if free else (count, count + 1)
            operands = [register[part] for part in parts]
            if code == CALL:
                calls.append((source, tuple(operands)))
                operands = [len(calls) - 1]
            rows.append([code, register[slot], *(operands * 3)[:3]])
            free += [register[part] for part in dict.fromkeys(parts) if last_use[part] == slot]
        return cls(
            np.array(rows, dtype=np.uint64).reshape(-1, 5),
            np.array(list(constants.values()), dtype=float),
            np.array([register[slot] for slot in results], dtype=np.int64),
            np.array(places, dtype=np.int64),
            len(inputs),
            len(outputs),
            max(count, 1),
            tuple(calls),
        )

    def __call__(self, varying: Array, fixed: Array, rounds: int = 1) -> Array:
        """The outputs for each row of the inputs, which are `varying` and then `fixed`.

        `fixed` may be one row for all. With more `rounds` the outputs replace `varying`, while
        its last column is 1 in some row.
        """
        varying = np.ascontiguousarray(varying, dtype=float)
        fixed = np.ascontiguousarray(fixed, dtype=float)
        out = np.zeros((len(varying), self.width))
        calling(run, "replay.replay", *self._arguments(varying, fixed, out), rounds, len(out))
        return out

    def filler(self, varying: Array, fixed: Array, out: Array) -> Packed:
        """A kernel's call, with 1 and a count, to fill so many rows of `out` from `varying`.

        `fixed` is one row. Columns that are always zero are left as they are.
        """
        arguments = self._arguments(varying, np.ascontiguousarray(fixed[None]), out)
        return inner("replay.replay", *arguments)

    def scan(self, rows: Array, fixed: Array) -> None:
        """Fill each of `rows` after the first with the outputs of the one before it."""
        *arguments, _ = self._arguments(rows[:-1], np.ascontiguousarray(fixed[None]), rows[1:])
        calling(run, "replay.replay", *arguments, np.empty(self.registers), 1, len(rows) - 1)

    def _arguments(self, varying: Array, fixed: Array, out: Array) -> tuple:
        """Checked, because the kernel checks nothing."""
        count, width = varying.shape
        fits = width + fixed.shape[1] == self.inputs and out.shape == (count, self.width)
        if not fits or len(fixed) not in (1, count):
            raise ValueError(f"{varying.shape} and {fixed.shape} are not this tape's inputs.")
        lanes = min(_MOST_LANES, max(16, _CACHED_NUMBERS // self.registers), count)
        return self.reel, varying, fixed, out, np.empty(self.registers * lanes)

    def traced(self, inputs: Sequence[Any]) -> list[Any]:
        """The outputs as nodes of `inputs`, so that this tape can be part of another."""
        given = [*inputs, *self.constants.tolist()]
        return self.walk(given.__getitem__, nodes.applied, 0.0)

    def walk(self, given: Callable[[int], T], apply: Callable[..., T], zero: T) -> list[T]:
        """The outputs in another arithmetic, such as that of nodes, intervals or LLVM's text.

        `given(register)` is an input or a constant, asked for when it is first needed.
        `apply(operation, *operands)` gets an instruction's code, or a call's source.
        """
        held: dict[int, T] = {}

        def read(register: int) -> T:
            if register not in held:
                held[register] = given(register)
            return held[register]

        for operation, result, *operands in self.instructions.tolist():
            if operation == CALL:
                operation, operands = self.calls[operands[0]]
            else:
                operands = operands[: nodes.BY_CODE[operation][1]]
            held[result] = apply(operation, *map(read, operands))
        outputs = dict(zip(self.places.tolist(), map(read, self.outputs.tolist()), strict=True))
        return [outputs.get(place, zero) for place in range(self.width)]

    @cached_property
    def reel(self) -> Packed:
        callback = Callback(self.calls) if self.calls else None
        address = callback.address if callback else 0
        parts = self.instructions, self.constants, self.outputs, self.places, self.registers
        return pack(Reel(*parts, address))._replace(alive=(parts, callback))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "reel"}


def _steps(inputs: Sequence[Node], outputs: Sequence[Node]) -> tuple[list[int], dict[tuple, int]]:
    """The outputs' slots, and the slot of each distinct (code, value, *arguments' slots)."""
    slots = {id(node): index for index, node in enumerate(inputs)}
    steps: dict[tuple, int] = {}
    waiting = list(reversed(outputs))
    while waiting:
        node = waiting[-1]
        missing = [part for part in node.arguments if id(part) not in slots]
        if missing:
            waiting += missing
        elif id(waiting.pop()) not in slots:
            parts = [slots[id(part)] for part in node.arguments]
            if node.code in (nodes.MUL, nodes.ADD):
                parts.sort()
            step = (node.code, node.value, *parts)
            slots[id(node)] = steps.setdefault(step, len(inputs) + len(steps))
    return [slots[id(node)] for node in outputs], steps
