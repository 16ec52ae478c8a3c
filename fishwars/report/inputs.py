"""A sheet of inputs made fit for editing: marked cells, validation and defined names."""

from collections import Counter
from collections.abc import Mapping
from io import BytesIO
from typing import Any

import xlsxwriter
from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

from fishwars.analysis.results import Row
from fishwars.report.sheet import Sheet, Styles
from fishwars.report.table import Table

_INPUT = {"bg_color": "#FFF8DC", "font_color": "#0B3FA8", "border": 1, "border_color": "#D9CFA0"}


def inputs_workbook(tables: Mapping[str, Table]) -> bytes:
    """A sheet for each table, among them `parameters`."""
    stream = BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True})
    styles = Styles(book)
    for name, table in tables.items():
        sheet = Sheet(book.add_worksheet(name.capitalize()), styles, table)
        sheet.write((), ())
        if name == "parameters":
            mark_inputs(book, sheet)
    book.close()
    return stream.getvalue()


def mark_inputs(book: Any, sheet: Sheet) -> None:
    """Mark the columns between `name` and `unit`, and name the first one's cells `in_NAME`.

    Excel's names ignore case, so of `x` and `X` the later one becomes `in_X.2`.
    """
    if "unit" not in sheet.columns:
        return
    headings = sheet.columns[1 : sheet.columns.index("unit")]
    style = book.add_format(_INPUT | {"align": "right", "valign": "top", "indent": 1})
    worksheet, uses = sheet.worksheet, Counter[str]()
    for index, row in enumerate(sheet.table.rows()):
        for heading in headings:
            place, value = sheet.position(index, heading), row[heading]
            if value is None:
                worksheet.write_blank(*place, None, style)
            elif isinstance(value, int | float) and not isinstance(value, bool):
                worksheet.write_number(*place, value, style)
            else:
                text = ("no", "yes")[value] if isinstance(value, bool) else value
                worksheet.write_string(*place, text + " " * text.endswith("</r>"), style)
            if row["kind"] != "shape":
                worksheet.data_validation(*place, *place, _validation(row))
        if row["kind"] == "parameter":
            uses[row["name"].casefold()] += 1
            count = uses[row["name"].casefold()]
            cell = xl_rowcol_to_cell(*sheet.position(index, headings[0]), True, True)
            name = f"in_{row['name']}" + f".{count}" * (count > 1)
            book.define_name(name, f"={quote_sheetname(worksheet.name)}!{cell}")


def _validation(row: Row) -> dict[str, Any]:
    """A warning and no ban, since a bound may move with another parameter."""
    lower, upper = row["lower"], row["upper"]
    limits = [f"{w} {b:g}" for w, b in (("at least", lower), ("at most", upper)) if b is not None]
    return {
        "validate": "decimal",
        "criteria": "between",
        "minimum": -1e300 if lower is None else lower,
        "maximum": 1e300 if upper is None else upper,
        "error_type": "warning",
        "error_title": "Out of range",
        "error_message": ", ".join([f"{row['name'][:100]} must be a number", *limits]) + ".",
    }
