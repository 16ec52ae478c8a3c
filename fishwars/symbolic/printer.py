"""Prints SymPy expressions as Python, and makes a function of such text."""

import math
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.codeprinter import PrintMethodNotImplementedError
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.pycode import PythonCodePrinter

from fishwars.model.errors import InputError


class Printer(SciPyPrinter):
    """Choices are printed with operators and `where`, which serve for numbers and arrays alike."""

    def text(self, e: sp.Basic) -> str:
        try:
            return self._print(e)
        except PrintMethodNotImplementedError as error:
            cause = str(error).splitlines()[0].rpartition(": ")[2]
            raise InputError(
                f"The model uses a function with no numeric value or derivative: {cause}."
            ) from None

    def chosen(self, e: sp.Piecewise, text: Callable[[sp.Expr], str]) -> str:
        """The `text` of the first piece whose condition holds."""
        result = self._print(sp.nan)
        for piece, when in reversed(e.args):
            value = text(piece)
            result = value if when is sp.true else f"where({self._print(when)}, {value}, {result})"
        return result

    def _print_Piecewise(self, e: sp.Piecewise) -> str:
        return f"({self.chosen(e, self._print)})"

    def _print_And(self, e: sp.And) -> str:
        return "(" + " & ".join(map(self._print, e.args)) + ")"

    def _print_Or(self, e: sp.Or) -> str:
        return "(" + " | ".join(map(self._print, e.args)) + ")"

    def _print_Derivative(self, e: sp.Expr) -> str:
        """SymPy leaves one unevaluated where it knows no rule for the function."""
        names = {type(call).__name__ for call in e.atoms(sp.Function)}
        raise PrintMethodNotImplementedError(", ".join(sorted(names)) or type(e).__name__)

    _print_Subs = _print_Derivative
    _print_Relational = PythonCodePrinter._print_Relational


def function_of(
    arguments: Iterable[str], lines: Iterable[str], modules: Iterable[str], **names: Any
) -> Callable[..., Any]:
    """The function whose body is `lines`. It sees the `modules`, unless `names` replaces them."""
    namespace: dict[str, Any] = {"numpy": np, "where": np.where} | names
    for module in modules:
        import_module(module)
        package = module.partition(".")[0]
        namespace.setdefault(package, import_module(package))
    exec("\n    ".join([f"def run({', '.join(arguments)}):", *lines]), namespace)
    return namespace["run"]


def real_value(number: sp.Basic) -> float:
    """NaN unless it is real. SymPy cannot always tell beforehand, as of an integral."""
    try:
        value = complex(number)
    except TypeError:
        return math.nan
    return math.nan if value.imag else value.real
