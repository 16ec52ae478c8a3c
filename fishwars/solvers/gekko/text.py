"""Writes a nonlinear program in GEKKO's modelling language (APMonitor), as briefly as it can.

    Variables        v1 = 0.9, >= 0.0            a starting value, and bounds
    Intermediates    i0=exp(-0.05*v2)            a name for a long term
    Equations        v3-v1*i0=0                  constraints
                     minimize -2.5*v1*v2         several objectives are added up

GEKKO's solver spends its time reading and differentiating each operation that is written. So
numbers are multiplied out and like parts are gathered here, and brackets stand only where needed.
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

from fishwars.solvers.gekko.runner import UNDEFINED, GekkoError


class Term:
    """A number plus multiples of `parts`, each the text of a name, a function or a product."""

    __slots__ = ("number", "parts")

    def __init__(self, parts: dict[str, float], number: float = 0.0) -> None:
        self.parts, self.number = parts, number

    def __str__(self) -> str:
        text = "".join(
            f"+{part}" if c == 1 else f"-{part}" if c == -1 else f"{_signed(c)}*{part}"
            for part, c in self.parts.items()
        )
        return (_signed(self.number) + text if self.number else text).removeprefix("+")

    def __add__(self, other: "Value") -> "Value":
        return total((self, other))

    def __sub__(self, other: "Value") -> "Value":
        return total((self, -other))

    def __rsub__(self, other: float) -> "Value":
        return total((other, -self))

    def __neg__(self) -> "Term":
        return self.times(-1.0)

    def __mul__(self, other: "Value") -> "Value":
        return product((self, other))

    def __truediv__(self, other: "Value") -> "Value":
        return product((self,), (other,))

    __radd__, __rmul__ = __add__, __mul__

    def times(self, factor: float) -> "Term":
        return Term({part: factor * c for part, c in self.parts.items()}, factor * self.number)

    def factored(self) -> tuple[float, str]:
        """A number, and the text that it multiplies."""
        if len(self.parts) == 1 and not self.number:
            ((part, c),) = self.parts.items()
            return c, part
        return 1.0, f"({self})"


Value: TypeAlias = Term | float


class GekkoModel:
    """A program under construction, whose `str` is the text for the solver.

    A constraint or objective with no variable in it is left out, since no choice bears on it.
    """

    def __init__(self) -> None:
        self._variables: list[str] = []
        self._intermediates: list[str] = []
        self._equations: list[str] = []
        self._objectives: list[str] = []

    def variable(self, start: float, lower: float = -math.inf, upper: float = math.inf) -> str:
        """The name of a new variable."""
        name = f"v{len(self._variables) + 1}"
        bounds = (f", {sign} {b}" for sign, b in (("<=", upper), (">=", lower)) if math.isfinite(b))
        self._variables.append(f"{name} = {start}{''.join(bounds)}")
        return name

    def intermediate(self, value: Value) -> str:
        """A new name for `value`."""
        name = f"i{len(self._intermediates)}"
        self._intermediates.append(f"{name}={written(value)}")
        return name

    def require_zero(self, value: Value) -> None:
        if isinstance(value, Term):
            self._equations.append(f"{value}=0")

    def require_nonnegative(self, value: Value) -> None:
        if isinstance(value, Term):
            self._equations.append(f"{value}>=0")

    def minimise(self, value: Value) -> None:
        if isinstance(value, Term):
            self._objectives.append(f"minimize {value}")

    def __str__(self) -> str:
        sections = {
            "Variables": self._variables,
            "Intermediates": self._intermediates,
            "Equations": self._equations + self._objectives,
        }
        blocks = ([name, *lines, f"End {name}"] for name, lines in sections.items() if lines)
        return "\n".join(["Model", *map("\n".join, blocks), "End Model\n"])


def total(values: Iterable[Value]) -> Value:
    number, parts = 0.0, dict[str, float]()
    for value in values:
        if isinstance(value, Term):
            number += value.number
            for part, c in value.parts.items():
                parts[part] = parts.get(part, 0.0) + c
        else:
            number += value
    parts = {part: c for part, c in parts.items() if c}
    return Term(parts, number) if parts else number


def product(above: Iterable[Value], below: Iterable[Value] = ()) -> Value:
    number, terms, divisors = 1.0, [], ""
    for value in above:
        if isinstance(value, Term):
            terms.append(value)
        else:
            number *= value
    for value in below:
        c, part = value.factored() if isinstance(value, Term) else (value, "")
        if not c:
            raise GekkoError(UNDEFINED)
        number /= c
        if isinstance(value, Term):
            is_whole = part.isalnum() or part not in value.parts  # a name, or a sum in brackets
            divisors += f"/{part}" if is_whole else f"/({part})"
    if not number or not (terms or divisors):
        return number
    if len(terms) == 1 and not divisors:
        return terms[0].times(number)
    factors = [term.factored() for term in terms]
    text = "*".join(part for _, part in factors) or "1"
    return Term({text + divisors: math.prod((c for c, _ in factors), start=number)})


def power(base: Value, exponent: Value) -> Value:
    if not isinstance(exponent, Term) and exponent in (0, 1):
        return base if exponent else 1.0
    return Term({f"(({written(base)})^({written(exponent)}))": 1.0})


def applied(function: str, argument: Value) -> Term:
    return Term({f"{function}({written(argument)})": 1.0})


def written(value: Value) -> str:
    return str(value) if isinstance(value, Term) else _signed(value).removeprefix("+")


def _signed(number: float) -> str:
    if not math.isfinite(number):
        raise GekkoError(UNDEFINED)
    return f"{number:+.15g}"
