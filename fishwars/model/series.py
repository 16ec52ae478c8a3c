"""A series is a SymPy function of time that carries its own numbers.

So whatever is derived from an expression, and every key that it is cached under, has them too.
"""

import math
from collections.abc import Mapping, Set
from functools import cache
from typing import Any, ClassVar

import sympy as sp

from fishwars.model.errors import InputError, finite_number

MOST_VALUES = 10_000  # as many as a path can report
_MOST_SHOWN = 6


class ByPeriod(sp.Function):
    """`values[t]`. The first value holds before period 0, and the last one from its period on."""

    label: ClassVar[str]
    values: ClassVar[tuple[float, ...]]
    nargs = 1
    is_real = is_finite = True

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        (period,) = self.args
        if not (period.is_number and period.is_comparable):
            return None
        return sp.Float(self.values[math.floor(min(max(period, 0), len(self.values) - 1))])

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def _hashable_content(self) -> tuple:
        return (*self.args, self.label, self.values)

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return by_period, (self.label, self.values, self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return f"{self.label}({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name, period = printer._print(sp.Symbol(self.label, real=True)), printer._print(*self.args)
        text = rf"{name}{{\left({period}\right)}}"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _numpycode(self, printer: Any) -> str:
        period = f"numpy.fmin(numpy.fmax({printer._print(*self.args)}, 0), {len(self.values) - 1})"
        return f"numpy.take({self.values!r}, {period}.astype(int))"


def by_period(label: str, values: tuple[float, ...], period: sp.Expr) -> sp.Expr:
    return _function(label, values)(period)


@cache  # expressions are equal only if their functions are one class
def _function(label: str, values: tuple[float, ...]) -> type[ByPeriod]:
    return type("ByPeriod", (ByPeriod,), {"label": label, "values": values, "__module__": __name__})


def series_values(name: str, given: object) -> tuple[float, ...]:
    """A list of numbers as a series. One number by itself holds in every period."""
    if isinstance(given, Mapping | Set | str | bytes):
        raise InputError(f"Series {name} must be a list of numbers, one a period, not {given!r}.")
    try:
        items = list(given)  # type: ignore[call-overload]
    except TypeError:
        items = [given]
    if not items:
        raise InputError(f"Series {name} is empty: give it a value for period 0 at least.")
    if len(items) > MOST_VALUES:
        raise InputError(f"Series {name} has {len(items)} values: the most is {MOST_VALUES}.")
    return tuple(
        finite_number(f"Series {name} in period {period}", item) + 0.0
        for period, item in enumerate(items)
    )


def in_brief(values: tuple[float, ...]) -> str:
    """For one cell of a table."""
    shown = [f"{value:.6g}" for value in values]
    if len(shown) <= _MOST_SHOWN:
        return ", ".join(shown)
    return f"{', '.join(shown[: _MOST_SHOWN - 1])}, ..., {shown[-1]} ({len(shown)} periods)"
