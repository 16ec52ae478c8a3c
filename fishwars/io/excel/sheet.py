"""One table is laid out on one worksheet, with its number formats and page setup."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from fishwars.io.table import Table, cell
from fishwars.io.text import cell_text
from fishwars.model.errors import InputError

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767  # Excel's limits
_TALLEST_ROW, _LINE_HEIGHT = 409, 15  # points
_WIDEST_COLUMN, _WIDEST_RECORD, _WIDEST_HEADING = 90, 19, 18  # characters
_PORTRAIT_WIDTH, _MOST_WIDTH_ON_A_PAGE = 95, 260  # characters that still print legibly
_CUT = " ... (cut at Excel's limit; --json gives it whole)"

NAVY = "#1F3A5F"
_ROLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": NAVY},
    "heading": {"bold": True, "font_color": "white", "bg_color": NAVY, "text_wrap": True},
    "unit": {"italic": True, "font_color": "#555555", "bg_color": "#E8EDF3", "text_wrap": True},
    "label": {"bold": True, "bottom": 1, "bottom_color": "#E0E0E0", "text_wrap": True},
    "body": {"bottom": 1, "bottom_color": "#E0E0E0", "text_wrap": True},
    "note": {"font_color": "#444444"},
    "failure": {"bold": True, "font_color": "#B34700"},
    "lead": {"bold": True, "font_color": NAVY},
    "band": {"bold": True, "font_color": NAVY, "bg_color": "#E8EDF3"},
    "total": {"bold": True, "top": 1, "top_color": "#999999", "text_wrap": True},
    "input": {
        "bg_color": "#FFF8DC",
        "font_color": "#0B3FA8",
        "border": 1,
        "border_color": "#D9CFA0",
    },
}


class Styles:
    """A workbook's cell formats, each made once."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._made: dict[tuple[str, str, str], Any] = {}

    def get(self, role: str, align: str = "left", number: str = "General") -> Any:
        if (role, align, number) not in self._made:
            more = {"align": align, "valign": "top", "num_format": number}
            indent = {"indent": 1} if role not in ("title", "note", "failure", "lead") else {}
            self._made[role, align, number] = self._book.add_format(_ROLES[role] | more | indent)
        return self._made[role, align, number]


class Sheet:
    """Holds the table as `lines`: the names, perhaps descriptions and units, then each row.

    A line runs across the sheet, or down it if the table is shown side by side.
    """

    def __init__(self, worksheet: Any, styles: Styles, table: Table) -> None:
        self.worksheet, self.styles, self.table = worksheet, styles, table
        self.columns = table.columns
        labels = [table.descriptions, table.units] if table.side_by_side else [table.units]
        headings = [[label.get(name, "") for name in self.columns] for label in labels]
        headings = [self.columns, *filter(any, headings)]
        self.headings = len(headings)
        self.lines: list[list[Any]] = [*headings]
        self.lines += [[_shown(value) for value in row.values()] for row in table.rows()]
        self.top = self.next_row = 0
        self.widths = self._widths()

    def position(self, record: int, column: str) -> tuple[int, int]:
        """The row and column of the sheet where that value of the table is."""
        return self._place(self.headings + record, self.columns.index(column))

    def write(self, failures: Sequence[str], notes: Sequence[str], flagged: bool = False) -> None:
        """Failures go above the table, and notes below it unless it is too long to see them.

        If `flagged`, the row under the title is left free.
        """
        notes = list(dict.fromkeys([*self.table.notes, *notes]))
        height = len(self.columns) if self.table.side_by_side else len(self.lines)
        if height > _MOST_ROWS - 1000 or len(self.widths) > _MOST_COLUMNS:
            raise InputError(f"Table {self.table.title!r} is too large for Excel: use CSV or JSON.")
        write_value(self.worksheet, 0, 0, self.table.title, self.styles.get("title"))
        self.worksheet.set_row(0, 24)
        self.next_row = 1 + flagged
        self._paragraphs((f"Not solved. {failure}" for failure in failures), "failure")
        notes_first = height > 40 and len(notes) <= 4
        self._paragraphs(notes if notes_first else (), "note")
        self.top = self.next_row + 1
        self._grid()
        self.next_row = self.top + height + 1
        self._paragraphs(() if notes_first else notes, "note")
        self._set_up_page()

    def _place(self, line: int, item: int) -> tuple[int, int]:
        return (self.top + item, line) if self.table.side_by_side else (self.top + line, item)

    def _grid(self) -> None:
        across = self.table.side_by_side
        lines_needed: dict[int, int] = {}
        for item in range(len(self.columns)):
            values = [line[item] for line in self.lines[self.headings :]]
            number = _number_format(values)
            numeric = any(_is_number(value) for value in values)
            for index, line in enumerate(self.lines):
                row, column = self._place(index, item)
                is_heading = index < self.headings
                if (item if across else index) == 0:
                    role = "heading"
                elif across and index == 0:
                    role = "label"
                else:
                    role = "unit" if is_heading and not across else "body"
                align = "right" if (not is_heading if across else numeric) else "left"
                value = line[item]
                style = self.styles.get(role, align, _format_for(value, number))
                write_value(self.worksheet, row, column, value, style)
                if isinstance(value, str):
                    room = self.widths[column] - 3
                    needed = sum(math.ceil(len(text) / room) for text in _wrap(value, room))
                    lines_needed[row] = max(lines_needed.get(row, 1), needed)
        for row, needed in lines_needed.items():
            if needed > 1:
                self.worksheet.set_row(row, min(_TALLEST_ROW, _LINE_HEIGHT * needed + 2))

    def _widths(self) -> list[float]:
        if self.table.side_by_side:
            return [
                max(map(_length, line), default=0) + 4
                if index < self.headings
                else max(min(max(map(_length, line), default=0), _WIDEST_RECORD), 10) + 4
                for index, line in enumerate(self.lines)
            ]
        widths: list[float] = []
        for column in zip(*self.lines, strict=True):
            heading = min(max(map(_length, column[: self.headings])), _WIDEST_HEADING)
            widths.append(
                min(max(heading, *map(_length, column[self.headings :])), _WIDEST_COLUMN) + 4
            )
        return widths

    def _paragraphs(self, texts: Iterable[str], role: str) -> None:
        """A row for each line, since merged cells get in the way of sorting and reading."""
        width = min(max(sum(self.widths), 70), 150)
        for text in texts:
            for line in _wrap(text, width):
                write_value(self.worksheet, self.next_row, 0, line, self.styles.get(role))
                self.next_row += 1

    def _set_up_page(self) -> None:
        sheet, across = self.worksheet, self.table.side_by_side
        for column, width in enumerate(self.widths):
            sheet.set_column(column, column, width)
        last_heading = self.top + (0 if across else self.headings - 1)
        if last_heading < 10:  # more frozen rows would leave no room to scroll
            sheet.freeze_panes(last_heading + 1, 1 if across else 0)
        sheet.repeat_rows(self.top, last_heading)
        sheet.repeat_columns(0)
        set_up_page(sheet, landscape=sum(self.widths) > _PORTRAIT_WIDTH)
        sheet.fit_to_pages(math.ceil(sum(self.widths) / _MOST_WIDTH_ON_A_PAGE) or 1, 0)


def write_value(worksheet: Any, row: int, column: int, value: Any, style: Any) -> None:
    """Text is written as text, whatever it looks like."""
    if value is None or value == "":
        worksheet.write_blank(row, column, None, style)
    elif _is_number(value):
        worksheet.write_number(row, column, value, style)
    else:
        text = cell_text(value)
        if len(text) > _LONGEST_TEXT:
            text = text[: _LONGEST_TEXT - len(_CUT)] + _CUT
        # XlsxWriter takes a string wrapped in <r> for XML of its own.
        worksheet.write_string(row, column, text + " " * text.endswith("</r>"), style)


def set_up_page(worksheet: Any, *, landscape: bool) -> None:
    worksheet.hide_gridlines(2)
    worksheet.set_paper(9)  # A4
    worksheet.set_margins(0.5, 0.5, 0.6, 0.7)
    worksheet.set_footer("&L&A&RPage &P of &N")
    if landscape:
        worksheet.set_landscape()


def _shown(value: Any) -> Any:
    """We break a list's lines ourselves: a spreadsheet would part a minus sign from its number."""
    if not isinstance(value, list | tuple):
        return cell(value)
    items = ", ".join(cell_text([item]).replace(" ", "\0") for item in value)
    return "\n".join(_wrap(items, _WIDEST_RECORD)).replace("\0", " ")


def _wrap(text: str, width: float) -> list[str]:
    wrapper = textwrap.TextWrapper(int(width), break_on_hyphens=False, break_long_words=False)
    return [line for paragraph in text.split("\n") for line in wrapper.wrap(paragraph)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_typed(value: float) -> bool:
    return isinstance(value, int) or float(f"{value:.6g}") == value


def _length(value: Any) -> int:
    if isinstance(value, float):
        return 9 if abs(value) < 1e5 else 14
    return max(map(len, cell_text(value).split("\n")))


def _number_format(values: Sequence[Any]) -> str:
    """The same decimals for a whole column: seven digits of its largest value."""
    numbers = [value for value in values if _is_number(value) and value]
    largest = max(map(abs, numbers), default=0)
    if sum(not _is_typed(value) for value in numbers) <= len(numbers) / 3:
        return "General"  # mostly typed numbers, which read best as they were typed
    if not 1e-3 <= largest < 1e11:
        return "0.00E+00"
    decimals = min(6, max(0, 6 - math.floor(math.log10(largest))))
    return "#,##0" + ("." + "0" * decimals if decimals else "")


def _format_for(value: Any, shared: str) -> str:
    """A value that the shared format would show as zero, or nearly, gets its own."""
    if not _is_number(value) or value == 0:
        return "General"
    if shared == "General" and not _is_typed(value):
        return _number_format([value])
    decimals = len(shared.partition(".")[2])
    if shared.startswith("#") and 0 < abs(value) < 10 ** (2 - decimals):
        return "0.00E+00" if abs(value) < 1e-3 else "0.00000"
    return shared
