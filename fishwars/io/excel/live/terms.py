"""A term is a piece of a spreadsheet formula, with the value that a spreadsheet would give it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

ERROR = math.nan  # stands for #DIV/0!, #NUM! and the like
_ELSEWHERE = re.compile("\x01(.*?)\x02")
# Excel allows 8,192 characters and 64 levels; the rest is room for the guards around a formula.
_LONGEST, _DEEPEST = 7000, 56


class UnprintableError(Exception):
    """No spreadsheet formula says this. The message says why."""


@dataclass(frozen=True)
class Term:
    """`text` can stand as an operand without brackets only if `is_atom`."""

    text: str
    value: Any
    is_atom: bool = True

    @property
    def operand(self) -> str:
        return self.text if self.is_atom else f"({self.text})"

    @property
    def is_error(self) -> bool:
        return isinstance(self.value, float) and not math.isfinite(self.value)

    @property
    def is_number(self) -> bool:
        return not isinstance(self.value, str | bool | None) and not self.is_error

    @property
    def address(self) -> str:
        """Of a reference, on its own sheet."""
        return _ELSEWHERE.sub("", self.text)

    def checked(self) -> "Term":
        """Raises UnprintableError unless Excel would take it."""
        if len(self.text) <= _LONGEST and self.text.count("(") <= _DEEPEST:
            return self
        levels = accumulate(1 if c == "(" else -1 for c in re.findall("[()]", self.text))
        if len(self.text) > _LONGEST or max(levels, default=0) > _DEEPEST:
            raise UnprintableError("a formula would be longer than Excel allows")
        return self

    def formula(self, sheet: str) -> str:
        """As it is typed on `sheet`."""
        return "=" + _ELSEWHERE.sub(r"'\1'!", self.text.replace(f"\x01{sheet}\x02", ""))


def reference(sheet: str, address: str, value: Any) -> Term:
    return Term(f"\x01{sheet}\x02{address}", value)


def literal(value: Term | str | float) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, bool):
        return Term(str(value).upper(), value)
    if isinstance(value, str):
        text = "".join(c if c.isprintable() else " " for c in value)
        # Excel refuses a literal of more than 255 characters.
        parts = [text[i : i + 120].replace('"', '""') for i in range(0, len(text) or 1, 120)]
        return Term("&".join(f'"{part}"' for part in parts), text, len(parts) == 1)
    return Term(repr(float(value)).upper().removesuffix(".0"), float(value), value >= 0)


def call(function: str, arguments: Sequence[Term], value: Any) -> Term:
    return Term(f"{function}({','.join(argument.text for argument in arguments)})", value)


def when(test: Term, yes: Term | str | float, no: Term | str | float) -> Term:
    first, second = literal(yes), literal(no)
    value = ERROR if test.is_error else (first if test.value else second).value
    return call("IF", [test, first, second], value)


def or_else(term: Term, fallback: Term | str | float) -> Term:
    """`fallback` in place of an error."""
    other = literal(fallback)
    return call("IFERROR", [term, other], (other if term.is_error else term).value)


def every(tests: Sequence[Term]) -> Term:
    return _joined("AND", tests, all(test.value for test in tests))


def some(tests: Sequence[Term]) -> Term:
    return _joined("OR", tests, any(test.value for test in tests))


def negated(test: Term) -> Term:
    return call("NOT", [test], ERROR if test.is_error else not test.value)


def numeric(term: Term) -> Term:
    return call("ISNUMBER", [term], term.is_number)


def equal(left: Term, right: Term | str | float) -> Term:
    other = literal(right)
    return Term(f"{left.operand}={other.operand}", left.value == other.value, False)


def chosen(index: Term, options: Sequence[Term]) -> Term:
    """The option at `index`, counted from 1."""
    is_valid = 1 <= index.value <= len(options)
    value = options[int(index.value) - 1].value if is_valid else ERROR
    return call("CHOOSE", [index, *options], value)


def _joined(function: str, tests: Sequence[Term], value: bool) -> Term:
    if len(tests) < 2:
        return tests[0] if tests else literal(value)
    if len(tests) > 200:  # a function takes at most 255 arguments
        join = every if function == "AND" else some
        return join([join(tests[:200]), *tests[200:]])
    return call(function, tests, ERROR if any(test.is_error for test in tests) else value)
