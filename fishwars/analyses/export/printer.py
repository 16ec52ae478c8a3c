"""Expressions are printed as Python, with GEKKO's functions wherever an unknown is inside."""

import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pycode import PythonCodePrinter

from fishwars.model.errors import InputError
from fishwars.model.series import ByPeriod

_IN_GEKKO = {"exp", "log", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"}
_IN_GEKKO |= {"erf", "erfc"}


class ScriptPrinter(PythonCodePrinter):
    """Gives each symbol a name of its own that Python allows, and that is not `reserved`."""

    def __init__(self, reserved: Iterable[str]) -> None:
        super().__init__({"strict": True})
        self.unknowns: Collection[sp.Symbol] = ()
        self.names: dict[object, str] = {}
        self._taken = {*reserved, *keyword.kwlist}

    def name(self, thing: object, wish: str = "") -> str:
        """The name of `thing`, which is made from `wish` when it is first asked for."""
        if thing not in self.names:
            name = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", wish or str(thing)))
            while name in self._taken:
                name += "_"
            self._taken.add(name)
            self.names[thing] = name
        return self.names[thing]

    def is_number(self, expression: sp.Basic) -> bool:
        """Whether the script knows its value before it solves."""
        return expression.free_symbols.isdisjoint(self.unknowns)

    def _print(self, part: Any, **settings: Any) -> str:
        if isinstance(part, ByPeriod):
            values, period = self.name(("series", part.label)), self._print(part.args[0])
            return f"{values}[min(max(int({period}), 0), len({values}) - 1)]"
        if isinstance(part, sp.Sum | sp.Integral):
            raise InputError("GEKKO has no sums or integrals, so this model cannot be exported.")
        if isinstance(part, sp.Function) and not part.is_Piecewise:
            name = type(part).__name__
            if name in _IN_GEKKO and not self.is_number(part):
                return f"model.{name}({self._print(part.args[0])})"
            if not self.is_number(part) or not hasattr(self, f"_print_{name}"):
                raise InputError(f"GEKKO has no function {name}, so this model cannot be exported.")
        return super()._print(part, **settings)

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.name(symbol)

    _print_Dummy = _print_Symbol

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        base, exponent = (self.parenthesize(part, PRECEDENCE["Pow"]) for part in power.args)
        return f"1/{base}" if power.exp == -1 else f"{base}**{exponent}"

    def _print_Piecewise(self, pieces: sp.Piecewise) -> str:
        (piece, condition), *others = pieces.args
        first = self._print(piece)
        if not others:
            return f"({first})"
        rest = self._print(sp.Piecewise(*others))
        if self.is_number(condition):
            return f"({first} if {self._print(condition)} else {rest})"
        return f"switch({self._share(condition)}, {first}, {rest})"

    def _share(self, condition: sp.Basic) -> str:
        """Nearly 1 where the condition holds, and nearly 0 elsewhere."""
        if self.is_number(condition):
            return f"float({self._print(condition)})"
        if isinstance(condition, sp.And):
            return "*".join(map(self._share, condition.args))
        if isinstance(condition, sp.Or):
            return f"(1 - {'*'.join(f'(1 - {self._share(each)})' for each in condition.args)})"
        if not isinstance(condition, sp.Ge | sp.Gt | sp.Le | sp.Lt):
            raise InputError(f"GEKKO cannot test {condition}, so this model cannot be exported.")
        return f"step({self._print(condition.gts - condition.lts)})"


def remark(*texts: str) -> str:
    """Users' text as a comment at the end of a line, which it cannot break out of."""
    text = ", ".join(filter(None, texts))
    words = "".join(c if c.isprintable() else " " for c in text).split()
    return f"  # {' '.join(words)}" if words else ""
