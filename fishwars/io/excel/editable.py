"""Cells are made fit for editing and for formulas, with marks, validation and defined names."""

from collections import Counter
from typing import Any

from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

from fishwars.io.excel.sheet import Sheet, write_value

_LONGEST = 250  # Excel allows 255 characters, and a clash adds a few


class Speller:
    """Excel's names ignore case, so of `in_x` and `in_X` the later one becomes `in_X.2`."""

    def __init__(self) -> None:
        self._uses = Counter[str]()

    def __call__(self, name: str) -> str:
        name = name[:_LONGEST]
        self._uses[name.casefold()] += 1
        count = self._uses[name.casefold()]
        return name + f".{count}" * (count > 1)


class Names:
    def __init__(self, book: Any) -> None:
        self._book, self._spell = book, Speller()

    def define(self, name: str, sheet: str, row: int, column: int) -> None:
        cell = xl_rowcol_to_cell(row, column, True, True)
        self._book.define_name(self._spell(name), f"={quote_sheetname(sheet)}!{cell}")


def input_name(kind: str, name: str) -> str:
    """Of a parameter, a start value, an argument of `build`, or a series: series_price.0."""
    name = name.replace("[", ".").removesuffix("]")
    return f"{'in' if kind == 'parameter' else kind}_{name}"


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
