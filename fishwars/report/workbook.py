"""Tables as an Excel workbook. Every text is written as text, so none can become a formula."""

import re
from collections.abc import Collection, Mapping, Sequence
from io import BytesIO

import xlsxwriter

from fishwars.report.charts import place_charts
from fishwars.report.inputs import mark_inputs
from fishwars.report.sheet import Sheet, Styles
from fishwars.report.table import Table

_LONGEST_SHEET_NAME = 31
_MOST_ROWS_ABOVE_CHARTS = 36


def workbook(
    tables: Mapping[str, Table],
    *,
    title: str,
    notes: Sequence[str] = (),
    failures: Sequence[str] = (),
) -> bytes:
    """A sheet for each table. The first also carries the `failures` and `notes`."""
    stream = BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True})  # no temporary files
    book.set_properties({"title": title})
    styles = Styles(book)
    for index, (name, table) in enumerate(tables.items()):
        sheet = Sheet(book.add_worksheet(_sheet_name(name, book.sheetnames)), styles, table)
        sheet.write(failures if index == 0 else (), notes if index == 0 else ())
        if name == "parameters":
            mark_inputs(book, sheet)
        if not table.charts or not table.records:
            continue
        if sheet.next_row <= _MOST_ROWS_ABOVE_CHARTS:
            place_charts(book, sheet, sheet.worksheet, sheet.next_row + 1)
        else:
            page = book.add_worksheet(_sheet_name(f"{name} charts", book.sheetnames))
            place_charts(book, sheet, page, 0)
    book.close()
    return stream.getvalue()


def _sheet_name(name: str, taken: Collection[str]) -> str:
    words = re.sub(r"[\W_]+", " ", name).strip() or "Table"
    name = stem = (words[0].upper() + words[1:])[:_LONGEST_SHEET_NAME]
    used, number = {"history", *map(str.lower, taken)}, 1  # Excel keeps History for itself
    while name.lower() in used:
        number += 1
        name = f"{stem[: _LONGEST_SHEET_NAME - 4]} {number}"
    return name
