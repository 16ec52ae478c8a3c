"""A grid is a hidden page of workings: bands of labelled vectors and matrices, side by side.

No cell shows an error. Where a formula fails its cell holds empty text, which makes every formula
that computes with it fail in turn.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from fishwars.io.excel.live.matrices import Matrix
from fishwars.io.excel.live.page import Page
from fishwars.io.excel.live.terms import Term, UnprintableError, or_else, reference
from fishwars.io.excel.sheet import Styles, write_value


@dataclass(frozen=True)
class Block(Matrix):
    """A matrix that has cells of its own."""

    sheet: str = ""
    corner: tuple[int, int] = (0, 0)

    def cell(self, row: int = 0, column: int = 0) -> Term:
        value = float(self.value[row, column])
        address = xl_rowcol_to_cell(self.corner[0] + row, self.corner[1] + column)
        return reference(self.sheet, address, value if value == value else "")

    def cells(self) -> list[Term]:
        """Those of its first column."""
        return [self.cell(row) for row in range(len(self.value))]

    def part(self, rows: int | None = None, columns: int | None = None) -> "Block":
        """So many of its first rows and columns."""
        has_blanks = not self.is_atom
        return _block(self.sheet, self.corner, self.value[:rows, :columns], has_blanks)


def _block(sheet: str, corner: tuple[int, int], value: np.ndarray, has_blanks: bool) -> Block:
    last = (first + size - 1 for first, size in zip(corner, value.shape, strict=True))
    text = reference(sheet, xl_range(*corner, *last), None).text
    # Excel's matrix functions refuse blank cells, which arithmetic turns into zeros.
    return Block(text + "+0" * has_blanks, value, not has_blanks, sheet, corner)


@dataclass
class Grid(Page):
    is_hidden: bool = True
    _top: int = 0
    _column: int = 0
    _placed: list[tuple[int, int, Any]] = field(default_factory=list)

    def band(self, title: str) -> None:
        """Begin a new band, below all that there is."""
        self._placed.append((self.row + 1, 0, title))
        self._top, self._column, self.row = self.row + 2, 1, self.row + 2

    def table(
        self, label: str, shape: tuple[int, int], entries: Mapping[tuple[int, int], Term | float]
    ) -> Block:
        """A formula or a number in each cell. Those that are not given stay blank, and are 0."""
        (top, left), value = self._room(label, shape), np.zeros(shape)
        for (row, column), entry in entries.items():
            if isinstance(entry, Term):
                value[row, column] = entry.value if entry.is_number else np.nan
                entry = or_else(entry.checked(), "")
            else:
                value[row, column] = entry = float(entry)
            self._placed.append((top + row, left + column, entry))
        return _block(self.name, (top, left), value, len(entries) < value.size)

    def column(self, label: str, entries: Sequence[Term | float] | np.ndarray) -> Block:
        return self.table(label, (len(entries), 1), {(n, 0): e for n, e in enumerate(entries)})

    def stack(self, label: str, terms: Iterable[Term]) -> Iterator[Term]:
        """A column that is placed cell by cell, as its cells are asked for."""
        top, left = self._room(label, (0, 1))
        for row, term in enumerate(terms, top):
            self._placed.append((row, left, term := or_else(term.checked(), "")))
            self.row = max(self.row, row + 1)
            yield reference(self.name, xl_rowcol_to_cell(row, left), term.value)

    def names(self, label: str, names: Iterable[str]) -> None:
        top, left = self._room(label, (0, 1))
        self._placed += [(row, left, name) for row, name in enumerate(names, top)]

    def identity(self, size: int) -> Block:
        return self.table("identity", (size, size), {(n, n): 1.0 for n in range(size)})

    def array(self, label: str, formula: Matrix) -> Block:
        """One array formula."""
        corner = self._room(label, formula.value.shape)
        self._placed.append((*corner, formula.checked()))
        return _block(self.name, corner, formula.value, False)

    def single(self, label: str, term: Term) -> Term:
        """One cell. Unlike a matrix's, it may hold TRUE or FALSE."""
        if isinstance(term, Matrix):
            return self.array(label, term).cell()
        return next(self.stack(label, [term]))

    @contextmanager
    def trial(self) -> Iterator[None]:
        """What is placed is taken away again if UnprintableError is raised."""
        count, row = len(self._placed), self.row
        try:
            yield
        except UnprintableError:
            del self._placed[count:]
            self.row = row
            raise

    def _room(self, label: str, shape: tuple[int, ...]) -> tuple[int, int]:
        corner = self._top, self._column
        self._placed.append((self._top - 1, self._column, label))
        self._column += shape[1]
        self.row = max(self.row, self._top + shape[0])
        return corner

    def _write_cells(self, sheet: Any, styles: Styles) -> None:
        super()._write_cells(sheet, styles)
        for row, column, entry in self._placed:
            if isinstance(entry, Matrix):
                self._write_array(sheet, row, column, entry)
            elif isinstance(entry, Term):
                sheet.write_formula(row, column, entry.formula(self.name), None, entry.value)
            else:
                write_value(sheet, row, column, entry, None)

    def _write_array(self, sheet: Any, top: int, left: int, formula: Matrix) -> None:
        values = [[v if v == v else "" for v in row] for row in formula.value.tolist()]
        last = top + len(values) - 1, left + len(values[0]) - 1
        text = f'IFERROR({formula.formula(self.name)[1:]},"")'
        sheet.write_array_formula(top, left, *last, text, None, values[0][0])
        for row, line in enumerate(values, top):
            for column, value in enumerate(line, left):
                if (row, column) != (top, left):
                    write = sheet.write_string if value == "" else sheet.write_number
                    write(row, column, value)
