"""The sheet What if runs the game's own equations as formulas, on choices that the reader types."""

import math

import numpy as np
import sympy as sp

from fishwars.io.excel.charts import Plot
from fishwars.io.excel.editable import validation
from fishwars.io.excel.live.page import Page, number_format
from fishwars.io.excel.live.printer import Cells, is_met, printed
from fishwars.io.excel.live.terms import Term, call, equal, every, numeric, or_else, some, when
from fishwars.io.results import records_of
from fishwars.io.table import with_unit
from fishwars.model.game import Game
from fishwars.model.parts import Quantity
from fishwars.study.draft import StudyDraft, solved_paths
from fishwars.study.live.record import LiveInputs, bounds_of

_FEWEST_PERIODS, _MOST_PERIODS = 20, 100  # enough to see a trend, and few enough to edit
_MOST_SERIES = 8  # one for each colour of the palette
_ROUNDING = 1e-9  # a solved path keeps its bounds only so far
_OK, _ENDED, _REFUSED, _UNUSABLE = "ok", "extinct", "not allowed", "not known"


def what_if_page(study: StudyDraft, inputs: LiveInputs) -> Page:
    """Raises UnprintableError."""
    game = study.game
    choices, origin = _first_choices(study)
    quantities = _columns(game)
    payoffs = [f"payoff {player}" for player in game.players]
    headings = ["Period", *map(_heading, quantities), *payoffs, "Discount factor", "Check"]
    title = "What if: type your own choices in the shaded cells"
    widths = [14] * len(headings)
    page = Page("What if", title, widths, is_one_page=True, warnings=[_ENDED, "not "], row=3)
    page.line(headings, "heading", left=0)
    column_units = [*(q.unit for q in quantities), *[game.payoff_unit] * len(payoffs)]
    page.line([None, *column_units, None, None], "unit", left=0)
    top, page.frozen = page.row, (page.row, 1)
    rows: list[list[Term]] = []
    for period, chosen in enumerate(choices):
        rows.append(_period(page, study, period, chosen, rows[-1] if rows else None, inputs))
    for column in range(1, len(headings) - 1):
        page.column_formats[column] = number_format((row[column].value for row in rows), 5)
    _present_values(page, game, rows, len(quantities) + 1)
    page.row += 1

    def plot(title: str, first: int, names: list[str], unit: str) -> Plot:
        last = top + len(rows) - 1
        series = [
            (name, page.cells((top, 0), (last, 0)), page.cells((top, column), (last, column)))
            for column, name in enumerate(names[:_MOST_SERIES], first)
        ]
        return Plot(title, "line", series, "Period", unit, x_axis={"min": 0, "max": len(rows) - 1})

    units = {state.unit for state in game.states.values()}
    unit = units.pop() if len(units) == 1 else ""
    page.plot(
        plot("States", len(game.controls) + 1, [*map(_heading, game.states.values())], unit),
        plot("Payoffs", len(quantities) + 1, [*game.players], game.payoff_unit),
    )
    page.say(f"The shaded cells began as {origin}. They stay as typed when an input changes.")
    page.say(
        f'Check reads "{_REFUSED}" where a choice is no number, breaks a bound or constraint, or '
        f'leaves a payoff undefined, and "{_ENDED}" once a state has left its range. Nothing is '
        "earned after extinction. Agreements among players are not enforced here."
    )
    return page


def _period(
    page: Page,
    study: StudyDraft,
    period: int,
    chosen: dict[str, float],
    before: list[Term] | None,
    inputs: LiveInputs,
) -> list[Term]:
    """One row: the period, controls, states, outputs, payoffs, discount factor and check."""
    game, at = study.game, page.row
    page.row += 1
    row, cells = [page.put(at, 0, period)], dict(inputs.parameters)

    def add(term: Term | float, role: str = "body", **options: object) -> Term:
        row.append(page.put(at, len(row), term, role, **options))  # type: ignore[arg-type]
        return row[-1]

    for name, control in game.controls.items():
        ends = (end if math.isfinite(end) else None for end in study.scenario.range_of(control))
        cells[control.symbol] = add(chosen[name], "input", validation=validation(name, *ends))
    goes_on = inputs.valid if before is None else equal(before[-1], _OK)
    for name, state in game.states.items():
        if before is None:
            value = inputs.start[state.symbol]
        else:
            earlier = dict(zip((q.symbol for q in _columns(game)), before[1:], strict=False))
            value = _formula(game, game.transitions[name], {**inputs.parameters, **earlier})
        cells[state.symbol] = add(when(goes_on, value, ""))
    states = [cells[state.symbol] for state in game.states.values()]
    ranges = [bound for state in game.states.values() for bound in bounds_of(state)]
    in_range = every([*map(numeric, states), *(is_met(bound, cells, 1e-12) for bound in ranges)])
    limits = [bound for control in game.controls.values() for bound in bounds_of(control)]
    limits += [sp.Ge(c.slack, 0, evaluate=False) for c in game.constraints if not c.among]
    allowed = [numeric(cells[control.symbol]) for control in game.controls.values()]
    allowed += [is_met(limit, cells, _ROUNDING) for limit in limits]
    defined = [numeric(printed(payoff, cells)) for payoff in game.payoffs.values()]
    bounded = (state for state in game.states.values() if state.lower is not None)
    emptied = some([is_met(sp.Le(s.symbol, s.lower, evaluate=False), cells, 0) for s in bounded])
    verdict = when(
        every(allowed), when(every(defined), _OK, when(emptied, _ENDED, _REFUSED)), _REFUSED
    )
    stopped = _UNUSABLE if before is None else when(equal(before[-1], _ENDED), _ENDED, _UNUSABLE)
    outside = when(every([*map(numeric, states)]), _ENDED, _UNUSABLE)
    column = len(row) + len(game.outputs) + len(game.players) + 1
    check = page.put(at, column, when(goes_on, when(in_range, verdict, outside), stopped).checked())
    is_ok = equal(check, _OK)
    for output in game.outputs.values():
        cells[output.symbol] = add(when(is_ok, _formula(game, output.expression, cells), ""))
    for player in game.players:
        add(when(is_ok, _formula(game, game.payoffs[player], cells), ""))
    factor = sp.S.One if game.discount_factor is None else game.discount_factor
    t = sp.Dummy()
    add(or_else(printed(sp.Pow(factor, t, evaluate=False), {**cells, t: row[0]}), ""))
    return [*row, check]


def _present_values(page: Page, game: Game, rows: list[list[Term]], first: int) -> None:
    """Above the table, where they stay in sight, and under each player's column."""
    last = rows[-1][-1]
    is_whole = some([equal(last, _OK), equal(last, _ENDED)])
    what = "Sum" if game.discount_factor is None else "Present value"
    page.line([what, *[None] * (len(page.widths) - 1)], "total")
    worths = []
    for column, player in enumerate(game.players, first):
        value = sum(row[column].value * row[-2].value for row in rows if row[column].is_number)
        spans = [Term(f"{rows[0][c].address}:{rows[-1][c].address}", None) for c in (column, -2)]
        worth = when(is_whole, call("SUMPRODUCT", spans, float(value)), _UNUSABLE)
        shown, name = number_format([value], 5), f"what_if_value_{player}"
        worths.append(page.put(page.row - 1, column, worth, "total", number=shown, name=name))
    total = sum(worth.value for worth in worths if worth.is_number)
    label = with_unit(f"{what} of these {len(rows)} periods, for all", game.payoff_unit)
    page.put(1, 0, label, "lead", align="left")
    everyone = when(is_whole, call("SUM", worths, float(total)) if worths else 0, _UNUSABLE)
    page.put(1, 4, everyone, "lead", number=number_format([total], 5), name="what_if_value")


def _columns(game: Game) -> list[Quantity]:
    return [*game.controls.values(), *game.states.values(), *game.outputs.values()]


def _formula(game: Game, expression: sp.Expr, cells: Cells) -> Term:
    """In terms of the outputs that have cells already, as the model was written."""
    outputs = (o for o in game.outputs.values() if o.symbol in cells and not o.expression.is_Atom)
    named = {output.expression: output.symbol for output in outputs}
    return or_else(printed(expression.xreplace(named), cells), "undefined")


def _heading(quantity: Quantity) -> str:
    return f"{quantity.description} ({quantity.name})" if quantity.description else quantity.name


def _first_choices(study: StudyDraft) -> tuple[list[dict[str, float]], str]:
    """The first regime's path that was solved, or else as little as is allowed."""
    game = study.game
    ranges = {name: study.scenario.range_of(control) for name, control in game.controls.items()}
    least = {name: float(np.clip(0, *ends)) for name, ends in ranges.items()}
    periods = min(max(study.periods, _FEWEST_PERIODS), _MOST_PERIODS)
    for regime, path in solved_paths(study).items():
        rows = [
            {name: float(np.clip(row[name], *ranges[name])) for name in game.controls}
            for row in records_of(path.values)
        ]
        later = least if path.extinct_at is not None else rows[-1]
        held = ", with its last choice repeated" * (len(rows) < periods and later is not least)
        return [*rows, *[later] * periods][:periods], f"the solver's {regime} path{held}"
    return [least] * periods, "the choices nearest to zero"
