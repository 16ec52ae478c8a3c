"""A game is made of these records, one for each declared quantity or constraint."""

from dataclasses import dataclass
from functools import cache

import sympy as sp


@dataclass(frozen=True, kw_only=True)
class Quantity:
    name: str
    description: str
    unit: str

    @property
    def symbol(self) -> sp.Symbol:
        return _symbol(self.name)


@cache
def _symbol(name: str) -> sp.Symbol:
    # Real and no more: a positive symbol would hide the extinction root.
    return sp.Symbol(name, real=True)


@dataclass(frozen=True, kw_only=True)
class Bounded(Quantity):
    lower: sp.Expr | None
    upper: sp.Expr | None

    @property
    def slacks(self) -> list[sp.Expr]:
        """What its bounds keep from being negative: symbol - lower, and upper - symbol."""
        above = [] if self.lower is None else [self.symbol - self.lower]
        return above + ([] if self.upper is None else [self.upper - self.symbol])


@dataclass(frozen=True, kw_only=True)
class Parameter(Bounded):
    default: float


@dataclass(frozen=True, kw_only=True)
class State(Bounded):
    initial: sp.Expr
    guess: sp.Expr | None


@dataclass(frozen=True, kw_only=True)
class Clock(State):
    """The state that holds `game.time`."""

    description: str = "Time"
    unit: str = ""
    lower: sp.Expr | None = sp.S.Zero
    upper: sp.Expr | None = None
    initial: sp.Expr = sp.S.Zero
    guess: sp.Expr | None = None


@dataclass(frozen=True, kw_only=True)
class Control(Bounded):
    player: str
    guess: sp.Expr | None


@dataclass(frozen=True, kw_only=True)
class Output(Quantity):
    expression: sp.Expr


@dataclass(frozen=True, kw_only=True)
class Series(Output, Bounded):
    """An output whose expression is a `series.ByPeriod` of time."""

    default: tuple[float, ...]  # the values that were declared

    @property
    def values(self) -> tuple[float, ...]:
        return self.expression.values

    def default_at(self, period: int) -> float:
        return self.default[min(period, len(self.default) - 1)]


@dataclass(frozen=True, kw_only=True)
class Shock(Quantity):
    """A random number. With e standard normal, a normal one is `centre + spread*e`, and a
    lognormal one is `centre*exp(spread*e)`. A discrete one has `values` and `chances` instead.
    """

    kind: str  # lognormal, normal or discrete
    arguments: tuple[sp.Expr, ...]  # the centre and the spread, or the values and then the chances

    @property
    def values(self) -> tuple[sp.Expr, ...]:
        return self.arguments[: len(self.arguments) // 2] if self.kind == "discrete" else ()

    @property
    def chances(self) -> tuple[sp.Expr, ...]:
        return self.arguments[len(self.arguments) // 2 :] if self.kind == "discrete" else ()

    @property
    def centre(self) -> sp.Expr:
        return self.arguments[0]

    @property
    def spread(self) -> sp.Expr:
        return self.arguments[1]

    @property
    def mean(self) -> sp.Expr:
        if self.kind == "discrete":
            mean = sp.Add(*(v * c for v, c in zip(self.values, self.chances, strict=True)))
            return min(mean, sp.expand_mul(mean), key=sp.count_ops)
        if self.kind == "normal":
            return self.centre
        return sp.powsimp(self.centre * sp.exp(self.spread**2 / 2))

    def at(self, draw: sp.Expr) -> sp.Expr:
        """A normal or lognormal shock's value, given a `draw` of the standard normal."""
        step = self.spread * draw
        return self.centre + step if self.kind == "normal" else self.centre * sp.exp(step)


@dataclass(frozen=True)
class Constraint:
    """`slack >= 0`, in force only where the players `among` act together."""

    label: str
    slack: sp.Expr
    among: tuple[str, ...] = ()
