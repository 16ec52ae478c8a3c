"""A scenario is a game together with the numbers that it is solved at."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import product

import sympy as sp

from fishwars.model.errors import InputError, finite_number, unknown_name
from fishwars.model.game import Game
from fishwars.model.origin import ORIGIN, Origin
from fishwars.model.parts import Bounded, Shock
from fishwars.model.shocks import MOST_REGIMES, check_shock

_OPERATIONS: dict[type, Callable[[list[float]], float]] = {
    sp.Add: sum,
    sp.Mul: math.prod,
    sp.Pow: lambda operands: math.pow(*operands),
    sp.exp: lambda operands: math.exp(*operands),
    sp.Max: max,
    sp.Min: min,
}
_SHARES = (1.0, 0.37)  # of the start, at which chances are summed; the solvers check all others


@dataclass(frozen=True)
class Scenario:
    """Checked values for every parameter, and the start. Make one with `Scenario.of`.

    Attributes:
        game: The game.
        parameters: Every parameter's value.
        chosen_start: The states whose start was given, and so does not follow the parameters.
        origin: The year, data and history that a fitted scenario comes from.
    """

    game: Game
    parameters: dict[str, float]
    chosen_start: dict[str, float] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin, compare=False, repr=False)

    @classmethod
    def of(
        cls,
        game: Game,
        parameters: Mapping[str, object] | None = None,
        start: Mapping[str, object] | None = None,
    ) -> "Scenario":
        """Make a checked scenario from a game's defaults.

        Args:
            game: The game.
            parameters: Values that replace the defaults, by name. A series takes a list.
            start: The states' values in period 0, by name.

        Returns:
            The scenario.

        Raises:
            InputError: A name is unknown, or a value is out of its range.
        """
        game.validate()
        for name in parameters or {}:
            if name in game.states:
                raise InputError(f"{name} is a state, not a parameter: set it with --start.")
        parameters = dict(parameters or {})
        if series := {n: parameters.pop(n) for n in game.declared_series if n in parameters}:
            game = game._with_series(series)
        defaults = {name: parameter.default for name, parameter in game.parameters.items()}
        start = dict(start or {})
        origin = start.pop(ORIGIN, None)
        values = defaults | _numbers("parameter", parameters, game.parameters)
        chosen = _numbers("state", start, game.states)
        origin = origin if isinstance(origin, Origin) else Origin()
        scenario = cls(game._held_at(chosen), values, chosen, origin)
        scenario._check()
        return scenario

    def changed(self, parameters: Mapping[str, object]) -> "Scenario":
        """Make the same scenario with other parameter values. A default start follows them.

        Args:
            parameters: The values to change, by name.

        Returns:
            The new scenario.

        Raises:
            InputError: A name is unknown, or a value is out of its range.
        """
        return Scenario.of(self.game, {**self.parameters, **parameters}, self.given_start)

    @property
    def given_start(self) -> dict[str, object]:
        """What to pass as `start` to make this scenario again, with its origin."""
        return {**self.chosen_start, ORIGIN: self.origin}

    @property
    def year(self) -> int | None:
        """The calendar year of period 0, if it is known."""
        return self.origin.year

    @property
    def source(self) -> str:
        """The data that the numbers were fitted to; empty if they were not fitted."""
        return self.origin.source

    @property
    def start(self) -> dict[str, float]:
        """Every state's value in period 0."""
        return {
            name: self.chosen_start[name] if name in self.chosen_start else self.number(s.initial)
            for name, s in self.game.states.items()
        }

    @property
    def discount_factor(self) -> float:
        """Its value: 0 if the game declares none, and the largest if the players' differ."""
        if self.game.own_discount_factors:
            return max(self.discount_factors.values())
        factor = self.game.discount_factor
        return 0.0 if factor is None else self.number(factor)

    @property
    def discount_factors(self) -> dict[str, float]:
        """Each player's."""
        return {player: self.number(f) for player, f in self.game.discount_factors.items()}

    @cached_property
    def has_noise(self) -> bool:
        """Whether chance moves a state. It does not if every spread is zero."""
        game = self.game
        moving = sp.Tuple(*game.random_transitions.values()).free_symbols
        return bool(game.regime_states) or any(
            self.substitute(gap) != 0
            for shock in game.shocks.values()
            if shock.symbol in moving
            for gap in [value - shock.values[0] for value in shock.values] or [shock.spread]
        )

    @cached_property
    def chain_values(self) -> list[tuple[float, ...]]:
        """Every combination of values that the game's `chains` can take, in order."""
        game, names = self.game, self.game.chains
        usual = [self.number(game.states[name].initial) for name in names]
        start = [self.start[name] for name in names]
        means = [self.number(game.transitions[name]) for name in names]
        rows = game._reached(names, [usual, means, start], self._number_at)
        every = product(*map(set, zip(*rows, strict=True)))
        return game._reached(names, every, self._number_at) if rows and len(names) > 1 else rows

    def substitute(self, expression: sp.Expr) -> sp.Expr:
        """Put the parameters' values in place of their symbols.

        Args:
            expression: Any expression of the game.

        Returns:
            The expression in the remaining symbols.
        """
        given = self.parameters
        used = tuple((s, given[s.name]) for s in _symbols(expression) if s.name in given)
        return _substituted(expression, used)

    def number(self, expression: sp.Expr) -> float:
        """Evaluate an expression at the parameters' values.

        Args:
            expression: An expression in the parameters alone.

        Returns:
            Its value, or NaN where it has none.
        """
        try:
            return float(_in_floats(expression, self.parameters)) + 0.0  # never minus zero
        except (LookupError, ValueError, ArithmeticError):
            pass
        try:
            exactly = self.substitute(expression)
            return math.nan if _symbols(exactly) else float(exactly)
        except (TypeError, ValueError, ArithmeticError):
            return math.nan

    def range_of(self, quantity: Bounded) -> tuple[float, float]:
        """Give the bounds that the parameters alone fix.

        Args:
            quantity: A parameter, state or control, as in `game.states[name]`.

        Returns:
            The lower and the upper bound; infinite where there is none such.
        """
        lower = math.nan if quantity.lower is None else self.number(quantity.lower)
        upper = math.nan if quantity.upper is None else self.number(quantity.upper)
        return -math.inf if math.isnan(lower) else lower, math.inf if math.isnan(upper) else upper

    def _check(self) -> None:
        game = self.game
        for name, value in self.parameters.items():
            self._check_range(f"Parameter {name}", value, game.parameters[name])
        for name, value in self.start.items():
            if not math.isfinite(value):
                raise InputError(
                    f"The initial value of {name}, {game.states[name].initial}, is undefined "
                    f"at these parameters. Give one with --start {name}=VALUE."
                )
            self._check_range(f"The start {name}", value, game.states[name])
        for name, control in game.controls.items():
            lower, upper = self.range_of(control)
            if lower > upper:
                raise InputError(
                    f"Control {name} has its lower bound {lower:g} above its upper bound {upper:g}."
                )
        for name, series in game.declared_series.items():
            for period in {series.values.index(end(series.values)) for end in (min, max)}:
                self._check_range(f"Series {name}({period})", series.values[period], series)
        if self.chosen_start.get(game.time_name or "", 0) % 1:
            raise InputError(f"Time {game.time_name} must start at a whole number.")
        for player, factor in [("", game.discount_factor), *game.own_discount_factors.items()]:
            if factor is not None and not 0 <= self.number(factor) <= 1:
                whose = f" of {player}" if player else ""
                raise InputError(
                    f"The discount factor {factor}{whose} is {self.number(factor):g}; "
                    "it must lie between 0 and 1."
                )
        if game.shocks:
            self._check_shocks()

    def _check_shocks(self) -> None:
        """In every regime. Chances that move with play must sum to one at some other points too."""
        game, names = self.game, self.game.chains
        if not self.chain_values:
            raise InputError(f"{', '.join(names)} can take more than {MOST_REGIMES} values in all.")
        usual = [self.number(game.states[name].initial) for name in names]
        taken = game._reached(names, [usual], self._number_at)
        for place, name in enumerate(names):
            values = sorted({row[place] for row in taken})
            if name in game.regime_states and self.start[name] not in values:
                listed = ", ".join(f"{value:.15g}" for value in values)
                raise InputError(f"The start {name} = {self.start[name]:.15g} is none of {listed}.")
        for shock in game.shocks.values():
            used = {symbol.name for each in shock.arguments for symbol in _symbols(each)}
            for row in self.chain_values:
                point = {name: x for name, x in zip(names, row, strict=True) if name in used}
                self._check_shock_at(shock, point)
                moving = [n for n in (*game.states, *game.controls) if n in used - point.keys()]
                for share in _SHARES if moving and shock.values else ():
                    size = max(map(abs, self.start.values()), default=0) or 1
                    at = point | {n: share * self.start.get(n, size / 4) for n in moving}
                    total = sp.Float(self._number_at(sp.Add(*shock.chances), at))
                    check_shock(replace(shock, arguments=(total, total)), float, _where(at))

    def _check_shock_at(self, shock: Shock, point: Mapping[str, float]) -> None:
        check_shock(shock, partial(self._number_at, values=point), _where(point))

    def _number_at(self, expression: sp.Expr, values: Mapping[str, float]) -> float:
        return Scenario(self.game, {**self.parameters, **values}).number(expression)

    def _check_range(self, what: str, value: float, quantity: Bounded) -> None:
        lower, upper = self.range_of(quantity)
        if value < lower:
            raise InputError(f"{what} = {value:.15g} is out of range: the least is {lower:.15g}.")
        if value > upper:
            raise InputError(f"{what} = {value:.15g} is out of range: the most is {upper:.15g}.")


def _where(point: Mapping[str, float]) -> str:
    return " at " * bool(point) + ", ".join(f"{name} = {x:.6g}" for name, x in point.items())


def _in_floats(expression: sp.Expr, parameters: Mapping[str, float]) -> float:
    """Plain arithmetic, which SymPy takes far longer over. Raises LookupError for all else."""
    if expression.is_Rational:
        return expression.p / expression.q
    if expression.is_Symbol:
        return parameters[expression.name]
    if expression.is_Float:
        return float(expression)
    operation = _OPERATIONS[type(expression)]
    value = operation([_in_floats(argument, parameters) for argument in expression.args])
    if not math.isfinite(value):
        raise OverflowError
    return value


@lru_cache(maxsize=4096)
def _symbols(expression: sp.Expr) -> tuple[sp.Symbol, ...]:
    return tuple(expression.free_symbols)


@lru_cache(maxsize=4096)
def _substituted(expression: sp.Expr, values: tuple[tuple[sp.Symbol, float], ...]) -> sp.Expr:
    return expression.xreplace({s: sp.Float(value) if value else sp.S.Zero for s, value in values})


def _numbers(
    kind: str, given: Mapping[str, object] | None, known: Mapping[str, Bounded]
) -> dict[str, float]:
    for name in given or {}:
        if name not in known:
            raise unknown_name(kind, name, known)
    return {
        name: finite_number(f"{kind.capitalize()} {name}", value)
        for name, value in (given or {}).items()
    }
