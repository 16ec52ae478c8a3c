"""A table on a form shows three significant figures, in columns as wide as they need to be."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

from fishwars.io.excel.form import WIDTH, Cell, Form, or_stale
from fishwars.io.excel.ledger import A, formula
from fishwars.io.excel.live.terms import Term, call, when
from fishwars.io.excel.prose import decimals_of, rounded

# A share is shown as a percentage, and a change is one already.
Kind = Literal["amount", "signed", "share", "change", "text"]
_WIDEST_LABEL, _NARROWEST_NOTE, _MOST_PADDING = 44, 30, 5  # digits
_PLAIN = range(-9, 8)  # the decimals of numbers that are shown without an exponent


@dataclass(frozen=True)
class Column:
    """Neighbours with the same `group` share a heading above their own."""

    heading: str
    values: Sequence[Term | None]
    kind: Kind = "amount"
    group: str = ""
    least: int = 0  # its width, where the values need less

    @property
    def width(self) -> int:
        shown = (_length(value, self.kind) for value in self.values)
        return max(self.least, 1 + max(4, *shown, *map(len, self.heading.split())))


def across(columns: Sequence[Column]) -> int:
    return sum(column.width for column in columns)


def table(
    form: Form,
    heading: str,
    labels: Sequence[str],
    columns: Sequence[Column],
    *,
    notes: Column | None = None,
    width: int = WIDTH,
    strong: int | None = None,
) -> None:
    """Add a row for each label. Columns that do not fit go on in a table below.

    Args:
        form: Where it goes.
        heading: That of the labels.
        labels: The rows' names.
        columns: The figures.
        notes: A last column of warnings, which takes the room that is left.
        width: The table's.
        strong: The row to print in bold.
    """
    wanted = min(max(map(len, [*labels, heading])) + 1, _WIDEST_LABEL)
    room = width - ((notes.least or _NARROWEST_NOTE) if notes else 0)
    least = max(wanted // 2, *(len(word) for label in labels for word in label.split())) + 1
    count = len(columns)
    while count > 1 and across(columns[:count]) + min(wanted, least) > room:
        count -= 1
    if count < len(columns):
        table(form, heading, labels, columns[:count], width=width, strong=strong)
        form.skip()
        table(form, heading, labels, columns[count:], notes=notes, width=width, strong=strong)
        return
    first = min(wanted, room - across(columns))
    padding = (room - first - across(columns)) // (len(columns) * (2 if notes else 1))
    sized = [(column, column.width + min(padding, _MOST_PADDING)) for column in columns]
    last = [width - first - sum(own for _, own in sized)] if notes else []
    if any(column.group for column in columns):
        groups = groupby(sized, lambda pair: pair[0].group)
        form.line(
            Cell("", first, "heading"),
            *(Cell(text, sum(w for _, w in own), "heading", "center") for text, own in groups),
            *(Cell("", own, "heading") for own in last),
        )
    form.line(
        Cell(heading, first, "heading"),
        *(
            Cell(c.heading, w, "heading", "center" if c.kind == "text" else "right")
            for c, w in sized
        ),
        *(Cell(f"  {notes.heading}", own, "heading") for own in last if notes),
    )
    for index, label in enumerate(labels):
        role = "strong" if index == strong else "body"
        form.line(
            Cell(label, first, role),
            *(_figure(column.values[index], own, column.kind, role) for column, own in sized),
            *(Cell(or_stale(notes.values[index]), own, "flag") for own in last if notes),
        )


def number_format(value: Any, kind: Kind = "amount") -> str:
    """The decimals that `value` needs, and room for two more, as an edit may make it smaller."""
    decimals = decimals_of(value) if isinstance(value, float | int) else 0
    if decimals not in _PLAIN:
        digits = "0.00E+00"
    elif decimals > 0:
        digits = "#,##0.0" if kind == "change" else "#,##0." + "0" * decimals + "##"
    else:
        digits = "General" if decimals == 0 and kind == "amount" else "#,##0"
    digits += '"%"' * (kind in ("share", "change"))
    if kind in ("signed", "change"):
        return f"+{digits};-{digits};0" + '"%"' * (kind == "change")
    return digits


def _figure(term: Term | None, width: int, kind: Kind, role: str) -> Cell:
    """A number to three significant figures, or the text that stands in its place."""
    if term is None or kind == "text":
        return Cell(or_stale(term), width, role, "center")
    value = formula(100 * A, term) if kind == "share" else term
    shown = when(call("ISTEXT", [term], isinstance(term.value, str)), term, rounded(value))
    # A percentage of 0 may become any other, so it keeps a decimal ready.
    usual = 10.0 if shown.value == 0 and kind != "amount" else shown.value
    return Cell(or_stale(shown), width, role, "right", number_format(usual, kind))


def _length(term: Term | None, kind: Kind) -> int:
    """The width of its text, in digits. Commas and points are half as wide."""
    if term is None or not term.is_number:
        return 0 if term is None else max(map(len, str(term.value).split() or [""]))
    value = 100 * term.value if kind == "share" else term.value
    decimals = min(decimals_of(value), 1) if kind == "change" else decimals_of(value)
    digits = len(re.sub(r"\D", "", f"{value:.{max(decimals, 0)}f}")) if decimals in _PLAIN else 7
    marks = 2 * (kind in ("share", "change")) + (value < 0 or kind in ("signed", "change"))
    return digits + 1 + digits // 10 + marks
