"""The sheet Long run shows each steady state by a formula if one is valid, or else as solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from fishwars.analyses.shared.wording import is_fishery
from fishwars.io.excel.live.page import Page, number_format
from fishwars.io.excel.live.printer import Cells, printed
from fishwars.io.excel.live.terms import Term, UnprintableError, literal, or_else, when
from fishwars.model.game import Game
from fishwars.study.advice import Advice
from fishwars.study.live.choices import Choice
from fishwars.study.live.formulas import Live
from fishwars.study.live.record import OUT_OF_DATE, LiveInputs
from fishwars.symbolic.evaluate import number

UNCHECKED = "not checked"
WARNINGS = (OUT_OF_DATE, "not ", "none ")
_TOP = 6  # the row of the first quantity


@dataclass(frozen=True)
class Line:
    """`key` is the name of a quantity of the game, or else holds a space."""

    key: str
    description: str
    unit: str
    expression: sp.Expr


@dataclass(frozen=True)
class Column:
    choice: Choice
    source: Term
    verdict: Term
    cells: dict[str, Term]  # by the key of a line


def lines_of(game: Game, advice: Advice | None) -> list[Line]:
    quantities = {**game.states, **game.controls, **game.outputs}
    lines = [Line(name, q.description, q.unit, game[name]) for name, q in quantities.items()]
    if advice:
        catches = advice.fishery.catches
        stock = sp.Add(*(game[name] for name in catches))
        lines.append(Line("total stock", "", advice.unit, stock))
        lines.append(Line("total catch", "", advice.unit, sp.Add(*catches.values())))
    lines += [Line(f"payoff {p}", "", game.payoff_unit, game.payoffs[p]) for p in game.players]
    return [*lines, Line("total payoff", "", game.payoff_unit, sp.Add(*game.payoffs.values()))]


def long_run_page(
    game: Game,
    lines: Sequence[Line],
    choices: Sequence[tuple[Choice, Live | None]],
    inputs: LiveInputs,
) -> tuple[Page, dict[str, Column]]:
    widths = [max(14, *(len(line.key) + 4 for line in lines)), 30, 14, *[19] * len(choices)]
    what = "Steady states" if game.states else "Outcomes"
    title = f"{what}, by formula wherever one is in force"
    page = Page("Long run", title, widths, frozen=(4, 1), warnings=WARNINGS)
    page.say(
        "A formula follows the inputs at once. "
        'A solver\'s value turns to "out of date" when an input changes.'
    )
    page.row = _TOP - 3
    page.line(
        ["Name", "Description", "Unit", *(choice.name for choice, _ in choices)], "heading", left=3
    )
    page.line(["source", "Where the values come from", None], "unit", left=3)
    page.line(["verdict", "The solver's verdict", None], "unit", left=3)
    for line in lines:
        page.line([line.key, line.description, line.unit], left=3)
    columns = {
        choice.name: _column(page, at, game, lines, choice, live, inputs)
        for at, (choice, live) in enumerate(choices, 3)
    }
    for row, line in enumerate(lines, _TOP):
        shown = number_format((column.cells[line.key].value for column in columns.values()), 6)
        page.row_formats[row] = shown
    page.row += 1
    page.say(
        "Each cell has a name for your own formulas: its column, an underscore and its row, as in "
        f"{next(iter(columns)).replace(':', '_')}_{lines[0].key}."
    )
    if game.states:
        what = "a state in which the fishery can rest" if is_fishery(game) else "a steady state"
        page.say(
            f"A formula gives {what}. Once the inputs have changed, "
            "only a new run checks that it is the one reached from the start."
        )
    return page, columns


def _column(
    page: Page,
    at: int,
    game: Game,
    lines: Sequence[Line],
    choice: Choice,
    live: Live | None,
    inputs: LiveInputs,
) -> Column:
    source, verdict = inputs.solved("solver"), inputs.solved(choice.verdict)
    if live:
        source = when(live.applies, "formula", source)
        verdict = when(live.applies, when(inputs.changed, UNCHECKED, choice.verdict), verdict)
    source, verdict = (page.put(_TOP - n, at, t, "unit") for n, t in ((2, source), (1, verdict)))
    solved = {symbol: term.value for symbol, term in inputs.parameters.items()}
    solved |= {game[name]: value for name, value in choice.values.items()}
    known, cells = dict(inputs.parameters), {}
    for row, line in enumerate(lines, _TOP):
        term = inputs.solved(_solved(line, choice, solved))
        if live:
            formula = live.values.get(line.key) or _formula(line, known, term)
            term = when(live.applies, formula, term)
        role = "total" if line is lines[-1] else "body"
        cells[line.key] = page.put(row, at, term, role, name=f"{choice.name}_{line.key}")
        if line.key in game.states or line.key in game.controls:
            known[game[line.key]] = cells[line.key]
    return Column(choice, source, verdict, cells)


def _formula(line: Line, known: Cells, solved: Term) -> Term:
    try:
        return or_else(printed(line.expression, known), "undefined")
    except UnprintableError:
        return solved


def _solved(line: Line, choice: Choice, values: Mapping[sp.Symbol, float]) -> Term:
    if not choice.values:
        return literal(choice.verdict)
    value = number(line.expression, values)
    if choice.unlimited:  # what still moves with such an effort has no limit either
        doubled = {s: v * (1 + (s.name in choice.unlimited)) for s, v in values.items()}
        if abs(number(line.expression, doubled) - value) > 1e-3 * abs(value):
            return literal("no limit")
    return literal(value if abs(value) < float("inf") else "undefined")
