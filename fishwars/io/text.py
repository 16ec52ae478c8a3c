"""Results are shown as plain text. No markup is interpreted, and no number is ever cut short."""

import textwrap
import unicodedata
from collections.abc import Iterable
from typing import Any

from fishwars.io.table import Table, cell

WIDTH = 100  # characters that fit a usual terminal
_WIDEST_TEXT = 44  # a longer cell is wrapped, so that two still fit side by side


def printable(text: str) -> str:
    """`text` without the control characters that would steer a terminal."""
    return "".join(
        c if c == "\n" or unicodedata.category(c) not in ("Cc", "Cs") else " " for c in text
    )


def cell_text(value: Any) -> str:
    value = cell(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value + 0.0:.7g}" if isinstance(value, float) else str(value)


def wrapped(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def notes_text(notes: Iterable[str], label: str = "Note") -> str:
    return "\n".join(wrapped(note, f"{label}: ", "  ") for note in dict.fromkeys(notes))


def paragraphs(*blocks: str) -> str:
    return "\n\n".join(block for block in blocks if block)


def table_text(table: Table) -> str:
    """The title, the aligned table and its notes."""
    names, rows = table.columns, table.rows()
    units = [table.units.get(name, "") for name in names]
    lines = [names, *([units] if any(units) else []), *(list(row.values()) for row in rows)]
    headings = len(lines) - len(rows)
    if table.side_by_side:
        columns = [(line, index >= headings) for index, line in enumerate(lines)]
    else:
        columns = [
            (list(column), any(type(cell(v)) in (int, float) for v in column))
            for column in zip(*lines, strict=True)
        ]
    body = _aligned(columns) if rows else []
    if body:
        rule = "-" * max(len(line) for group in body for line in group)
        body.insert(1 if table.side_by_side else headings, [rule])
    grid = "\n".join(line for group in body for line in group)
    return paragraphs(table.title, grid, notes_text(table.notes))


def _aligned(columns: list[tuple[list[Any], bool]]) -> list[list[str]]:
    """The lines of each row, from columns and whether each is set to the right."""
    padded = []
    for values, to_right in columns:
        cells = [_cell_lines(cell_text(value)) for value in values]
        width = max(len(line) for lines in cells for line in lines)
        pad = str.rjust if to_right else str.ljust
        padded.append([([pad(line, width) for line in lines], " " * width) for lines in cells])
    return [
        [
            "  ".join(lines[i] if i < len(lines) else blank for lines, blank in row).rstrip()
            for i in range(max(len(lines) for lines, _ in row))
        ]
        for row in zip(*padded, strict=True)
    ]


def _cell_lines(text: str) -> list[str]:
    if len(text) <= _WIDEST_TEXT and "\n" not in text:
        return [text]
    return textwrap.wrap(text, _WIDEST_TEXT, break_long_words=False, break_on_hyphens=False) or [""]
