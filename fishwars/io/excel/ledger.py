"""A ledger works out figures once, as values and as the spreadsheet formulas that give them.

It starts from given numbers, which a workbook may later link to cells that follow its inputs. A
given that is out of date is an error, which spreads to all that depends on it. A figure that has
no value, such as a change from zero, is the text `UNDEFINED`.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp
from xlsxwriter.utility import xl_rowcol_to_cell

from fishwars.io.excel.editable import Names
from fishwars.io.excel.live.page import Page
from fishwars.io.excel.live.printer import Cells, printed
from fishwars.io.excel.live.terms import (
    ERROR,
    Term,
    UnprintableError,
    literal,
    numeric,
    or_else,
    reference,
    when,
)
from fishwars.io.excel.sheet import Styles, write_value
from fishwars.symbolic.evaluate import number

A, B, C = sp.symbols("a b c", real=True)
LEAST, MOST = sp.Min(A, B), sp.Max(A, B)
UNDEFINED = "n/a"
UNCHANGED = "unchanged"  # the given that is 1 while the inputs are those that were solved
NOT_AVAILABLE = Term("NA()", ERROR)


def formula(expression: sp.Basic, *terms: Term | float) -> Term:
    """`expression` with the `terms` in place of A, B and C."""
    return printed(expression, dict(zip((A, B, C), map(literal, terms), strict=False)))


def total(terms: Sequence[Term]) -> Term:
    """Unlike SUM, it skips no text."""
    if not terms:
        return literal(0)
    value = sum(t.value for t in terms) if all(t.is_number for t in terms) else ERROR
    return Term("+".join(term.operand for term in terms), value, False)


class Ledger:
    """Each label has a row of the hidden sheet `name`, and each term kept under it a cell."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._rows: dict[str, tuple[int, list[Term]]] = {}
        self._givens: dict[Hashable, tuple[Term, int, int]] = {}
        self.unchanged = formula(A > 0, self.given(UNCHANGED, 1.0))

    def keep(self, label: str, term: Term | float | str) -> Term:
        """Put `term` in the next cell of the row `label`, and return a reference to it."""
        row, terms = self._rows.setdefault(label, (len(self._rows), []))
        term = literal(term)
        terms.append(or_else(term, UNDEFINED) if term.is_error else term)
        return reference(self.name, xl_rowcol_to_cell(row, len(terms)), terms[-1].value)

    def given(self, key: Hashable, value: float) -> Term:
        """The cell of a number that `write` can link, under `key`, to one that is live."""
        if key not in self._givens:
            label = " ".join(map(str, key)) if isinstance(key, tuple) else str(key)
            cell = self.keep(label, value)
            self._givens[key] = cell, self._rows[label][0], len(self._rows[label][1])
        return self._givens[key][0]

    @property
    def givens(self) -> dict[Any, float]:
        return {key: cell.value for key, (cell, _, _) in self._givens.items()}

    def solved(self, value: Term | float | str) -> Term:
        """What only the solver can give, and so is out of date once an input has changed."""
        term = literal(value)
        return when(self.unchanged, UNDEFINED if term.is_error else term, NOT_AVAILABLE)

    def of(self, expression: sp.Expr, cells: Cells) -> Term:
        """An expression of the game. If no spreadsheet has its functions, it is not live."""
        try:
            return printed(expression, cells)
        except UnprintableError:
            known = {symbol: cell.value for symbol, cell in cells.items() if cell.is_number}
            return self.solved(number(expression, known))

    def terms(self, label: str) -> list[Term]:
        """References to the cells of the row `label`."""
        row, terms = self._rows[label]
        cells = enumerate(terms, 1)
        return [reference(self.name, xl_rowcol_to_cell(row, at), t.value) for at, t in cells]

    def span(self, label: str, first: int = 0, last: int = -1) -> Term:
        """A range of the row `label`, whose value is the list of its cells' values."""
        row, terms = self._rows[label]
        last %= len(terms)
        ends = (xl_rowcol_to_cell(row, column + 1) for column in (first, last))
        return reference(self.name, ":".join(ends), [t.value for t in terms[first : last + 1]])

    def cells(self, label: str, count: int | None = None) -> list[Any]:
        """The row `label`, or its first `count` cells, as a chart refers to them."""
        row, terms = self._rows[label]
        return [self.name, row, 1, row, min(len(terms), count or len(terms))]

    def charted(self, terms: Iterable[Term | float]) -> list[Any]:
        """The `cells` of a new row that holds `terms`."""
        label = f"chart {len(self._rows)}"
        for term in terms:
            self.keep(label, term)
        return self.cells(label)

    def write(self, book: Any, links: Mapping[Hashable, Term]) -> None:
        """Add the hidden sheet. Each given takes the cell that `links` has for its key."""
        sheet = book.add_worksheet(self.name)
        sheet.hide()
        sheet.set_column(0, 0, 60)
        linked = {place[1:]: links[key] for key, place in self._givens.items() if key in links}
        for label, (row, terms) in self._rows.items():
            write_value(sheet, row, 0, label, None)
            for column, term in enumerate(terms, 1):
                link = linked.get((row, column))
                shown = term if link is None else when(numeric(link), link, NOT_AVAILABLE)
                if link is None and term.is_number and term.text == literal(term.value).text:
                    sheet.write_number(row, column, term.value)
                else:
                    sheet.write_formula(row, column, shown.formula(self.name), None, term.value)


class LedgerPage(Page):
    """A ledger with its links, as one of a workbook's live sheets."""

    def __init__(self, ledger: Ledger, links: Mapping[Hashable, Term]) -> None:
        super().__init__(ledger.name, ledger.name, [])
        self._ledger, self._links = ledger, links

    def write(self, book: Any, styles: Styles, names: Names) -> None:
        self._ledger.write(book, self._links)


@dataclass
class TablePage(Page):
    """A live page that a workbook shows in place of the solved `table`."""

    table: str = ""
