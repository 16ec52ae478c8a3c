"""How a game depends on time: the clock, series, terminal payoffs and discounting.

Time is a state that moves by t' = t + 1, and a series is an output that is a function of it. So
whatever follows the states from one period to the next follows time and the series too.
"""

import inspect
from collections.abc import Container, Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Self

import sympy as sp

from fishwars.model.declarations import TIME, Declarations, Value, player_name
from fishwars.model.errors import InputError, place_in, unknown_name
from fishwars.model.parts import Clock, Series
from fishwars.model.series import ByPeriod, by_period, series_values

_NO_RATE = (
    "A game in continuous time needs a discount rate. Add game.discount(rate=0) if the future "
    "counts in full, or a rate such as 0.05. For players who ignore it, use --regime myopic."
)


class Timing(Declarations):
    """The part of `Game` that concerns time."""

    def __init__(self, title: str = "") -> None:
        super().__init__(title)
        self._places: dict[tuple[str, str], str] = {}  # for faults that show only later
        self._rates: dict[str | None, sp.Expr] = {}  # as declared, for a player or for all

    @property
    def time(self) -> sp.Symbol:
        """The number of the period: 0, 1, 2 and so on. In continuous time, the time itself."""
        return TIME if self.time_name is None else self[self.time_name]

    @property
    def time_name(self) -> str | None:
        """The name of the state that holds `time`, if the game uses time or a series."""
        return next((name for name, s in self.states.items() if isinstance(s, Clock)), None)

    @property
    def clocks(self) -> dict[str, float]:
        """`time`, and other states that rise by a fixed step and are read, each with its step."""
        return {
            name: float(step)
            for name, state in self.states.items()
            if (rule := self.transitions[name]).is_Add and len(rule.args) == 2
            for step, rest in [rule.as_coeff_Add()]
            if rest == state.symbol and step > 0 and state.upper is None
            if isinstance(state, Clock) or any(e.has(rest) for e in self._equations(but=[name]))
        }

    @property
    def is_dynamic(self) -> bool:
        """Whether it has a state besides its clocks, so that a choice may affect the future."""
        return len(self.states) > len(self.clocks)

    @property
    def declared_series(self) -> dict[str, Series]:
        """The outputs that are series, by name."""
        return {name: s for name, s in self.outputs.items() if isinstance(s, Series)}

    @property
    def discount_factors(self) -> dict[str, sp.Expr]:
        """Each player's discount factor, which is 0 where the game declares none."""
        common = sp.S.Zero if self.discount_factor is None else self.discount_factor
        return {player: self.own_discount_factors.get(player, common) for player in self.players}

    @property
    def is_discounted(self) -> bool:
        """Whether any discount factor is declared."""
        return self.discount_factor is not None or bool(self.own_discount_factors)

    def series(
        self,
        name: str,
        values: Iterable[float],
        description: str = "",
        *,
        unit: str = "",
        lower: Value | None = None,
        upper: Value | None = None,
    ) -> sp.Expr:
        """Declare a number for each period, such as a price forecast. Users can replace it.

        Args:
            name: Its name in results and on the command line.
            values: Its values from period 0 on. The last one holds from then on.
            description: What it is, in words, for tables and legends.
            unit: Its unit, which is shown and never converted.
            lower: Its least value, as a number or in terms of the parameters.
            upper: Its greatest value, likewise.

        Returns:
            Its value in the current period.

        Raises:
            InputError: The name is taken or invalid, or there is no list of finite numbers.
        """
        fields = self._fields(name, description, unit) | self._range(name, lower, upper)
        expression = by_period(name, series_values(name, values), TIME)
        self.outputs[name] = Series(**fields, expression=expression, default=expression.values)
        self._uses_time = True
        return expression

    def terminal(self, player: str, expression: Value) -> None:
        """Say what a player earns from the states that are left when a finite game ends.

        In a game of T periods it is earned at time T, and so is discounted T periods.

        Args:
            player: The player's name.
            expression: The payoff, in terms of the parameters, states, series and time.

        Raises:
            InputError: The player has one already, or it depends on a control.
        """
        if player_name(player) in self.terminal_payoffs:
            raise InputError(f"Player {player} is given two terminal payoffs.")
        what = f"The terminal payoff of {player}"
        payoff = self._expression(expression, what, self.quantities)
        for name, control in self.controls.items():
            if payoff.has(control.symbol):
                raise InputError(
                    f"{what} cannot depend on the control {name}: nobody chooses after the end."
                )
        self.terminal_payoffs[player] = payoff
        self._places["terminal", player] = _caller()

    def discount(
        self, factor: Value | None = None, *, rate: Value | None = None, player: str | None = None
    ) -> None:
        """Say how much the next period counts against this one.

        Args:
            factor: A number between 0 and 1, or an expression in the parameters.
            rate: The discount rate instead, which gives the factor 1/(1 + rate). In continuous
                time it gives exp(-rate), and a factor is that of one unit of time.
            player: The player whose own factor it is. Without one, it is that of all the others.

        Raises:
            InputError: It is given twice, or depends on more than the parameters.
        """
        whose = "" if player is None else f" of {player_name(player)}"
        if (factor is None) == (rate is None):
            raise InputError("Give either a discount factor or a rate, as in discount(rate=0.05).")
        if player in self.own_discount_factors or (not whose and self.discount_factor is not None):
            raise InputError(f"The discount factor{whose} is given twice.")
        if rate is None:
            value = self._expression(factor, f"The discount factor{whose}", self.parameters)
        else:
            interest = self._expression(rate, f"The discount rate{whose}", self.parameters)
            if interest.is_number and interest < 0:
                raise InputError(f"The discount rate{whose} cannot be negative: {rate}.")
            value = sp.exp(-interest) if self.is_continuous else 1 / (1 + interest)
            self._rates[player] = interest
        if player is None:
            self.discount_factor = value
            return
        if value.is_number and not 0 <= value <= 1:
            raise InputError(f"The discount factor{whose} must lie between 0 and 1, not {factor}.")
        self.own_discount_factors[player] = value
        self._places["discount", player] = _caller()

    def _discount_continuously(self) -> None:
        """Discount rates that were declared before the first motion take their new meaning."""
        self._places.setdefault(("motion", ""), _caller(depth=3))
        for player, rate in self._rates.items():
            if player is None:
                self.discount_factor = sp.exp(-rate)
            else:
                self.own_discount_factors[player] = sp.exp(-rate)

    def _equations(self, *, but: Container[str]) -> list[sp.Expr]:
        """All that a period's choices and their effects depend on, `but` for some transitions."""
        return [
            *self.payoffs.values(),
            *(rule for name, rule in self.transitions.items() if name not in but),
            *(slack for control in self.controls.values() for slack in control.slacks),
            *(constraint.slack for constraint in self.constraints),
        ]

    def _fault(self, kind: str, player: str, message: object) -> InputError:
        """The error for a player's declaration of that `kind`, with its file and line."""
        return InputError(f"{self._places.get((kind, player), '')}{message}")

    def _validate_timing(self) -> None:
        named = {"terminal": self.terminal_payoffs, "discount": self.own_discount_factors}
        for kind, table in named.items():
            for player in table:
                if player not in self.players:
                    raise self._fault(kind, player, unknown_name("player", player, self.players))
        if self.is_continuous and self.controls and not self.is_discounted:
            raise self._fault("motion", "", _NO_RATE)
        for player in self.terminal_payoffs if not self.is_discounted else ():
            advice = "A terminal payoff needs a discount factor: add game.discount(1) for none."
            raise self._fault("terminal", player, advice)
        if self.own_discount_factors and self.discount_factor is None:
            for player in (p for p in self.players if p not in self.own_discount_factors):
                other = next(iter(self.own_discount_factors))
                message = f"Player {other} has a discount factor, so {player} needs one too."
                raise self._fault("discount", other, message)
        if self._uses_time:
            self._start_clock()

    def _start_clock(self) -> None:
        """Make time the last state, under the first name that the game has left free."""
        name = self.time_name
        if name is None:
            name = next(n for k in count() if (n := "t" + "_" * k) not in self.quantities)
            self.states[name] = Clock(name=name)
            self.transitions[name] = self[name] + 1
            if self.is_continuous:
                self.motions[name] = sp.S.One
        clock = {TIME: self[name]}
        vars(self).update(vars(self._rewritten(lambda e: e.xreplace(clock))), _uses_time=False)

    def _with_series(self, given: Mapping[str, object]) -> Self:
        """A copy in which these series have other values."""
        values = {name: series_values(name, numbers) for name, numbers in given.items()}
        return self._rewritten(
            lambda expression: expression.replace(
                lambda e: isinstance(e, ByPeriod) and e.label in values,
                lambda e: by_period(e.label, values[e.label], *e.args),
            )
        )


def _caller(depth: int = 2) -> str:
    """The file and line that are so many calls above this one, to begin a message."""
    frame = inspect.currentframe()
    for _ in range(depth):
        frame = frame and frame.f_back
    return f"{place_in(Path(frame.f_code.co_filename), frame.f_lineno)}: " if frame else ""
