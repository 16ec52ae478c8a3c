"""Tables become an Excel workbook. Every text is written as text, so none can become a formula."""

import re
from collections.abc import Collection, Mapping, Sequence
from io import BytesIO
from typing import Any

import xlsxwriter

from fishwars.io.excel import contents
from fishwars.io.excel.charts import place_charts
from fishwars.io.excel.editable import Names, mark_inputs
from fishwars.io.excel.ledger import TablePage
from fishwars.io.excel.live.page import Page
from fishwars.io.excel.live.terms import Term, when
from fishwars.io.excel.sheet import Sheet, Styles
from fishwars.io.table import Table

_LONGEST_SHEET_NAME = 31  # Excel's limit
_MOST_ROWS_ABOVE_CHARTS = 36  # below a longer table, charts would be out of sight
_COMPARISONS = ("comparison", "(comparison)")  # several scenarios are answered by that table
_NOT_SOLVED = ("parameters", "(about)")
_SOLVED = "Solver values: they do not follow the inputs."
_OUT_OF_DATE = "Solver values, out of date: an input has changed. See Record."


def workbook(
    tables: Mapping[str, Table],
    *,
    title: str,
    notes: Sequence[str] = (),
    failures: Sequence[str] = (),
    kinds: Mapping[str, contents.Kind] | None = None,
) -> bytes:
    """A sheet for each table.

    Args:
        tables: By name, in order.
        title: The workbook's.
        notes: They go with the first table.
        failures: They go with the first table, and on the first sheet.
        kinds: The kind of each table. With them, the workbook gets a page of contents.
    """
    stream = BytesIO()
    book = xlsxwriter.Workbook(stream, {"in_memory": True})  # no temporary files
    book.set_properties({"title": title})
    styles, names = Styles(book), Names(book)
    inputs = tables.get("parameters")
    live = inputs.live() if inputs is not None and inputs.live else None
    order: list[Page | str] = [*tables]
    if live:
        front = [part for part in live.front if isinstance(part, Page) or part in tables]
        front = [name for name in list(tables)[:1] if name in _COMPARISONS] + front
        placed = [part.table if isinstance(part, TablePage) else part for part in front]
        order = [*front, *(name for name in tables if name not in placed), *live.back]
    reserved = [part.name for part in order if isinstance(part, Page)]
    reserved += [contents.NAME] * bool(kinds)
    # The contents follow the sheets that most readers come for.
    leading = [part for part in live.front if type(part) is Page] if live else []
    last = max([order.index("parameters"), *map(order.index, leading)]) if live else 0
    entries: dict[str, tuple[str, contents.Kind]] = {}
    for index, part in enumerate(order):
        if kinds and index == last + 1:
            book.add_worksheet(contents.NAME)
        if isinstance(part, Page):
            part.write(book, styles, names)
            if not book.get_worksheet_by_name(part.name).hidden:
                kind = contents.LIVE if index <= last else contents.EVIDENCE
                kind = contents.ADVICE if isinstance(part, TablePage) else kind
                entries[part.name] = part.title, kind
            continue
        table, taken = tables[part], [*reserved, *book.sheetnames]
        sheet = Sheet(book.add_worksheet(_sheet_name(part, taken)), styles, table)
        is_solved = live and part not in _NOT_SOLVED
        is_first = part == next(iter(tables))
        shown = failures if is_first or not index else ()
        sheet.write(shown, notes if is_first else (), flagged=bool(is_solved))
        kind = contents.LIVE if index <= last else (kinds or {}).get(part, contents.OWN)
        entries[sheet.worksheet.name] = table.title, kind
        if part == "parameters":
            mark_inputs(names, sheet)
        if live and is_solved:
            _flag(book, sheet, live.changed)
        if not table.charts or not table.records:
            continue
        if sheet.next_row <= _MOST_ROWS_ABOVE_CHARTS:
            place_charts(book, sheet, sheet.worksheet, sheet.next_row + 1)
            continue
        page = book.add_worksheet(_sheet_name(f"{part} charts", [*taken, *book.sheetnames]))
        place_charts(book, sheet, page, 2 if live else 0)
        entries[page.name] = f"{table.title}, as charts", kind
        if live:
            _write_flag(book, page, 0, styles, live.changed)
    if contents.NAME in book.sheetnames and kinds:
        contents.write_contents(book, styles, entries)
    book.close()
    return stream.getvalue()


def _flag(book: Any, sheet: Sheet, changed: Term) -> None:
    """Say that the table is the solver's, and strike it out once an input has changed."""
    _write_flag(book, sheet.worksheet, 1, sheet.styles, changed)
    if sheet.table.records:
        struck = book.add_format({"font_strikeout": True, "font_color": "#888888"})
        first = sheet.position(0, sheet.columns[min(1, len(sheet.columns) - 1)])
        last = sheet.position(len(sheet.table.records) - 1, sheet.columns[-1])
        rule = {"type": "formula", "criteria": changed.formula(""), "format": struck}
        sheet.worksheet.conditional_format(*first, *last, rule)


def _write_flag(book: Any, worksheet: Any, row: int, styles: Styles, changed: Term) -> None:
    flag = when(changed, _OUT_OF_DATE, _SOLVED)
    worksheet.write_formula(row, 0, flag.formula(""), styles.get("note"), flag.value)
    alarm = book.add_format({"bold": True, "font_color": "#B34700"})
    rule = {"type": "formula", "criteria": changed.formula(""), "format": alarm}
    worksheet.conditional_format(row, 0, row, 0, rule)


def _sheet_name(name: str, taken: Collection[str]) -> str:
    words = re.sub(r"[\W_]+", " ", name).strip() or "Table"
    name = stem = (words[0].upper() + words[1:])[:_LONGEST_SHEET_NAME]
    used, number = {"history", *map(str.lower, taken)}, 1  # Excel keeps History for itself
    while name.lower() in used:
        number += 1
        name = f"{stem[: _LONGEST_SHEET_NAME - 4]} {number}"
    return name
