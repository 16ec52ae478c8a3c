"""The sheet Long run shows each steady state as the workbook finds it, or else as solved."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from fishwars.io.excel.live.page import Page, number_format
from fishwars.io.excel.live.terms import Term, when
from fishwars.model.game import Game
from fishwars.study.advice import Advice
from fishwars.study.live.point import UNCHECKED, Point
from fishwars.study.live.record import OUT_OF_DATE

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
    point: Point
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
    game: Game, lines: Sequence[Line], points: Sequence[Point]
) -> tuple[Page, dict[str, Column]]:
    widths = [max(14, *(len(line.key) + 4 for line in lines)), 30, 14, *[19] * len(points)]
    title = f"{'Steady states' if game.states else 'Outcomes'}, solved again as you edit the inputs"
    page = Page("Long run", title, widths, frozen=(4, 1), warnings=WARNINGS)
    page.say(f'Where the workbook cannot find a value and test it, the cell reads "{OUT_OF_DATE}".')
    page.row = _TOP - 3
    page.line(["Name", "Description", "Unit", *(p.name for p in points)], "heading", left=3)
    page.line(["source", "Where the values come from", None], "unit", left=3)
    page.line(["verdict", "What is known of it", None], "unit", left=3)
    for line in lines:
        page.line([line.key, line.description, line.unit], left=3)
    columns = {point.name: _column(page, at, lines, point) for at, point in enumerate(points, 3)}
    for row, line in enumerate(lines, _TOP):
        shown = number_format((column.cells[line.key].value for column in columns.values()), 6)
        page.row_formats[row] = shown
    page.row += 1
    page.say(
        "Each cell has a name for your own formulas: its column, an underscore and its row, as in "
        f"{next(iter(columns)).replace(':', '_')}_{lines[0].key}."
    )
    page.say(caveat(game))
    for point in points:
        if point.obstacle and not point.live:
            page.say(f"The column {point.name} does not follow the inputs: {point.obstacle}.")
    return page, columns


def caveat(game: Game) -> str:
    """What the verdicts after an edit mean."""
    if not game.states:
        return f'After an edit, "{UNCHECKED}" means that only small changes of choice were tested.'
    return (
        'After an edit, "approached" means that the workbook has followed the game from the start, '
        f'and "{UNCHECKED}" that only a new run can rule out another long run.'
    )


def _column(page: Page, at: int, lines: Sequence[Line], point: Point) -> Column:
    inputs, live = point.inputs, point.live
    source, verdict = inputs.solved("solver"), inputs.solved(point.verdict)
    if live:
        source = when(live.applies, live.source, source)
        verdict = when(live.applies, when(inputs.changed, live.verdict, point.verdict), verdict)
    source, verdict = (page.put(_TOP - n, at, t, "unit") for n, t in ((2, source), (1, verdict)))
    cells = {}
    for row, line in enumerate(lines, _TOP):
        role, name = "total" if line is lines[-1] else "body", f"{point.name}_{line.key}"
        cells[line.key] = page.put(row, at, point.cell(line.expression), role, name=name)
    return Column(point, source, verdict, cells)
