"""The cells of an .xlsx workbook are read. A formula gives its stored value, and is never run."""

import datetime
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any
from zipfile import BadZipFile, ZipFile

from fishwars.io.readers import grid
from fishwars.io.readers.grid import Cell, Grid, Line, quoted, require_within, tidy
from fishwars.model.errors import InputError

_MOST_PARTS = 5_000  # far more than a real workbook has; it stops a hostile archive
_DATES = (datetime.date, datetime.time, datetime.timedelta)


def is_workbook(content: bytes) -> bool:
    """Judged by content, since files get renamed."""
    return content.startswith(b"PK\x03\x04")


def unpacked(file: str, content: bytes) -> dict[str, bytes]:
    """The parts of an .xlsx workbook, if it is one."""
    parts = archive_parts(file, content)
    if "xl/workbook.xml" not in parts:
        raise InputError(f"{file} is no .xlsx workbook: save it as .xlsx or CSV.")
    return parts


def archive_parts(file: str, content: bytes) -> dict[str, bytes]:
    """The parts of a zipped workbook, if it stays within the limits."""
    try:
        with ZipFile(BytesIO(content)) as archive:
            entries = archive.infolist()
            size = sum(entry.file_size for entry in entries)
            require_within(file, "bytes when unpacked", size, grid.MOST_UNPACKED_BYTES)
            require_within(file, "parts", len(entries), _MOST_PARTS)
            parts = {entry.filename: archive.read(entry) for entry in entries}
    except (BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{file} is cut short or damaged ({error}): save it again.") from None
    if any(b"<!ENTITY" in part for name, part in parts.items() if name.endswith((".xml", ".rels"))):
        raise InputError(f"{file} declares XML entities, which no spreadsheet does: save it again.")
    return parts


class Workbook:
    """Reads a sheet only when it is asked for."""

    def __init__(self, file: str, content: bytes) -> None:
        from openpyxl import load_workbook

        self._file, self._parts = file, unpacked(file, content)
        # Programs that cannot calculate store 0 beside each formula, and set this flag.
        flag = re.search(rb'fullCalcOnLoad="(1|true)"', self._parts["xl/workbook.xml"])
        self._uncalculated = flag is not None
        with self._parsing():
            self._values, self._formulas = (
                load_workbook(BytesIO(content), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
        self.sheets = [sheet.title for sheet in self._values.worksheets]
        self.hidden = [s.title for s in self._values.worksheets if s.sheet_state != "visible"]

    def grid(self, name: str) -> Grid:
        sheet = self._values[name]
        xml = self._parts.get(getattr(sheet, "_worksheet_path", ""), b"<f>")
        # Counting in the raw text refuses a huge sheet before any time goes into parsing it.
        filled_rows = len(re.findall(rb"</(?:v|is)></c></row>", xml))
        require_within(self._file, "rows", filled_rows, grid.MOST_ROWS)
        require_within(self._file, "cells", xml.count(b"</c>"), grid.MOST_CELLS)
        rows: dict[int, dict[int, Cell]] = {}
        with self._parsing():
            formulas = set()
            if re.search(rb"<(\w+:)?f[ >/]", xml):
                cells = _cells(self._formulas[name])
                formulas = {(c.row, c.column) for c in cells if c.data_type == "f"}
            for stored in _cells(sheet):
                cell = self._cell(stored, (stored.row, stored.column) in formulas)
                if not cell.empty:
                    rows.setdefault(cell.row, {})[cell.column] = cell
        require_within(self._file, "rows", len(rows), grid.MOST_ROWS)
        widest = max(map(len, rows.values()), default=0)
        require_within(self._file, "columns", widest, grid.MOST_COLUMNS)
        return Grid(self._file, [Line(row, cells) for row, cells in rows.items()], sheet=name)

    def _cell(self, stored: Any, is_formula: bool) -> Cell:
        value, at = stored.value, (stored.row, stored.column)
        missing = value is None and stored.data_type != "str"  # "str": it gave an empty text
        if is_formula and (missing or (self._uncalculated and value == 0)):
            flaw = "a formula with no stored value. Open the file in Excel and save it, or type it."
            return Cell(*at, flaw=flaw)
        if value is None:
            return Cell(*at)
        if stored.data_type == "e":
            text = tidy(str(value))
            return Cell(*at, text, flaw=f"the error {text} stands in place of a value.")
        percent = "%" in re.sub(r'"[^"]*"|\\.', "", stored.number_format or "")
        return value_cell(*at, value, percent=percent)

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about features that reading does not need
                yield
        except Exception as error:  # openpyxl fails on a damaged part in many ways
            cause = quoted(str(error))
            raise InputError(f"{self._file} is damaged ({cause}): save it again.") from None


def value_cell(row: int, column: int, value: object, *, percent: bool | None) -> Cell:
    """The cell for a value that a workbook stores."""
    text = tidy(str(value))
    if isinstance(value, _DATES):
        text = text.removesuffix(" 00:00:00")
        return Cell(row, column, text, flaw=date_flaw(text))
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Cell(row, column, text, number=float(value), percent=percent)
    return Cell(row, column, text)


def date_flaw(text: str) -> str:
    return (
        f"{quoted(text)} is a date or time. Excel may have turned a number into it: "
        "format the cell as a number and type it again."
    )


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # the stated size is often wrong
    return (cell for row in sheet.iter_rows() for cell in row if hasattr(cell, "row"))
