"""The numbers behind a template's placeholders are solved for once, when they are first needed."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from fishwars.analyses.path.report import path_table
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.shared.wording import is_fishery
from fishwars.analyses.steady.report import notes_on_first, steady_table
from fishwars.io.table import Table
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.study.advice import advice_of
from fishwars.study.brief.build import upheavals
from fishwars.study.brief.figures import figures_of
from fishwars.study.draft import StudyDraft
from fishwars.study.result import Study
from fishwars.symbolic.at_means import means_notes
from fishwars.symbolic.long_run import long_run
from fishwars.symbolic.program import Program

EXTINCT = "extinct"
_NOISE = 1e-11  # a value this small beside its own terms, or beside its start, is rounding error

Expression = Callable[[Scenario], sp.Expr]  # the long run of a game in time has other symbols


@dataclass(frozen=True)
class Qualified:
    """A value that would mislead in a sentence without its `remark`."""

    value: float | str
    remark: str


class Values:
    def __init__(self, draft: StudyDraft, study: Callable[[], Study]) -> None:
        """`study` solves the whole study, for the tables that no standard section makes."""
        self._draft, self._solve_all = draft, study

    def in_steady_state(self, regime: Regime, expression: Expression) -> float | str | Qualified:
        """In the regime's first steady state, unless the stock dies out on the way there."""
        draft = self._draft
        found = draft.steady(regime)
        if not len(found):
            raise SolveError(f"There is no steady state under {regime}.")
        state, doubts = found[0], notes_on_first(found)
        value: float | str = _evaluated(long_run(draft.scenario), expression, state.values)[0]
        if draft.game.states and not (state.stable and state.reached):
            doubts.append(
                "The steady state is unstable, or not known to be reached from the start."
            )
        self.note(doubts, f"{regime}: ")
        used = {symbol.name for symbol in expression(draft.scenario).free_symbols}
        is_gone = state.extinct or found.fate == "extinction"
        if used <= set(draft.parameters) or not (is_gone or state.reached is False):
            return value
        with self._apart():
            fate = upheavals(draft).get(str(regime), "").rstrip(".")
        self.note([f"{fate}."] * bool(fate), f"{regime}: ")
        ending = "dies out" if is_fishery(draft.game) else "is used up"
        clause = f"the stock {ending}" if is_gone else "not reached from the start"
        remark = clause + f": {fate[:1].lower()}{fate[1:]}" * bool(fate)
        if not is_gone:
            return Qualified(value, remark)
        if state.extinct and not fate:  # such as a pollutant that decays
            return value
        if not state.extinct:  # the path ends, and nothing is known of any other state after it
            value = 0.0 if len(draft.game.states) - len(draft.game.clocks) == 1 else EXTINCT
        return value if used & set(draft.game.controls) else Qualified(value, remark)

    def in_period(self, regime: Regime, expression: Expression, period: int) -> float | str:
        values = _evaluated(self._draft.scenario, expression, self.path(regime).values)
        return values[period] if period < len(values) else EXTINCT

    def at_reference(self, name: str, expression: Expression) -> float | Qualified:
        with self._apart():
            advice = advice_of(self._draft)
        found = advice.references.get(name) if advice else None
        if not advice or not found:
            raise InputError(f"this model has no reference point {name}.")
        self.note(means_notes(self._draft.scenario, "The reference points"))
        point = dict(zip(advice.fishery.names, found.point, strict=True))
        value = _evaluated(advice.fishery.scenario, expression, point)[0]
        if found.unlimited:
            remark = f"a limit, as {' and '.join(found.unlimited)} grows without bound"
            self.note([f"{name} is {remark}."])
            return Qualified(value, remark)
        return value

    @cached_property
    def advice(self) -> dict[str, float | str]:
        """The figures of the advice page by name."""
        with self._apart():
            figures = figures_of(self._draft)
        if not figures:
            raise InputError("this model has no stock, and so no advice.")
        self.note(self._draft.scenario.origin.cautions)
        self.note(means_notes(self._draft.scenario, "The advice's long runs and reference points"))
        return figures

    def path(self, regime: Regime) -> TimePath:
        path = self._draft.path(regime)
        self.note(path.notes, f"{regime}: ")
        return path

    def steady_table(self, regime: Regime) -> Table:
        found, scenario = self._draft.steady(regime), long_run(self._draft.scenario)
        states = tuple(
            replace(state, payoffs={p: v[0] for p, v in _payoffs(scenario, state.values).items()})
            for state in found
        )
        return self._noted(steady_table(self._draft.game, replace(found, steady_states=states)))

    def path_table(self, regime: Regime, periods: int) -> Table:
        """Its first `periods`, by calendar year where that is known."""
        path, scenario = self._draft.path(regime), self._draft.scenario
        values = {n: _evaluated(scenario, named(n), path.values) for n in path.values}
        path = replace(path, values=values, payoffs=_payoffs(scenario, path.values))
        table = self._noted(path_table(scenario.game, path))
        records, first = table.records[:periods], scenario.year
        if first is not None and "year" not in table.columns:
            dated = enumerate((list(record.items())[1:] for record in records), first)
            records = [{"year": year, **dict(items)} for year, items in dated]
        return replace(table, records=records, charts=())

    @cached_property
    def study(self) -> Study:
        study = self._solve_all()
        self._draft.failures += study.failures
        self.note(study.notes)
        return study

    def note(self, notes: Iterable[str], prefix: str = "") -> None:
        for note in notes:
            self._draft.note(prefix + note)

    def _noted(self, table: Table) -> Table:
        self.note(table.notes)
        return table

    @contextmanager
    def _apart(self) -> Iterator[None]:
        """Advice solves every regime. One that fails is noted, and does not stop the filling."""
        before = list(self._draft.failures)
        yield
        self.note(self._draft.failures[len(before) :])
        self._draft.failures[:] = before


def named(name: str) -> Expression:
    def expression(scenario: Scenario) -> sp.Expr:
        if name not in scenario.game.quantities:
            raise InputError(f"{name} never settles: ask for it in a period, as in {name}[0].")
        return scenario.game[name]

    return expression


def payoff_of(players: Iterable[str]) -> Expression:
    return lambda scenario: sp.Add(*(scenario.game.payoffs[player] for player in players))


def _payoffs(scenario: Scenario, values: Mapping[str, Any]) -> dict[str, list[float]]:
    return {p: _evaluated(scenario, payoff_of([p]), values) for p in scenario.game.players}


def _evaluated(
    scenario: Scenario, expression: Expression, values: Mapping[str, Any]
) -> list[float]:
    """At one point or along a path, with rounding error shown as the 0 that it stands for."""
    game = scenario.game
    names = [*game.states, *game.controls]
    points = np.column_stack([values[name] for name in names]) if names else np.zeros((1, 0))
    usual = np.abs(
        [scenario.start.get(n, first) for n, first in zip(names, points[0], strict=True)]
    )
    points = np.where(np.abs(points) < _NOISE * usual, 0.0, points)
    variables, constants = ([game[name] for name in group] for group in (names, game.parameters))
    program = Program([expression(scenario)], variables, constants)
    parameters = np.array([scenario.parameters[name] for name in game.parameters])
    found, sizes = program.values(points, parameters), program.sizes(points, parameters)
    return np.where(np.abs(found) < _NOISE * sizes, 0.0, found)[:, 0].tolist()
