"""The sheet What if runs the game's own equations as formulas, on choices that the reader types."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from fishwars.io.excel.editable import validation
from fishwars.io.excel.live.grid import Grid
from fishwars.io.excel.live.page import Page
from fishwars.io.excel.live.printer import Cells, is_met, printed
from fishwars.io.excel.live.terms import (
    Term,
    UnprintableError,
    equal,
    every,
    numeric,
    or_else,
    some,
    when,
)
from fishwars.io.excel.prose import joined, written
from fishwars.io.results import records_of
from fishwars.study.advice import catches_of
from fishwars.study.draft import StudyDraft, solved_paths
from fishwars.study.live.harvest import Harvest
from fishwars.study.live.record import LiveInputs, bounds_of
from fishwars.study.live.what_if_table import CAPPED, ENDED, OK, REFUSED, UNUSABLE, WhatIfTable
from fishwars.study.stepping import TOO_FAST, integral, steps_per_period, through_period

_FEWEST_PERIODS, _MOST_PERIODS = 20, 100  # enough to see a trend, and few enough to edit
_LONGEST_FINITE_GAME = 500  # up to this length it is shown whole, with its terminal payoffs
_ROUNDING = 1e-9  # a solved path keeps its bounds only so far


@dataclass(frozen=True)
class _Period:
    cells: Cells  # the parameters, states, outputs, and the controls as they were applied
    status: Term  # as Check shows it, but a capped catch is ok
    later: Mapping[str, Term] | None = None  # the next states, where they follow from a flow


def what_if_page(study: StudyDraft, inputs: LiveInputs, grid: Grid) -> Page:
    """Its workings go to `grid`. Raises UnprintableError."""
    with grid.trial():
        return _WhatIf(study, inputs, grid).table.page


class _WhatIf:
    def __init__(self, study: StudyDraft, inputs: LiveInputs, grid: Grid) -> None:
        self.study, self.game, self.inputs, self.grid = study, study.game, inputs, grid
        game, (choices, origin) = study.game, _first_choices(study)
        self.steps = steps_per_period(study.scenario) if game.is_continuous else 0
        if self.steps is None:
            raise UnprintableError(TOO_FAST)
        usual = {name: float(np.mean([row[name] for row in choices])) for name in game.controls}
        self.harvest = Harvest(grid, game, catches_of(study), usual)
        self.table = table = WhatIfTable(game, self.steps, has_rule=bool(self.harvest.fleets))
        period = None
        for chosen in choices:
            period = self._period(chosen, period)
        assert period is not None
        if study.finite and game.terminal_payoffs and len(choices) == study.periods:
            period = self._end(period)
        table.finish(period.status, len(choices), origin)

    def _period(self, chosen: dict[str, float], before: _Period | None) -> _Period:
        game, harvest = self.game, self.harvest
        cells, goes_on = self._states(before)
        by_rule: Cells = {}
        cuts = []
        if self.table.rule:
            is_free = every([equal(cell, "") for cell in self.table.rule])
            by_rule, is_short = harvest.by_rule(*self.table.rule, cells)
            cuts.append(is_short)
        for name, control in game.controls.items():
            typed: Term | float = chosen[name]
            if control.symbol in by_rule:
                typed = when(is_free, typed, or_else(by_rule[control.symbol], ""))
            ends = (e if math.isfinite(e) else None for e in self.study.scenario.range_of(control))
            check = validation(name, *ends)
            cells[control.symbol] = self.table.put(self.table.column[name], typed, "input", check)
        allowed = [numeric(cells[control.symbol]) for control in game.controls.values()]
        applied, is_cut = harvest.capped(cells)
        cells |= applied
        limits = [bound for control in game.controls.values() for bound in bounds_of(control)]
        limits += [sp.Ge(c.slack, 0, evaluate=False) for c in game.constraints if not c.among]
        allowed += [is_met(limit, cells, _ROUNDING) for limit in limits]
        is_defined = every([numeric(printed(payoff, cells)) for payoff in game.payoffs.values()])
        bounded = [
            s for s in game.states.values() if s.lower is not None and s.name not in game.clocks
        ]
        emptied = some(
            [is_met(sp.Le(s.symbol, s.lower, evaluate=False), cells, 0) for s in bounded]
        )
        verdict = when(every(allowed), when(is_defined, OK, when(emptied, ENDED, REFUSED)), REFUSED)
        status = self._status(cells, goes_on, verdict, before)
        is_ok = equal(status, OK)
        for name, output in game.outputs.items():
            formula = when(is_ok, self._formula(output.expression, cells), "")
            cells[output.symbol] = self.table.put(self.table.column[name], formula)
        later, earned = self._outcome(cells)
        for player, at in self.table.payoffs.items():
            self.table.put(at, when(is_ok, earned[player], ""))
        if self.table.rule:
            taken = written(self.grid.single("taken", printed(harvest.total_catch, cells)))
            shown = when(
                every([is_ok, some([*cuts, is_cut])]), joined(f"{CAPPED} at ", taken), status
            )
        self.table.put(self.table.check, shown if self.table.rule else status)
        self.table.page.row += 1
        return _Period(cells, status, later)

    def _outcome(self, cells: Cells) -> tuple[dict[str, Term] | None, dict[str, Term]]:
        """The next states of a flow, and what each player earns in the period."""
        game = self.game
        if not self.steps:
            return None, {p: self._formula(game.payoffs[p], cells) for p in game.players}

        def keep(expression: sp.Expr, known: Cells) -> Term:
            return self.grid.single("flow", or_else(printed(expression, known), "undefined"))

        later, instants = through_period(game, cells, self.steps, keep)
        ends = {**cells, **{game[name]: term for name, term in later.items()}}
        limits = (bound for state in game.states.values() for bound in bounds_of(state))
        lasts = self.grid.single("lasts", every([is_met(b, ends, 1e-12) for b in limits]))
        factors = {player: self.table.factors[at] for player, at in self.table.weights.items()}
        earned = {p: integral(game.payoffs[p], instants, keep, factors[p]) for p in game.players}
        ended = when(every([*map(numeric, later.values())]), 0, "undefined")
        return later, {p: or_else(when(lasts, e, ended), "undefined") for p, e in earned.items()}

    def _end(self, before: _Period) -> _Period:
        """The states that are left when a finite game ends, and what they earn."""
        cells, goes_on = self._states(before)
        terminal = self.game.terminal_payoffs
        is_defined = every([numeric(printed(payoff, cells)) for payoff in terminal.values()])
        status = self._status(cells, goes_on, when(is_defined, OK, UNUSABLE), before)
        for player, at in self.table.payoffs.items():
            payoff = self._formula(terminal.get(player, sp.S.Zero), cells)
            self.table.put(at, when(equal(status, OK), payoff, ""))
        self.table.put(self.table.check, when(equal(status, OK), "the end", status))
        self.table.page.row += 1
        return _Period(cells, status)

    def _states(self, before: _Period | None) -> tuple[dict[sp.Symbol, Term], Term]:
        """Begin a row, with its period, states and discount factors. Can the game go on in it?"""
        number, parameters = self.table.page.row - self.table.top, self.inputs.parameters.items()
        cells = {s: cell for s, cell in parameters if s.name not in self.game.declared_series}
        self.grid.band(f"What if, period {number}")
        period, t = self.table.put(0, number), sp.Dummy()
        for at, factor in self.table.factors.items():
            weight = printed(sp.Pow(factor, t, evaluate=False), {**cells, t: period})
            self.table.put(at, or_else(weight, ""))
        goes_on = self.inputs.valid if before is None else equal(before.status, OK)
        for name, state in self.game.states.items():
            if before is None:
                value = self.inputs.start[state.symbol]
            elif before.later:
                value = before.later[name]
            else:
                value = self._formula(self.harvest.transition(name), before.cells)
            cells[state.symbol] = self.table.put(self.table.column[name], when(goes_on, value, ""))
        return cells, goes_on

    def _status(self, cells: Cells, goes_on: Term, verdict: Term, before: _Period | None) -> Term:
        """`verdict`, if the game has come this far and its states are in range."""
        states = self.game.states.values()
        are_numbers = every([numeric(cells[state.symbol]) for state in states])
        in_range = every([is_met(b, cells, 1e-12) for state in states for b in bounds_of(state)])
        stopped = when(equal(before.status, ENDED), ENDED, UNUSABLE) if before else UNUSABLE
        status = when(are_numbers, when(in_range, verdict, ENDED), UNUSABLE)
        return self.grid.single("check", when(goes_on, status, stopped))

    def _formula(self, expression: sp.Expr, cells: Cells) -> Term:
        """In terms of the outputs that have cells already, as the model was written."""
        outputs = (o for o in self.game.outputs.values() if o.symbol in cells)
        named = {o.expression: o.symbol for o in outputs if not o.expression.is_Atom}
        return or_else(printed(expression.xreplace(named), cells), "undefined")


def _first_choices(study: StudyDraft) -> tuple[list[dict[str, float]], str]:
    """The first regime's path that was solved, or else as little as is allowed."""
    game = study.game
    ranges = {name: study.scenario.range_of(control) for name, control in game.controls.items()}
    least = {name: float(np.clip(0, *ends)) for name, ends in ranges.items()}
    periods = min(max(study.periods, _FEWEST_PERIODS), _MOST_PERIODS)
    if study.finite:
        periods = min(study.periods, _LONGEST_FINITE_GAME)
    for regime, path in solved_paths(study).items():
        rows = [
            {name: float(np.clip(row[name], *ranges[name])) for name in game.controls}
            for row in records_of(path.values)
        ]
        later = least if path.extinct_at is not None else rows[-1]
        held = ", with its last choice repeated" * (len(rows) < periods and later is not least)
        return [*rows, *[later] * periods][:periods], f"the solver's {regime} path{held}"
    return [least] * periods, "the choices nearest to zero"
