"""A tape as a function for the kernels of maps to call. Making one takes milliseconds.

The tape's constants are read from memory, so formulas that differ only in them share their code.
"""

import sys
from collections.abc import Callable, Sequence
from functools import cache

import llvmlite.binding as llvm
import numpy as np

from fishwars.native import clock, machine
from fishwars.native.cache import kept
from fishwars.native.calls import call_of
from fishwars.native.nodes import C_FUNCTIONS
from fishwars.native.routines import Packed
from fishwars.native.tape import Array, Tape
from fishwars.native.vector_code import LANES, NUMBERS, VectorCode


def can_compile(tape: Tape) -> bool:
    """On Windows LLVM's code needs helpers."""
    return sys.platform != "win32" and all(source in C_FUNCTIONS for source, _ in tape.calls)


def stepper(tape: Tape, width: int) -> Callable[[Array], Packed]:
    """For a table of `width` cells a row, the call that replaces cells by the tape's outputs.

    Its last words say how many cells, and how many times. Both must be positive, and the count
    is rounded up to a multiple of LANES.
    """
    code = _Function(tape, "table", "constants", "count", "steps")
    constants = [code.spread("%constants", index) for index in range(len(tape.constants))]
    code.lines += [
        "br label %step",
        "step: %done = phi i64 [1, %entry], [%more, %stepped]",
        "br label %group",
        "group: %first = phi i64 [0, %step], [%next, %group]",
    ]
    group = code.place("%table", "%first")
    places = [code.place(group, index * width) for index in range(tape.inputs)]
    cells = [code.new(f"load {NUMBERS}, ptr {place}, align 8") for place in places]
    for place, output in zip(places, code.outputs([*cells, *constants]), strict=True):
        code.lines.append(f"store {NUMBERS} {output}, ptr {place}, align 8")
    code.lines += [
        f"%next = add i64 %first, {LANES}",
        "%left = icmp slt i64 %next, %count.word",
        "br i1 %left, label %group, label %stepped",
        "stepped: %more = add i64 %done, 1",
        "%again = icmp slt i64 %done, %steps.word",
        "br i1 %again, label %step, label %end",
        "end:",
    ]
    address = code.linked()
    return lambda table: _call(address, table, tape.constants)


def evaluator(tape: Tape, fixed: Array) -> Callable[[Array, Array], Packed]:
    """For one point and an array of zeros, the call that writes the tape's outputs there.

    The tape's inputs are the point and then `fixed`.
    """
    code, numbers = _Function(tape, "point", "out", "constants"), np.r_[fixed, tape.constants]
    inputs = [code.spread("%point", index) for index in range(tape.inputs - len(fixed))]
    outputs = code.outputs([*inputs, *(code.spread("%constants", i) for i in range(len(numbers)))])
    for place in tape.places.tolist():  # LLVM drops the work of the other lanes
        number = code.new(f"extractelement {NUMBERS} {outputs[place]}, i64 0")
        code.lines.append(f"store double {number}, ptr {code.place('%out', place)}")
    address = code.linked()
    return lambda point, out: _call(address, point, out, numbers)


def _call(address: int, *arrays: Array) -> Packed:
    return call_of(address, [*(array.ctypes.data for array in arrays), 0, 0], arrays)


class _Function(VectorCode):
    """Each word is known as %NAME.word, and the address that it may be as %NAME."""

    def __init__(self, tape: Tape, *words: str) -> None:
        super().__init__()
        self._tape = tape
        self.lines += [f"declare double @{name}(double) #0" for name in C_FUNCTIONS.values()]
        self.lines += [f"define i64 @{machine.ENTRY}(ptr %words) nounwind {{", "entry:"]
        for index, name in enumerate(words):
            self.lines.append(f"%{name}.word = load i64, ptr {self.place('%words', index)}")
            self.lines.append(f"%{name} = inttoptr i64 %{name}.word to ptr")

    def place(self, array: str, index: int | str) -> str:
        return self.new(f"getelementptr double, ptr {array}, i64 {index}")

    def spread(self, array: str, index: int) -> str:
        """One number of an array, in every lane."""
        number = self.new(f"load double, ptr {self.place(array, index)}")
        first = self.new(f"insertelement {NUMBERS} poison, double {number}, i64 0")
        lanes = f"<{LANES} x i32> zeroinitializer"
        return self.new(f"shufflevector {NUMBERS} {first}, {NUMBERS} poison, {lanes}")

    def outputs(self, registers: Sequence[str]) -> list[str]:
        """If the tape's inputs and constants are `registers`."""
        return self._tape.walk(registers.__getitem__, self._applied, "zeroinitializer")

    def _applied(self, operation: int | str, *operands: str) -> str:
        if isinstance(operation, str):
            return self._lane_by_lane(C_FUNCTIONS[operation], *operands)
        return self.instruction(operation, *operands)

    def linked(self) -> int:
        ending = ["ret i64 0 }", "attributes #0 = { nounwind willreturn memory(none) }"]
        with clock.paused():
            return _linked("\n".join([*self.lines, *ending]))

    def _lane_by_lane(self, function: str, argument: str) -> str:
        result = "poison"
        for lane in range(LANES):
            number = self.new(f"extractelement {NUMBERS} {argument}, i64 {lane}")
            number = self.new(f"call double @{function}(double {number})")
            result = self.new(f"insertelement {NUMBERS} {result}, double {number}, i64 {lane}")
        return result


@cache  # what is linked stays in the process
def _linked(source: str) -> int:
    def compiled() -> bytes:
        module = llvm.parse_assembly(source)
        machine.optimise(module)
        return machine.emitted(module)

    return machine.linked(kept("map", (source, *machine.host()), compiled))
