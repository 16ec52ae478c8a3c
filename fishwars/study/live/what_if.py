"""The sheet What if runs the game's own equations as formulas, on choices that the reader types."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from fishwars.analyses.shared.wording import is_fishery
from fishwars.io.excel.charts import Plot
from fishwars.io.excel.editable import validation
from fishwars.io.excel.live.grid import Grid
from fishwars.io.excel.live.page import Page, number_format
from fishwars.io.excel.live.printer import Cells, is_met, printed
from fishwars.io.excel.live.terms import (
    Term,
    UnprintableError,
    call,
    equal,
    every,
    numeric,
    or_else,
    some,
    when,
)
from fishwars.io.excel.prose import joined, written
from fishwars.io.results import records_of
from fishwars.io.table import with_unit
from fishwars.model.parts import Quantity
from fishwars.study.advice import catches_of
from fishwars.study.draft import StudyDraft, solved_paths
from fishwars.study.live.harvest import NEARLY_ALL, Harvest
from fishwars.study.live.record import LiveInputs, bounds_of
from fishwars.study.stepping import TOO_FAST, integral, steps_per_period, through_period

_FEWEST_PERIODS, _MOST_PERIODS = 20, 100  # enough to see a trend, and few enough to edit
_LONGEST_FINITE_GAME = 500  # up to this length it is shown whole, with its terminal payoffs
_MOST_SERIES = 8  # one for each colour of the palette
_ROUNDING = 1e-9  # a solved path keeps its bounds only so far
_OK, _CAPPED, _ENDED, _REFUSED, _UNUSABLE = "ok", "capped", "extinct", "not allowed", "not known"


@dataclass(frozen=True)
class _Period:
    cells: Cells  # the parameters, states, outputs, and the controls as they were applied
    status: Term  # as Check shows it, but a capped catch is ok
    later: Mapping[str, Term] | None = None  # the next states, where they follow from a flow


def what_if_page(study: StudyDraft, inputs: LiveInputs, grid: Grid) -> Page:
    """Its workings go to `grid`. Raises UnprintableError."""
    with grid.trial():
        return _WhatIf(study, inputs, grid).page


class _WhatIf:
    def __init__(self, study: StudyDraft, inputs: LiveInputs, grid: Grid) -> None:
        self.study, self.game, self.inputs, self.grid = study, study.game, inputs, grid
        game, (choices, origin) = study.game, _first_choices(study)
        self.steps = steps_per_period(study.scenario) if game.is_continuous else 0
        if self.steps is None:
            raise UnprintableError(TOO_FAST)
        usual = {name: float(np.mean([row[name] for row in choices])) for name in game.controls}
        self.harvest = Harvest(grid, game, catches_of(study), usual)
        quantities = [*game.controls.values(), *game.states.values(), *game.outputs.values()]
        self.column = {quantity.name: at for at, quantity in enumerate(quantities, 1)}
        self.payoffs = {player: at for at, player in enumerate(game.players, len(quantities) + 1)}
        factors = game.discount_factors if game.is_discounted else dict.fromkeys(game.players, 1)
        distinct = [*dict.fromkeys(factors.values())] or [1]
        first = len(quantities) + len(game.players) + 1
        self.factors = {at: sp.sympify(factor) for at, factor in enumerate(distinct, first)}
        self.weights = {player: first + distinct.index(factors[player]) for player in factors}
        self.check = first + len(distinct)
        self.page = page = self._heading(quantities)
        self.rule = self._rule() if self.harvest.fleets else None
        self.shown: dict[tuple[int, int], Term] = {}
        self.top, period = page.row, None
        for chosen in choices:
            period = self._period(chosen, period)
        assert period is not None
        if study.finite and game.terminal_payoffs and len(choices) == study.periods:
            period = self._end(period)
        self.last = page.row - 1
        for column in range(1, self.check):
            values = (term.value for (_, at), term in self.shown.items() if at == column)
            page.column_formats[column] = number_format(values, 5)
        self._present_values(period.status, len(choices))
        self._charts()
        self._notes(origin)

    def _heading(self, quantities: list[Quantity]) -> Page:
        game, factors = self.game, ["Discount factor"] * len(self.factors)
        for player, at in self.weights.items() if len(factors) > 1 else ():
            factors[at - min(self.factors)] += f", {player}"
        payoffs = [f"payoff {player}" for player in game.players]
        headings = ["Period", *map(_heading, quantities), *payoffs, *factors, "Check"]
        title, widths = "What if: type your own choices in the shaded cells", [14] * len(headings)
        widths[-1] = 23
        page = Page("What if", title, widths, True, warnings=[_CAPPED, _ENDED, "not "], row=3)
        page.line(headings, "heading", left=0)
        units = [*(q.unit for q in quantities), *[game.payoff_unit] * len(payoffs)]
        page.line([None, *units, *[None] * len(factors), None], "unit", left=0)
        page.frozen = page.row, 1
        return page

    def _rule(self) -> tuple[Term, Term]:
        """The cells for one catch and one harvest rate, which are empty at first."""
        labels = ("One catch for all periods", "or one harvest rate (0 to 1)")
        if not is_fishery(self.game):
            labels = ("One amount for all periods", "or one share of the stock")
        cells = []
        for at, label, name in zip((0, 3), labels, ("catch", "rate"), strict=True):
            self.page.put(2, at, label, "lead", align="left")
            check = validation(f"The {name}", 0, None)
            cell = self.page.put(2, at + 2, None, "input", name=f"what_if_{name}", validation=check)
            cells.append(Term(cell.text, ""))
        return cells[0], cells[1]

    def _period(self, chosen: dict[str, float], before: _Period | None) -> _Period:
        game, harvest = self.game, self.harvest
        cells, goes_on = self._states(before)
        by_rule: Cells = {}
        cuts = []
        if self.rule:
            is_free = every([equal(cell, "") for cell in self.rule])
            by_rule, is_short = harvest.by_rule(*self.rule, cells)
            cuts.append(is_short)
        for name, control in game.controls.items():
            typed: Term | float = chosen[name]
            if control.symbol in by_rule:
                typed = when(is_free, typed, or_else(by_rule[control.symbol], ""))
            ends = (e if math.isfinite(e) else None for e in self.study.scenario.range_of(control))
            check = validation(name, *ends)
            cells[control.symbol] = self._put(self.column[name], typed, "input", check)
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
        verdict = when(
            every(allowed), when(is_defined, _OK, when(emptied, _ENDED, _REFUSED)), _REFUSED
        )
        status = self._status(cells, goes_on, verdict, before)
        is_ok = equal(status, _OK)
        for name, output in game.outputs.items():
            formula = when(is_ok, self._formula(output.expression, cells), "")
            cells[output.symbol] = self._put(self.column[name], formula)
        later, earned = self._outcome(cells)
        for player, at in self.payoffs.items():
            self._put(at, when(is_ok, earned[player], ""))
        if self.rule:
            taken = written(self.grid.single("taken", printed(harvest.total_catch, cells)))
            shown = when(
                every([is_ok, some([*cuts, is_cut])]), joined(f"{_CAPPED} at ", taken), status
            )
        self._put(self.check, shown if self.rule else status)
        self.page.row += 1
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
        factors = {player: self.factors[at] for player, at in self.weights.items()}
        earned = {p: integral(game.payoffs[p], instants, keep, factors[p]) for p in game.players}
        ended = when(every([*map(numeric, later.values())]), 0, "undefined")
        return later, {p: or_else(when(lasts, e, ended), "undefined") for p, e in earned.items()}

    def _end(self, before: _Period) -> _Period:
        """The states that are left when a finite game ends, and what they earn."""
        cells, goes_on = self._states(before)
        terminal = self.game.terminal_payoffs
        is_defined = every([numeric(printed(payoff, cells)) for payoff in terminal.values()])
        status = self._status(cells, goes_on, when(is_defined, _OK, _UNUSABLE), before)
        for player, at in self.payoffs.items():
            payoff = self._formula(terminal.get(player, sp.S.Zero), cells)
            self._put(at, when(equal(status, _OK), payoff, ""))
        self._put(self.check, when(equal(status, _OK), "the end", status))
        self.page.row += 1
        return _Period(cells, status)

    def _states(self, before: _Period | None) -> tuple[dict[sp.Symbol, Term], Term]:
        """Begin a row, with its period, states and discount factors. Can the game go on in it?"""
        number, parameters = self.page.row - self.top, self.inputs.parameters.items()
        cells = {s: cell for s, cell in parameters if s.name not in self.game.declared_series}
        self.grid.band(f"What if, period {number}")
        period, t = self._put(0, number), sp.Dummy()
        for at, factor in self.factors.items():
            weight = printed(sp.Pow(factor, t, evaluate=False), {**cells, t: period})
            self._put(at, or_else(weight, ""))
        goes_on = self.inputs.valid if before is None else equal(before.status, _OK)
        for name, state in self.game.states.items():
            if before is None:
                value = self.inputs.start[state.symbol]
            elif before.later:
                value = before.later[name]
            else:
                value = self._formula(self.harvest.transition(name), before.cells)
            cells[state.symbol] = self._put(self.column[name], when(goes_on, value, ""))
        return cells, goes_on

    def _status(self, cells: Cells, goes_on: Term, verdict: Term, before: _Period | None) -> Term:
        """`verdict`, if the game has come this far and its states are in range."""
        states = self.game.states.values()
        are_numbers = every([numeric(cells[state.symbol]) for state in states])
        in_range = every([is_met(b, cells, 1e-12) for state in states for b in bounds_of(state)])
        stopped = when(equal(before.status, _ENDED), _ENDED, _UNUSABLE) if before else _UNUSABLE
        status = when(are_numbers, when(in_range, verdict, _ENDED), _UNUSABLE)
        return self.grid.single("check", when(goes_on, status, stopped))

    def _present_values(self, status: Term, periods: int) -> None:
        """Above the table, where they stay in sight, and under each player's column."""
        game, page, rows = self.game, self.page, range(self.top, self.last + 1)
        is_whole = some([equal(status, _OK), equal(status, _ENDED)])
        what = "Present value" if game.is_discounted else "Sum"
        page.line([what, *[None] * (len(page.widths) - 1)], "total")
        worths = []
        for player, at in self.payoffs.items():
            columns = [[self.shown[row, c] for row in rows] for c in (at, self.weights[player])]
            value = sum(a.value * b.value for a, b in zip(*columns, strict=True) if a.is_number)
            spans = [Term(f"{cells[0].address}:{cells[-1].address}", None) for cells in columns]
            worth = when(is_whole, call("SUMPRODUCT", spans, float(value)), _UNUSABLE)
            shown, name = number_format([value], 5), f"what_if_value_{player}"
            worths.append(page.put(page.row - 1, at, worth, "total", number=shown, name=name))
        total = sum(worth.value for worth in worths if worth.is_number)
        label = with_unit(f"{what} of these {periods} periods, for all", game.payoff_unit)
        page.put(1, 0, label, "lead", align="left")
        everyone = when(is_whole, call("SUM", worths, float(total)) if worths else 0, _UNUSABLE)
        page.put(1, 4, everyone, "lead", number=number_format([total], 5), name="what_if_value")
        page.row += 1

    def _charts(self) -> None:
        game, page, top, last = self.game, self.page, self.top, self.last

        def plot(title: str, columns: dict[str, int], unit: str) -> Plot:
            series = [
                (name, page.cells((top, 0), (last, 0)), page.cells((top, at), (last, at)))
                for name, at in list(columns.items())[:_MOST_SERIES]
            ]
            return Plot(title, "line", series, "Period", unit, x_axis={"min": 0, "max": last - top})

        states = [state for name, state in game.states.items() if name not in game.clocks]
        units = {state.unit for state in states}
        unit = units.pop() if len(units) == 1 else ""
        page.plot(
            plot("States", {_heading(s): self.column[s.name] for s in states}, unit),
            plot("Payoffs", self.payoffs, game.payoff_unit),
        )

    def _notes(self, origin: str) -> None:
        say = self.page.say
        say(f"The shaded cells began as {origin}. They stay as typed when an input changes.")
        capping = (
            f' Where there is less to take, Check reads "{_CAPPED}": all is taken, or '
            f"{NEARLY_ALL:.0%} if all is impossible."
        )
        if self.rule:
            say(
                "An amount or a share typed above the table fills every period that you have not "
                "typed over. If there are both, the amount counts. The same share is taken of "
                "every stock, and players keep their proportions." + capping * (not self.steps)
            )
        if self.steps:
            say(
                "Time is continuous. A row gives the states and rates at the start of one unit of "
                "time, and its choices are held through it, so the solver's path is only "
                "approximated. Its payoffs are all that is earned in it, discounted to its start, "
                "or nothing if a state leaves its range. The flow is followed in "
                f'{self.steps} Runge-Kutta steps, and Check reads "{_UNUSABLE}" if that is too few.'
            )
        if self.game.declared_series:
            say("Each series has a row for each period on Parameters, where you can change it.")
        say(
            f'Check reads "{_REFUSED}" where a choice is no number, breaks a bound or constraint, '
            f'or leaves a payoff undefined, and "{_ENDED}" once a state has left its range. '
            "After that nothing is earned. Agreements among players are not enforced here."
        )

    def _put(
        self, column: int, content: Term | float, role: str = "body", check: dict | None = None
    ) -> Term:
        content = content.checked() if isinstance(content, Term) else content
        at = self.page.row, column
        self.shown[at] = self.page.put(*at, content, role, validation=check)
        return self.shown[at]

    def _formula(self, expression: sp.Expr, cells: Cells) -> Term:
        """In terms of the outputs that have cells already, as the model was written."""
        outputs = (o for o in self.game.outputs.values() if o.symbol in cells)
        named = {o.expression: o.symbol for o in outputs if not o.expression.is_Atom}
        return or_else(printed(expression.xreplace(named), cells), "undefined")


def _heading(quantity: Quantity) -> str:
    return f"{quantity.description} ({quantity.name})" if quantity.description else quantity.name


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
