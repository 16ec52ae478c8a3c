"""A form is a sheet that is laid out for print: landscape A4, with no text below 9 points.

Cells are placed by their left edge and width, in widths of a digit. The sheet's columns are
whatever those edges need, so tables of different shapes can share a page.
"""

import textwrap
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from fishwars.io.excel.charts import Plot, draw
from fishwars.io.excel.editable import Names
from fishwars.io.excel.live.terms import Term, or_else
from fishwars.io.excel.sheet import NAVY, set_up_page, write_value

# Column widths follow the default font. Verdana is on Windows and Macs, and Linux's usual
# substitute has the same widths, so a page prints at the same size everywhere.
FONT = {"font_name": "Verdana", "font_size": 10}
SIZE = 9.5  # of ordinary text, so that a page may shrink a little to fit
WIDTH = 120  # digits across the page
OUT_OF_DATE = "out of date"
HEIGHT = 545  # points that still print at 9 on one page; a longer sheet runs on to the next
_PIXELS = 7  # of a digit, as XlsxWriter counts them
_RULED = {"bottom": 1, "bottom_color": "#D9D9D9"}
_ROLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": NAVY},
    "lead": {"bold": True, "font_size": 12, "font_color": "white", "bg_color": NAVY},
    "reason": {"bg_color": "#E8EDF3"},
    "band": {"bold": True, "font_size": 10.5, "font_color": NAVY, "valign": "bottom"},
    "heading": {"font_color": NAVY, "bg_color": "#E8EDF3", "border": 1, "border_color": "white"},
    "body": _RULED,
    "strong": _RULED | {"bold": True},
    "flag": _RULED | {"font_color": "#B02A1E", "indent": 1},
    "text": {},
    "warning": {"font_color": "#B02A1E"},
    "note": {"font_color": "#555555"},
    "input": {
        "bg_color": "#FFF8DC",
        "font_color": "#0B3FA8",
        "border": 1,
        "border_color": "#D9CFA0",
    },
}
Content = Term | str | float | None


@dataclass(frozen=True)
class Cell:
    content: Content
    width: int
    role: str = "body"
    align: str = "left"
    number: str = "General"
    name: str = ""  # a defined name
    validation: dict[str, Any] | None = None


@dataclass
class Form:
    """`row` is the next free row."""

    name: str
    colour: str = NAVY
    marks: dict[str, str] = field(default_factory=dict)  # the background of a cell with this text
    row: int = 0
    hidden_rows: list[int] = field(default_factory=list)
    _cells: list[tuple[int, int, Cell]] = field(default_factory=list)
    _heights: dict[int, float] = field(default_factory=dict)
    _plots: list[tuple[Plot, int, int, int, int]] = field(default_factory=list)
    _blocks: list[int] = field(default_factory=list)  # rows before which a page may break

    def line(self, *cells: Cell, lines: int = 1) -> None:
        """Fill the next row from the left. What lies beyond the page's edge is hidden."""
        left, height = 0, 0.0
        for cell in cells:
            self._cells.append((self.row, left, cell))
            size = _ROLES[cell.role].get("font_size", SIZE)
            room = (cell.width - 0.5) * (9.9 if _ROLES[cell.role].get("bold") else 11.2) / size
            text = cell.content.value if isinstance(cell.content, Term) else cell.content
            count = len(textwrap.wrap(text, int(room))) if isinstance(text, str) else 1
            if left < WIDTH:
                height = max(height, max(count, lines) * size * 1.25 + 2)
            left += cell.width
        self._heights[self.row] = min(height, 409)
        self.row += 1

    def say(self, text: Content, role: str = "text", width: int = WIDTH, lines: int = 1) -> None:
        """A paragraph of at least so many `lines`, which leaves a formula's text room to grow."""
        self.line(Cell(or_stale(text), width, role), lines=lines)
        self._heights[self.row - 1] += 6 * (role in ("lead", "band"))
        if role == "band":
            self._blocks.append(self.row - 1)

    def skip(self, points: float = 6) -> None:
        self._heights[self.row] = points
        self.row += 1

    def stretch(self, row: int, points: float) -> None:
        """Make `row` taller by up to `points`, as far as the page has room."""
        self._heights[row] += max(0.0, min(points, 0.95 * HEIGHT - self.height()))

    def height(self, top: int = 0) -> float:
        return sum(self._heights[row] for row in range(top, self.row))

    def plot(self, plot: Plot, left: int, right: int, top: int) -> None:
        """A chart between two edges, from the row `top` down to the next free one."""
        self._plots.append((plot, left, right, top, self.row))

    def write(self, book: Any, names: Names) -> None:
        sheet, formats = book.add_worksheet(self.name), {}
        sheet.set_tab_color(self.colour)
        spans = [(left, left + cell.width) for _, left, cell in self._cells]
        edges = sorted({0, WIDTH}.union(*spans, *(plot[1:3] for plot in self._plots)))
        for column, (left, right) in enumerate(pairwise(edges)):
            hidden = {"hidden": left >= WIDTH}
            sheet.set_column_pixels(column, column, _PIXELS * (right - left), None, hidden)
        for row, height in self._heights.items():
            sheet.set_row(row, height, None, {"hidden": row in self.hidden_rows})
        for row, left, cell in self._cells:
            if (key := (cell.role, cell.align, cell.number)) not in formats:
                formats[key] = book.add_format(_format(cell))
            first, last = edges.index(left), edges.index(left + cell.width) - 1
            if last > first:
                sheet.merge_range(row, first, row, last, "", formats[key])
            if isinstance(term := cell.content, Term):
                sheet.write_formula(row, first, term.formula(self.name), formats[key], term.value)
            else:
                write_value(sheet, row, first, cell.content, formats[key])
            if cell.name:
                names.define(cell.name, self.name, row, first)
            if cell.validation:
                sheet.data_validation(row, first, row, first, cell.validation)
        whole = (0, 0, self.row - 1, edges.index(WIDTH) - 1)
        for text, colour in self.marks.items():
            rule = {"type": "cell", "criteria": "==", "value": f'"{text}"'}
            rule["format"] = book.add_format({"bg_color": colour})
            sheet.conditional_format(*whole, rule)
        for plot, left, right, top, bottom in self._plots:
            chart, points = (
                draw(book, plot, SIZE),
                sum(self._heights[r] for r in range(top, bottom)),
            )
            chart.set_size({"width": _PIXELS * (right - left), "height": points * 4 / 3 - 8})
            place = {"description": plot.title, "y_offset": 4}
            sheet.insert_chart(top, edges.index(left), chart, place)
        set_up_page(sheet, landscape=True)
        sheet.set_margins(0.45, 0.45, 0.4, 0.5)
        sheet.set_footer("&L&10&A&R&10Page &P of &N", {"margin": 0.25})
        sheet.print_area(*whole)
        breaks = self._breaks()
        sheet.set_h_pagebreaks(breaks)
        sheet.fit_to_pages(1, 1 if self.height() <= HEIGHT else 0)

    def _breaks(self) -> list[int]:
        """A sheet that needs several pages breaks between its blocks."""
        breaks = [0]
        for start, end in pairwise([*self._blocks, self.row]):
            if sum(self._heights[row] for row in range(breaks[-1], end)) > 0.95 * HEIGHT:
                breaks.append(start)
        return breaks[1:] if self.height() > HEIGHT else []


def or_stale(content: Content) -> Content:
    """A formula that fails does so because a figure could not follow the inputs."""
    return or_else(content, OUT_OF_DATE) if isinstance(content, Term) else content


def _format(cell: Cell) -> dict[str, Any]:
    # A text in place of a number shrinks to fit, where a wrapped one would be cut off.
    is_figure = cell.align == "right" and cell.role != "heading"
    fits = {"shrink": True} if is_figure else {"text_wrap": True}
    usual = {"font_size": SIZE, "valign": "vcenter", "align": cell.align, "num_format": cell.number}
    return usual | fits | _ROLES[cell.role]
