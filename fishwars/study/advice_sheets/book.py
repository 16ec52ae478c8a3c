"""The advice workbook is put together here, and its ledger is linked to the live steady states."""

from io import BytesIO

import xlsxwriter

from fishwars.io.excel.editable import Names
from fishwars.io.excel.form import FONT
from fishwars.io.excel.sheet import Styles
from fishwars.study.advice_sheets.about import about_sheet, inputs_sheet
from fishwars.study.advice_sheets.details import options_sheet, outlook_sheet, payments_sheet
from fishwars.study.advice_sheets.front import front_sheet
from fishwars.study.advice_sheets.risk import risk_sheet
from fishwars.study.brief.build import brief_of
from fishwars.study.draft import StudyDraft
from fishwars.study.live.options import ledger_links
from fishwars.study.live.workings import workings_of

# Each takes the study and its brief, and gives a form, or None if it has nothing to show.
SHEETS = (
    front_sheet,
    options_sheet,
    risk_sheet,
    outlook_sheet,
    payments_sheet,
    inputs_sheet,
    about_sheet,
)


def advice_workbook(study: StudyDraft) -> bytes:
    """The content of MODEL-advice.xlsx, for a study that has a brief."""
    brief = brief_of(study)
    if brief is None:
        raise ValueError("This study has no stock to advise on.")
    live = workings_of(study)  # without them no formula could tell that an input has changed
    stream = BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True, "default_format_properties": FONT})
    book.set_properties({"title": f"Advice: {brief.title}"})
    names = Names(book)
    for sheet in SHEETS:
        if (live or sheet is not inputs_sheet) and (form := sheet(study, brief)):
            form.write(book, names)
    brief.ledger.write(book, ledger_links(study, brief, live) if live else {})
    styles = Styles(book)
    for page in live.sheets([]).back if live else ():
        page.write(book, styles, names)
        book.get_worksheet_by_name(page.name).hide()
    book.close()
    return stream.getvalue()
