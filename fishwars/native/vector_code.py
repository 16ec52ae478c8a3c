"""Tapes as straight vector code, in LLVM's language. Its numbers stay in the processor's registers.

Nothing is reordered or fused, so the digits are those of a replayed tape, except that `exp` may
differ in the last.
"""

import math
import struct
from collections.abc import Sequence

from fishwars.native import machine, nodes
from fishwars.native.tape import Tape

LANES = 8
NUMBERS, _TRUTHS, _WORDS = (f"<{LANES} x {kind}>" for kind in ("double", "i1", "i64"))
_ARITHMETIC = {nodes.MUL: "fmul", nodes.ADD: "fadd", nodes.SUB: "fsub", nodes.DIV: "fdiv"}
_COMPARISONS = {nodes.LESS: "olt", nodes.AT_MOST: "ole", nodes.EQUAL: "oeq"}
_FUNCTIONS = {nodes.ABS: "fabs", nodes.LOG: "log", nodes.SQRT: "sqrt", nodes.POW: "pow"}
_LOG_2 = (
    0.6931471803691238,
    1.9082149292705877e-10,
)  # the first has few digits: k times it is exact
_ROUNDER = 1.5 * 2.0**52  # added to a number, it leaves the nearest whole one in the last bits


def loop_source(step: Tape, ending: Tape) -> str:
    """The function that `Loop` calls. `%count` is at least LANES; the last group may overlap.

    `%inputs` holds for each input its address, and then -1, or 0 if it is the same for all points.
    """
    code = VectorCode()
    code.lines += [
        f"define void @{machine.ENTRY}(ptr %inputs, ptr %out, i64 %count, i64 %rounds) nounwind {{",
        "entry: br label %group",
        "group: %first = phi i64 [0, %entry], [%following, %finish]",
    ]
    start = [code.input(index) for index in range(step.width)]
    code.lines += ["br label %round", "round: %done = phi i64 [1, %group], [%more, %round]"]
    state, joints = [f"%state{index}" for index in range(step.width)], len(code.lines)
    after = code.tape(step, state)
    code.lines += [
        f"%going = call i1 @llvm.vector.reduce.or.v{LANES}i1({_TRUTHS} {code.truth(after[-1])})",
        "%more = add i64 %done, 1",
        "%allowed = icmp slt i64 %done, %rounds",
        "%again = and i1 %going, %allowed",
        "br i1 %again, label %round, label %finish",
        "finish:",
    ]
    for index, output in enumerate(code.tape(ending, after)):
        place = code.new(f"add i64 %first, {code.new(f'mul i64 %count, {index}')}")
        address = code.new(f"getelementptr double, ptr %out, i64 {place}")
        code.lines.append(f"store {NUMBERS} {output}, ptr {address}, align 8")
    code.lines += [
        f"%next = add i64 %first, {LANES}",
        f"%last = sub i64 %count, {LANES}",
        "%following = call i64 @llvm.smin.i64(i64 %next, i64 %last)",
        "%left = icmp slt i64 %next, %count",
        "br i1 %left, label %group, label %end",
        "end: ret void }",
    ]
    code.lines[joints:joints] = (
        f"{name} = phi {NUMBERS} [{first}, %group], [{later}, %round]"
        for name, first, later in zip(state, start, after, strict=True)
    )
    return "\n".join(code.lines)


def _constant(value: float) -> str:
    return f"splat (double 0x{struct.pack('>d', value).hex()})"


_ZERO, _ONE = _constant(0), _constant(1)


class VectorCode:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self._truths: dict[str, str] = {}  # of the numbers that can only be 0 or 1

    def new(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def input(self, index: int) -> str:
        address, mask = (
            self.new(f"load {kind}, ptr {self.new(f'getelementptr i64, ptr %inputs, i64 {at}')}")
            for kind, at in (("ptr", 2 * index), ("i64", 2 * index + 1))
        )
        place = self.new(f"and i64 %first, {mask}")
        address = self.new(f"getelementptr double, ptr {address}, i64 {place}")
        return self.new(f"load {NUMBERS}, ptr {address}, align 8")

    def tape(self, tape: Tape, state: Sequence[str]) -> list[str]:
        """Its outputs, if its inputs begin with `state`. The others are read when first needed."""
        known = dict(enumerate(state))
        known |= dict(enumerate(map(_constant, tape.constants.tolist()), tape.inputs))
        return tape.walk(lambda r: known.get(r) or self.input(r), self.instruction, _ZERO)

    def truth(self, number: str) -> str:
        return self._truths.get(number) or self._compare("une", number, _ZERO)

    def instruction(self, code: int, *operands: str) -> str:
        a, b = operands[0], operands[-1]
        if code in (nodes.MUL, nodes.MAX) and a in self._truths and b in self._truths:
            logic = "and" if code == nodes.MUL else "or"
            return self._number(self.new(f"{logic} {_TRUTHS} {self.truth(a)}, {self.truth(b)}"))
        if code in _ARITHMETIC:
            return self._apply(_ARITHMETIC[code], a, b)
        if code in _COMPARISONS:
            return self._number(self._compare(_COMPARISONS[code], a, b))
        if code in (nodes.MIN, nodes.MAX):  # NaN wins, as in NumPy
            chosen = self._select(self._compare("olt" if code == nodes.MIN else "ogt", a, b), a, b)
            return self._select(self._compare("uno", a, a), a, chosen)
        if code == nodes.WHERE:
            return self._select(self.truth(a), *operands[1:])
        if code == nodes.EXP:
            return self._exp(a)
        arguments = ", ".join(f"{NUMBERS} {operand}" for operand in operands)
        return self.new(f"call {NUMBERS} @llvm.{_FUNCTIONS[code]}.v{LANES}f64({arguments})")

    def _exp(self, x: str) -> str:
        """2^k exp(r), by Taylor's series in a small r. The C library's takes one lane at a time."""
        apply = self._apply
        for beyond, limit in (("olt", _constant(-750)), ("ogt", _constant(750))):
            x = self._select(self._compare(beyond, x, limit), limit, x)
        rounded = apply("fadd", apply("fmul", x, _constant(1 / math.log(2))), _constant(_ROUNDER))
        k, r = apply("fsub", rounded, _constant(_ROUNDER)), x
        for part in _LOG_2:
            r = apply("fsub", r, apply("fmul", k, _constant(part)))
        terms, power = [_constant(1 / math.factorial(n)) for n in range(2, 14)], r
        while terms[1:]:  # in pairs, so that few operations wait for each other
            higher = [apply("fmul", term, power) for term in terms[1::2]]
            sums = [apply("fadd", *pair) for pair in zip(terms[::2], higher, strict=False)]
            terms, power = sums + terms[2 * len(sums) :], apply("fmul", power, power)
        rest = apply("fadd", r, apply("fmul", terms[0], apply("fmul", r, r)))
        result, bits = (
            apply("fadd", _ONE, rest),
            self.new(f"bitcast {NUMBERS} {rounded} to {_WORDS}"),
        )
        for odd in (
            0,
            1,
        ):  # 2^k in two halves, since it may be out of range where the result is not
            half = self.new(f"add {_WORDS} {bits}, splat (i64 {2 * 1023 + odd})")
            half = self.new(f"lshr {_WORDS} {half}, splat (i64 1)")
            half = self.new(f"shl {_WORDS} {half}, splat (i64 52)")
            result = apply("fmul", result, self.new(f"bitcast {_WORDS} {half} to {NUMBERS}"))
        return result

    def _apply(self, operation: str, a: str, b: str) -> str:
        return self.new(f"{operation} {NUMBERS} {a}, {b}")

    def _compare(self, how: str, a: str, b: str) -> str:
        return self._apply(f"fcmp {how}", a, b)

    def _select(self, truth: str, a: str, b: str) -> str:
        return self.new(f"select {_TRUTHS} {truth}, {NUMBERS} {a}, {NUMBERS} {b}")

    def _number(self, truth: str) -> str:
        number = self._select(truth, _ONE, _ZERO)
        self._truths[number] = truth
        return number
