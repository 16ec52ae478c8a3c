"""Many claims are read from one file: a line for each, or a column that is headed `claim`."""

import re
from typing import NamedTuple

from fishwars.io.locate import input_file
from fishwars.io.output import PathLike
from fishwars.io.readers.delimited import decode, text_grids
from fishwars.io.readers.excel import Workbook, is_workbook
from fishwars.io.readers.grid import Grid, content_of, require_within, tidy
from fishwars.io.readers.other_workbooks import OtherWorkbook, is_other_workbook
from fishwars.model.errors import InputError

_HEADINGS = ("claim", "claims", "statement", "formula")
_MOST_CLAIMS = 2000  # hours of work; a longer file is most likely another kind of file


class Typed(NamedTuple):
    text: str
    source: str
    id: str = ""
    is_guessed: bool = False  # it has letters beyond ASCII, from a file that is not Unicode


def read_claims(file: PathLike) -> list[Typed]:
    path, sheet = input_file(file)
    content = content_of(path)
    if (is_other := is_other_workbook(content)) or is_workbook(content):
        book = (OtherWorkbook if is_other else Workbook)(path.name, content)
        grids = [book.grid(name) for name in book.sheets if name == sheet or not sheet]
        found = next(filter(None, map(_column, grids)), None)
        if found is None:
            raise InputError(f"{path.name} has no column that is headed 'claim' and holds any.")
    else:
        is_table = path.suffix.lower() in (".csv", ".tsv")
        columns = map(_column, text_grids(path.name, content) if is_table else ())
        found = next((each for each in columns if each is not None), None)
        found = _lines(path.name, content) if found is None else found
    if not found:
        raise InputError(f"{path.name} holds no claim. Write one on each line.")
    require_within(path.name, "claims", len(found), _MOST_CLAIMS)
    return found


def _column(grid: Grid) -> list[Typed] | None:
    """None without the heading. One column of text is read as lines, so that commas are kept."""
    for place, line in enumerate(grid.lines):
        headed = {cell.text.casefold(): column for column, cell in line.cells.items()}
        column = next((headed[heading] for heading in _HEADINGS if heading in headed), None)
        if column is not None and (len(headed) > 1 or not grid.separator):
            return [
                Typed(
                    row[column].text,
                    f"{grid.file}, row {row.row}",
                    row[headed.get("id", 0)].text,
                    grid.code_page and not row[column].text.isascii(),
                )
                for row in grid.lines[place + 1 :]
                if row[column].text and not row[min(row.cells)].text.startswith("#")
            ]
    return None


def _lines(file: str, content: bytes) -> list[Typed]:
    """What follows # or % is a comment. A spreadsheet may have put a line in quotes."""
    text, code_page = decode(file, content)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{file} is not text: save it as a text file, with a claim on each line.")
    found = []
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        claim = tidy(re.sub(r'^"([^"]*)"[,;]*$', r"\1", tidy(line)))
        claim = re.split(r"#|(?<![0-9])%", claim)[0].strip(" \t;")
        if claim and claim.casefold() not in _HEADINGS:
            found.append(
                Typed(claim, f"{file}, line {number}", "", code_page and not claim.isascii())
            )
    return found
