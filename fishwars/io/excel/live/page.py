"""A page is a live sheet that is laid out cell by cell, and then written."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from xlsxwriter.utility import xl_rowcol_to_cell

from fishwars.io.excel.charts import Plot, draw
from fishwars.io.excel.editable import Names
from fishwars.io.excel.live.terms import Term, reference
from fishwars.io.excel.sheet import Styles, set_up_page, write_value

_LINE_HEIGHT, _CHART_ROWS, _PIXELS_PER_CHARACTER = 15, 16, 7  # as in Excel's default font
_WRAPPING = ("heading", "unit", "label", "body", "total")
_WARNING = {"font_color": "#B34700", "bold": True}


@dataclass(frozen=True)
class _Entry:
    content: Any
    role: str
    align: str
    number: str


@dataclass
class Page:
    """`row` is the next free row."""

    name: str
    title: str
    widths: Sequence[float]
    is_one_page: bool = False
    is_hidden: bool = False
    frozen: tuple[int, int] | None = None
    warnings: Sequence[str] = ()  # a cell that begins with one of these stands out
    row: int = 1
    _entries: dict[tuple[int, int], _Entry] = field(default_factory=dict)
    row_formats: dict[int, str] = field(default_factory=dict)  # for numbers with none of their own
    column_formats: dict[int, str] = field(default_factory=dict)
    _names: list[tuple[str, int, int]] = field(default_factory=list)
    _checks: list[tuple[int, int, dict[str, Any]]] = field(default_factory=list)
    _plots: list[tuple[int, Sequence[Plot]]] = field(default_factory=list)

    def put(
        self,
        row: int,
        column: int,
        content: Any,
        role: str = "body",
        *,
        align: str = "right",
        number: str = "",
        name: str = "",
        validation: dict[str, Any] | None = None,
    ) -> Term:
        """Place a value, or a Term as a formula, and return a reference to it."""
        self._entries[row, column] = _Entry(content, role, align, number)
        if name:
            self._names.append((re.sub(r"\W", "_", name), row, column))
        if validation:
            self._checks.append((row, column, validation))
        value = content.value if isinstance(content, Term) else content
        return reference(self.name, xl_rowcol_to_cell(row, column), value)

    def line(self, contents: Iterable[Any], role: str = "body", *, left: int = 1) -> None:
        """Fill the next row. The first `left` cells are labels."""
        for column, content in enumerate(contents):
            self.put(self.row, column, content, role, align="left" if column < left else "right")
        self.row += 1

    def wrapped(self, text: str, bold: bool = False) -> list[str]:
        room = min(max(sum(self.widths), 70), 150) * (0.95 if bold else 1.05)
        return textwrap.wrap(text, int(room), break_on_hyphens=False)

    def say(self, text: str | Term, role: str = "note") -> None:
        """A paragraph, with a row for each line, since no cells are merged."""
        lines: Sequence[str | Term] = [text] if isinstance(text, Term) else self.wrapped(text)
        for line in lines:
            self.line([line], role)

    def plot(self, *plots: Plot) -> None:
        """Charts abreast, from the next row."""
        self._plots.append((self.row, plots))
        self.row += _CHART_ROWS

    def cells(self, first: tuple[int, int], last: tuple[int, int]) -> list[Any]:
        return [self.name, *first, *last]

    def write(self, book: Any, styles: Styles, names: Names) -> None:
        sheet = book.add_worksheet(self.name)
        write_value(sheet, 0, 0, self.title, styles.get("title"))
        sheet.set_row(0, 24)
        for column, width in enumerate(self.widths):
            sheet.set_column(column, column, width)
        self._write_cells(sheet, styles)
        for name, row, column in self._names:
            names.define(name, self.name, row, column)
        for row, column, validation in self._checks:
            sheet.data_validation(row, column, row, column, validation)
        for text in self.warnings:
            rule = {"type": "text", "criteria": "begins with", "value": text}
            rule["format"] = book.add_format(_WARNING)
            sheet.conditional_format(1, 0, self.row, len(self.widths) - 1, rule)
        room = int(min(max(sum(self.widths), 70), 160) * _PIXELS_PER_CHARACTER)
        for row, wanted in self._plots:
            plots = [plot for plot in wanted if plot.series]
            for index, plot in enumerate(plots):
                chart, width = draw(book, plot), room // len(plots)
                chart.set_size({"width": width - 10, "height": 20 * (_CHART_ROWS - 1)})
                sheet.insert_chart(
                    row, 0, chart, {"x_offset": index * width, "description": plot.title}
                )
        if self.is_hidden:
            sheet.hide()
        if self.frozen:
            sheet.freeze_panes(*self.frozen)
        # A sheet that must fit one page prints largest if the page has its shape.
        height = 20 * self.row / _PIXELS_PER_CHARACTER if self.is_one_page else 135
        set_up_page(sheet, landscape=sum(self.widths) > height)
        sheet.fit_to_pages(1, 1 if self.is_one_page else 0)

    def _write_cells(self, sheet: Any, styles: Styles) -> None:
        heights: dict[int, int] = {}
        for (row, column), entry in self._entries.items():
            shared = self.row_formats.get(row) or self.column_formats.get(column)
            number = entry.number or shared or "General"
            style, value = styles.get(entry.role, entry.align, number), entry.content
            if isinstance(value, Term):
                sheet.write_formula(row, column, value.formula(self.name), style, value.value)
                value = value.value
            else:
                write_value(sheet, row, column, value, style)
            if isinstance(value, str) and entry.role in _WRAPPING:
                lines = len(textwrap.wrap(value, max(int(self.widths[column]) - 1, 1)))
                heights[row] = max(heights.get(row, 1), lines)
        for row, lines in heights.items():
            if lines > 1:
                sheet.set_row(row, min(409, _LINE_HEIGHT * lines + 2))


def number_format(values: Iterable[Any], digits: int = 4, signed: bool = False) -> str:
    """The same decimals for all: `digits` of the largest."""
    sizes = [abs(v) for v in values if isinstance(v, float | int) and math.isfinite(v)]
    largest = max(sizes, default=0) or 1
    decimals = max(0, digits - 1 - math.floor(math.log10(largest)))
    plain = "#,##0" + ("." + "0" * decimals if decimals else "")
    plain = plain if 1e-4 <= largest < 1e11 else "0.00E+00"
    return f"+{plain};-{plain};0" if signed else plain


@dataclass(frozen=True)
class LiveSheets:
    """`front` holds pages and names of tables, in order. Other tables follow, and then `back`."""

    front: Sequence[Page | str]
    back: Sequence[Page]
    changed: Term  # whether any input differs from what was solved
