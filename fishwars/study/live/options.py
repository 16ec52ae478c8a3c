"""The catch options follow the inputs, since the brief's ledger is linked to the live cells."""

from collections.abc import Hashable
from dataclasses import replace

from fishwars.io.excel.form import OUT_OF_DATE
from fishwars.io.excel.ledger import UNCHANGED, LedgerPage, TablePage
from fishwars.io.excel.live.page import LiveSheets, Page, number_format
from fishwars.io.excel.live.printer import series_key
from fishwars.io.excel.live.terms import Term, call, literal, or_else, when
from fishwars.study.advice import advice_of
from fishwars.study.brief.build import brief_of
from fishwars.study.brief.result import Brief
from fishwars.study.brief.table import option_rows
from fishwars.study.draft import StudyDraft
from fishwars.study.live.workings import Workings

_TABLE = "catch_options"


def with_live_options(study: StudyDraft, live: Workings, front: list[Page | str]) -> LiveSheets:
    """As `live.sheets(front)`, with a live page in place of the table of catch options."""
    advice, brief = (advice_of(study), brief_of(study)) if _TABLE in study.tables else (None, None)
    if advice is None or brief is None:
        return live.sheets(front)
    table, rows = study.tables[_TABLE], option_rows(advice, brief)
    columns = list(next(iter(rows.values())))
    widths = [max(map(len, rows)) + 4, *[14] * (len(columns) - 1), 48]
    page = TablePage("Catch options", table.title, widths, warnings=[OUT_OF_DATE], table=_TABLE)
    page.say("Rates follow the inputs. What a regime takes comes from the solver's path.")
    page.row += 1
    page.line(["option", *columns], "heading")
    page.line([None, *map(table.units.get, columns)], "unit")
    for name, row in rows.items():
        page.line([name, *(or_else(term, OUT_OF_DATE) for term in row.values())])
    for at, column in enumerate(columns, 1):
        page.column_formats[at] = number_format((row[column].value for row in rows.values()), 6)
    page.row += 1
    for note in table.notes[1:]:  # the first gives the start as it was solved
        page.say(note)
    ledger = LedgerPage(brief.ledger, ledger_links(study, brief, live))
    sheets = live.sheets([page if part == _TABLE else part for part in front])
    return replace(sheets, back=[*sheets.back, ledger])


def ledger_links(study: StudyDraft, brief: Brief, live: Workings) -> dict[Hashable, Term]:
    """For each given of the ledger, the cell that follows the inputs."""
    inputs, game = live.inputs, study.game
    links: dict[Hashable, Term] = {UNCHANGED: when(inputs.changed, 0, 1)}
    for key, value in brief.ledger.givens.items():
        if key == UNCHANGED or key[1] in game.clocks:
            continue
        kind, name, *period = key
        if kind == "series":
            values = inputs.parameters[series_key(name)]
            cell = when(inputs.valid, call("INDEX", [values, literal(period[0] + 1)], value), "")
        elif kind in ("parameter", "start"):
            cell = when(inputs.valid, {**inputs.parameters, **inputs.start}[game[name]], "")
        else:
            cell = (live.steady if kind in study.regimes else live.reference)(kind).cell(game[name])
        links[key] = cell if cell.is_number else inputs.solved(literal(value))
    return links
