"""A grid holds a file's cells with their addresses, and collects the faults found in them."""

import os
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from fishwars.model.errors import InputError

# These are far beyond any table of inputs, and keep a wrong or hostile file from filling memory.
MOST_BYTES, MOST_UNPACKED_BYTES = 10_000_000, 50_000_000
MOST_ROWS, MOST_COLUMNS, MOST_CELLS = 50_000, 1_000, 1_000_000
_MOST_FAULTS_LISTED, _LONGEST_QUOTE = 50, 60  # so that an error fits a screen or two


@dataclass(frozen=True, slots=True)
class Cell:
    """Rows and columns count from 1, as a spreadsheet shows them."""

    row: int
    column: int
    text: str = ""
    number: float | None = None  # only where a workbook stores it as a number
    percent: bool | None = False  # shown as a percentage; None where the file does not tell
    flaw: str = ""  # why no value can be taken from it

    @property
    def address(self) -> str:
        letters, rest = "", self.column
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.row}"

    @property
    def empty(self) -> bool:
        return not self.text and not self.flaw


@dataclass(frozen=True)
class Line:
    """The cells of one row that hold something, by column."""

    row: int
    cells: dict[int, Cell]

    def __getitem__(self, column: int) -> Cell:
        return self.cells.get(column) or Cell(self.row, column)


@dataclass(frozen=True)
class Grid:
    """One sheet, or a text file as one separator splits it. Empty rows are left out."""

    file: str
    lines: list[Line]
    sheet: str = ""
    separator: str = ""
    code_page: bool = False  # not Unicode, so its letters beyond ASCII are a guess
    unnamed: int = 0  # the column that holds whatever is asked for, if the format names none

    @property
    def place(self) -> str:
        return f"{self.file}, sheet {self.sheet}" if self.sheet else self.file


class Faults:
    """Collects what is wrong with a grid, so that the user hears all of it at once."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._found: dict[tuple[int, int, str], str] = {}
        self._cells: set[tuple[int, int]] = set()

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, cell: Cell, cause: object) -> None:
        message = f"{self._grid.place}, cell {cell.address}: {cause}"
        self._found[cell.row, cell.column, str(cause)] = message
        self._cells.add((cell.row, cell.column))

    def concern(self, cell: Cell) -> bool:
        """Whether `cell` has a fault already, which would make a second one misleading."""
        return (cell.row, cell.column) in self._cells

    def raise_any(self) -> None:
        raise_faults([message for _, message in sorted(self._found.items())])


def raise_faults(messages: list[str]) -> None:
    if len(messages) == 1:
        raise InputError(messages[0])
    if messages:
        rest = len(messages) - _MOST_FAULTS_LISTED
        listed = messages[:_MOST_FAULTS_LISTED] + [f"and {rest} more."] * (rest > 0)
        raise InputError("\n  ".join([f"{len(messages)} faults:", *listed]))


def tidy(text: str) -> str:
    """`text` without outer spaces and the invisible marks that copying leaves in it."""
    if not text.isascii():
        visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
        text = unicodedata.normalize("NFC", visible)
    return text.strip()


def quoted(text: str) -> str:
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def require_within(file: object, what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{file} is too large: it has more than the limit of {limit:,} {what}.")


def content_of(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(file) else error.strerror or error
        raise InputError(f"Cannot read {file}: {cause}.") from None
    require_within(file, "bytes", len(content), MOST_BYTES)
    return content
