"""CSV and TSV files are read in whatever encoding and with whatever separator they were saved."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from io import StringIO
from itertools import islice

from fishwars.io.readers import grid
from fishwars.io.readers.grid import Cell, Grid, Line, require_within, tidy
from fishwars.io.readers.lowestoft import lowestoft_grid
from fishwars.model.errors import InputError

_SEPARATORS = "\t;,|"  # on a tie the earlier wins, as a comma may be a decimal mark
_ROWS_OF_A_SHEET = 1_048_576  # Excel's limit
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def text_grids(file: str, content: bytes) -> Iterator[Grid]:
    """The file as each separator splits it, the likeliest first."""
    text, code_page = decode(file, content)
    text = text.rstrip("\x1a\0")  # end-of-file padding
    if "\0" in text:
        raise InputError(f"{file} is neither text nor a workbook: save it as .xlsx or CSV.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > _ROWS_OF_A_SHEET:  # all of which Excel may save, though they are empty
        require_within(file, "rows", text.count("\n"), grid.MOST_ROWS)
    if by_age := lowestoft_grid(file, text):
        yield by_age
        return
    if declared := re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE):
        separators, text = [declared[1]], text[declared.end() :]  # Excel shows no such row
    else:
        present = [s for s in _SEPARATORS if s in text] or [","]
        separators = sorted(present, key=lambda s: -_regularity(text, s))
    for separator in separators:
        yield Grid(file, _lines(file, text, separator), separator=separator, code_page=code_page)


def decode(file: str, content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if encoding is None and abs(even - odd) > min(len(content), 400) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(f"{file} is cut short or damaged: it is not all {encoding}.") from None
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True


def _records(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True)


def _regularity(text: str, separator: str) -> int:
    """How many of the first rows split into the same number of cells."""
    try:
        widths = Counter(map(len, islice(_records(text[:100_000], separator), 200)))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _lines(file: str, text: str, separator: str) -> list[Line]:
    lines: list[Line] = []
    row = count = 0
    try:
        for row, record in enumerate(_records(text, separator), 1):
            if any(record[grid.MOST_COLUMNS :]):
                require_within(file, "columns", len(record), grid.MOST_COLUMNS)
            if not any(record):
                continue
            cells = {
                column: _cell(row, column, tidied)
                for column, field in enumerate(record, 1)
                if field and (tidied := tidy(field))
            }
            if not cells:
                continue
            lines.append(Line(row, cells))
            count += len(cells)
            require_within(file, "rows", len(lines), grid.MOST_ROWS)
            require_within(file, "cells", count, grid.MOST_CELLS)
            for cell in cells.values():
                # An open quote swallows the rows after it, and would drop them unseen.
                if "\n" in cell.text and text.count('"') % 2 and _runs_on(cell.text, text):
                    raise InputError(f"{file}, cell {cell.address}: a quote is never closed.")
    except csv.Error as error:
        raise InputError(f"{file}, row {row + 1}: {error}. Is a quote left open?") from None
    return lines


def _runs_on(field: str, text: str) -> bool:
    return tidy(text[-len(field) - 100 :].replace('""', '"')).endswith(field)


def _cell(row: int, column: int, text: str) -> Cell:
    if protected := re.fullmatch(r'="([^"]*)"', text):  # how exports keep Excel from converting
        return Cell(row, column, protected[1].strip())
    if text.startswith("'") and text[1:].lstrip()[:1] in tuple("=+-@"):  # as our own files have it
        text = text[1:].lstrip()
    return Cell(row, column, text)
