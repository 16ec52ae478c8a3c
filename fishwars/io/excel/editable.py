"""A sheet of inputs is made fit for editing, with marked cells, validation and defined names."""

from collections.abc import Mapping
from io import BytesIO
from typing import Any

import xlsxwriter

from fishwars.io.excel.names import Names, input_name
from fishwars.io.excel.sheet import Sheet, Styles, write_value
from fishwars.io.table import Table


def inputs_workbook(tables: Mapping[str, Table]) -> bytes:
    """A sheet for each table, among them `parameters`."""
    stream = BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True})
    styles = Styles(book)
    for name, table in tables.items():
        sheet = Sheet(book.add_worksheet(name.capitalize()), styles, table)
        sheet.write((), ())
        if name == "parameters":
            mark_inputs(Names(book), sheet)
    book.close()
    return stream.getvalue()


def mark_inputs(names: Names, sheet: Sheet) -> None:
    """Mark the columns between `name` and `unit`, and name the first one's cells."""
    if "unit" not in sheet.columns:
        return
    headings = sheet.columns[1 : sheet.columns.index("unit")]
    worksheet, style = sheet.worksheet, sheet.styles.get("input", "right")
    for index, row in enumerate(sheet.table.rows()):
        for heading in headings:
            place = sheet.position(index, heading)
            write_value(worksheet, *place, row[heading], style)
            if row["kind"] != "shape":
                worksheet.data_validation(
                    *place, *place, validation(row["name"], row["lower"], row["upper"])
                )
        name = input_name(row["kind"], row["name"])
        names.define(name, worksheet.name, *sheet.position(index, headings[0]))


def validation(name: str, lower: float | None, upper: float | None) -> dict[str, Any]:
    """A warning and no ban, since a bound may move with another parameter."""
    limits = [f"{w} {b:g}" for w, b in (("at least", lower), ("at most", upper)) if b is not None]
    return {
        "validate": "decimal",
        "criteria": "between",
        "minimum": -1e300 if lower is None else lower,
        "maximum": 1e300 if upper is None else upper,
        "error_type": "warning",
        "error_title": "Out of range",
        "error_message": ", ".join([f"{name[:100]} must be a number", *limits]) + ".",
    }
