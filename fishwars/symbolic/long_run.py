"""The long run of a game that depends on time, which is where its steady states lie.

Time *stops mattering* in the first period from which no payoff, transition, bound or constraint
changes with it. From then on the game is the autonomous one that `long_run` gives. In that game
each series is a parameter at its last value, and each condition on time has its final truth.
Shocks never stop, so it has them at their means.
"""

from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from fishwars.model.errors import InputError
from fishwars.model.game import Game
from fishwars.model.parts import Parameter
from fishwars.model.scenario import Scenario
from fishwars.model.series import MOST_VALUES, ByPeriod
from fishwars.numerics.arrays import Array
from fishwars.symbolic.at_means import at_means, means_notes
from fishwars.symbolic.calculus import partial, piecewise, symbols_in
from fishwars.symbolic.program import Program

LATE = 1_000_000  # the period that stands for the long run; no path is followed so far
# The last series ends in the first half of these, and the second half must show no change.
_EXAMINED = np.r_[: 2 * MOST_VALUES, LATE]
# In continuous time also between whole times, at all of which cos(2 pi t) is the same.
_BETWEEN = np.unique(np.r_[_EXAMINED, np.arange(5000) / 100, _EXAMINED[:-1] * (1 + 2**-0.5 / 100)])
_UNDERFLOW = 1e-200  # what passes below this is constant only because floats end


def clock_readings(scenario: Scenario, periods: np.ndarray) -> Array:
    """What each of the game's clocks shows in each of `periods`."""
    clocks, start = scenario.game.clocks, scenario.start
    return np.array([start[name] for name in clocks]) + np.outer(periods, [*clocks.values()])


def settling_period(scenario: Scenario) -> int | None:
    """The period in which time stops mattering: 0 if it plays no part, None if it never does."""
    return _Course(scenario).settles(_equations(scenario.game)) if scenario.game.clocks else 0


def why_time_matters(scenario: Scenario) -> str:
    """A sentence for a game whose `settling_period` is None."""
    course = _Course(scenario)
    parts = (p for p in course.parts(_equations(scenario.game)) if course.last_change([p]) is None)
    cause = sp.sstr(min(parts, key=sp.count_ops), full_prec=False)
    return f"Time never stops mattering in this game: {cause} keeps changing."


def long_run_notes(scenario: Scenario, *, same_start: bool = False) -> list[str]:
    """What a reader of steady states should know, if there are shocks or time plays a part.

    With `same_start`, the way to them was judged as if the long run began in period 0.
    """
    periods, series = settling_period(scenario), scenario.game.declared_series.items()
    if not periods:
        return [*means_notes(scenario, "The steady states")]
    last = ", ".join(f"{name} = {each.values[-1]:.6g}" for name, each in series)
    when = "by the time" if scenario.game.is_continuous else "in period"
    note = (
        f"Time stops mattering {when} {periods}, and the steady states are those of the game "
        f"from then on{f', with {last}' if last and not same_start else ''}."
    )
    caution = " Which of them is reached is judged as if that game were played from the start."
    return [note + caution * same_start, *means_notes(scenario, "The steady states")]


def without_ending(scenario: Scenario) -> Scenario:
    """With no terminal payoffs, so that nothing is earned where a solver cuts an endless game."""
    game = copy(scenario.game)
    game.terminal_payoffs = {}
    return replace(scenario, game=game)


def autonomous(scenario: Scenario, what: str) -> Scenario:
    """The scenario without `game.time` or noise, for `what` needs a game that never changes."""
    if scenario.game.time_name is None:
        return at_means(scenario)
    if settling_period(scenario) != 0:
        names = [*scenario.game.declared_series][:1]
        advice = "".join(f" Hold each series at one value, as in --set {n}=NUMBER." for n in names)
        raise InputError(f"{what} needs a game that does not change with time.{advice}")
    return long_run(scenario)


def long_run(scenario: Scenario, varied: Collection[str] = ()) -> Scenario:
    """The scenario of the game that is left once time has stopped mattering, from the same start.

    A game with no clock and no shock is its own long run. Outputs that keep changing with time are
    left out.

    Args:
        scenario: The game and its numbers.
        varied: Parameters for whose other values the result must be right too.

    Raises:
        InputError: Time never stops mattering, or it may not at other values of the `varied`.
    """
    scenario = at_means(scenario)
    old = scenario.game
    if not old.clocks:
        return scenario
    course, equations = _Course(scenario), _equations(old)
    if course.settles(equations) is None:
        raise InputError(f"{why_time_matters(scenario)} So it has no steady state: use `path`.")
    if moving := sorted(course.deciding(equations).intersection(varied)):
        raise InputError(
            f"Whether time ever stops mattering in this game depends on {moving[0]}, so its steady "
            f"states cannot be followed as {moving[0]} varies. Use `path`, or a series."
        )
    game = old._rewritten(course.in_the_end)
    game.outputs = {
        name: game.outputs[name]
        for name, output in old.outputs.items()
        if name not in old.declared_series
        and course.settles([output.expression]) is not None
        and course.deciding([output.expression]).isdisjoint(varied)
    }
    for name in old.clocks:
        del game.states[name], game.transitions[name]
        game.motions.pop(name, None)
    last = {name: series.values[-1] for name, series in old.declared_series.items()}
    for name, series in old.declared_series.items():
        fields = {key: value for key, value in vars(series).items() if key != "expression"}
        fields["default"] = series.default[-1]
        game.parameters[name] = Parameter(**fields)
    game.terminal_payoffs = {}
    start = {name: x for name, x in scenario.chosen_start.items() if name in game.states}
    return replace(scenario, game=game, parameters=scenario.parameters | last, chosen_start=start)


def _equations(game: Game) -> list[sp.Expr]:
    return game._equations(but=game.clocks)


class _Course:
    """How the parts of expressions that depend on time and parameters alone move with time."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, game = scenario, scenario.game
        self.clocks = tuple(game[name] for name in game.clocks)
        self.parameters = tuple(game[name] for name in game.parameters)
        self.given = {*self.clocks, *self.parameters}
        self.late = dict(zip(self.clocks, clock_readings(scenario, _EXAMINED[-1:])[0], strict=True))

    def settles(self, expressions: list[sp.Expr]) -> int | None:
        return self.last_change(self.parts(expressions))

    def parts(self, expressions: list[sp.Expr]) -> list[sp.Basic]:
        """The conditions on time, and what depends on time in the pieces that hold in the end."""
        conditions = [c for e in expressions for c in self._conditions(e)]
        drivers = (d for e in expressions for d in self._drivers(self._decided(e)))
        return list(dict.fromkeys([*conditions, *drivers]))

    def last_change(self, parts: list[sp.Basic]) -> int | None:
        """The first period from which all `parts` are constant."""
        times = _BETWEEN if self.scenario.game.is_continuous else _EXAMINED
        table = self._values(parts, times)
        changes = np.flatnonzero(~(table[:-1] == table[1:]).all(axis=1))
        period = int(np.ceil(times[changes[-1] + 1])) if len(changes) else 0
        fades = ((table != 0) & (np.abs(table) < _UNDERFLOW)).any()
        return None if period > MOST_VALUES or fades or np.isinf(table[-1]).any() else period

    def deciding(self, expressions: list[sp.Expr]) -> set[str]:
        """The parameters on whose values the form of the long run depends."""
        parts = [_at_last_values(part) for part in self.parts(expressions)]
        # A date, as T is in t >= T, is passed in the end whatever its value.
        dated = (isinstance(p, Relational) and self._grows_evenly(p.lhs - p.rhs) for p in parts)
        return {
            symbol.name
            for part, is_date in zip(parts, dated, strict=True)
            if not is_date and self._has_time(part)
            for symbol in symbols_in(part).difference(self.clocks)
        }

    def in_the_end(self, expression: sp.Expr) -> sp.Expr:
        late = {clock: sp.Float(reading) for clock, reading in self.late.items()}
        return _at_last_values(self._decided(expression)).xreplace(late)

    def _decided(self, expression: sp.Expr) -> sp.Expr:
        """With each condition on time at its final truth. One on a series alone stays."""
        conditions = self._conditions(expression)
        conditions = [c for c in conditions if self._has_time(_at_last_values(c))]
        if not conditions:
            return expression
        truths = map(sp.sympify, (self._values(conditions, _EXAMINED[-1:])[0] > 0).tolist())
        return piecewise(expression).xreplace(dict(zip(conditions, truths, strict=True)))

    def _conditions(self, expression: sp.Expr) -> list[sp.Basic]:
        found = piecewise(expression).atoms(Relational) if self._has_time(expression) else ()
        of_time = (c for c in found if self._has_time(c) and symbols_in(c) <= self.given)
        return sorted(of_time, key=sp.default_sort_key)

    def _drivers(self, part: sp.Basic) -> Iterator[sp.Basic]:
        """The largest subexpressions that hold time, and no other state and no control."""
        if not self._has_time(part):
            return
        if symbols_in(part) <= self.given and isinstance(part, sp.Expr):
            yield part
            return
        others = part.args
        if part.is_Add or part.is_Mul:
            yield from self._drivers(part.func(*(a for a in others if symbols_in(a) <= self.given)))
            others = [a for a in others if not symbols_in(a) <= self.given]
        for argument in others:
            if not (isinstance(argument, Relational) and symbols_in(argument) <= self.given):
                yield from self._drivers(argument)

    def _has_time(self, part: sp.Basic) -> bool:
        return not symbols_in(part).isdisjoint(self.clocks)

    def _grows_evenly(self, gap: sp.Expr) -> bool:
        return all(partial(gap, clock).is_Number for clock in self.clocks)

    def _values(self, parts: list[sp.Basic], periods: Array) -> Array:
        numbers = np.array([self.scenario.parameters[p.name] for p in self.parameters])
        program = _compiled(tuple(parts), self.clocks, self.parameters)
        return program.values(clock_readings(self.scenario, periods), numbers)


@lru_cache(maxsize=64)
def _compiled(parts: tuple, clocks: tuple, parameters: tuple) -> Program:
    numeric = (p if isinstance(p, sp.Expr) else sp.Piecewise((1, p), (0, True)) for p in parts)
    return Program(map(piecewise, numeric), clocks, parameters)


def _at_last_values(expression: sp.Basic) -> sp.Basic:
    """Each series as the parameter of its name. One whose period is fixed keeps its number."""
    last = {
        series: sp.Symbol(series.label, real=True) if symbols_in(series) else series.evalf()
        for series in expression.atoms(ByPeriod)
    }
    return expression.xreplace(last)
