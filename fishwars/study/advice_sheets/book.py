"""The advice workbook is put together here, and its ledger is linked to the live steady states."""

from collections.abc import Hashable
from io import BytesIO

import xlsxwriter

from fishwars.io.excel.editable import Names
from fishwars.io.excel.form import FONT
from fishwars.io.excel.ledger import UNCHANGED
from fishwars.io.excel.live.printer import series_key
from fishwars.io.excel.live.terms import Term, UnprintableError, call, literal, when
from fishwars.io.excel.sheet import Styles
from fishwars.study.advice_sheets.about import about_sheet, inputs_sheet
from fishwars.study.advice_sheets.details import options_sheet, outlook_sheet, payments_sheet
from fishwars.study.advice_sheets.front import front_sheet
from fishwars.study.brief.build import brief_of
from fishwars.study.brief.result import Brief
from fishwars.study.draft import StudyDraft
from fishwars.study.live.workings import Workings

# Each takes the study and its brief, and gives a form, or None if it has nothing to show.
SHEETS = (front_sheet, options_sheet, outlook_sheet, payments_sheet, inputs_sheet, about_sheet)


def advice_workbook(study: StudyDraft) -> bytes:
    """The content of MODEL-advice.xlsx, for a study that has a brief."""
    brief = brief_of(study)
    if brief is None:
        raise ValueError("This study has no stock to advise on.")
    try:
        live = Workings(study, is_listed=True)
    except UnprintableError:  # no formula could tell that an input has changed, so none is offered
        live = None
    stream = BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True, "default_format_properties": FONT})
    book.set_properties({"title": f"Advice: {brief.title}"})
    names = Names(book)
    for sheet in SHEETS:
        if (live or sheet is not inputs_sheet) and (form := sheet(study, brief)):
            form.write(book, names)
    brief.ledger.write(book, _links(study, brief, live) if live else {})
    styles = Styles(book)
    for page in live.sheets([]).back if live else ():
        page.write(book, styles, names)
        book.get_worksheet_by_name(page.name).hide()
    book.close()
    return stream.getvalue()


def _links(study: StudyDraft, brief: Brief, live: Workings) -> dict[Hashable, Term]:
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
