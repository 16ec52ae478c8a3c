"""A data series is read as named columns of numbers. `read_table` offers this to models."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from fishwars.io.output import PathLike
from fishwars.io.readers.grid import Cell, Faults, Grid, Line
from fishwars.io.readers.header import Found, find_table
from fishwars.io.readers.names import match
from fishwars.io.readers.numbers import Numbers, is_gap, is_number
from fishwars.model.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Columns:
    """The caller adds faults of its own, and then calls `faults.raise_any()`."""

    place: str
    numbers: dict[str, list[float]]  # NaN for a gap, and for a cell with a fault
    cells: dict[str, list[Cell]]
    faults: Faults


def read_columns(
    file: PathLike,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    text: Collection[str] = (),
    gaps: Collection[str] = (),
) -> Columns:
    """Those of the columns that the file has. All hold numbers, but for those in `text`."""
    names = list(dict.fromkeys([*required, *optional]))

    def score(line: Line, grid: Grid) -> int:
        return len({heading_of(cell, names, grid) for cell in line.cells.values()} - {None})

    wanted = f"the columns {', '.join(required)}" if required else f"any of {', '.join(names)}"
    found = find_table(file, score, wanted)
    faults = Faults(found.grid)
    at = _positions(found, names, faults)
    absent = [name for name in required if name not in at]
    if len(absent) == 1 and found.grid.unnamed not in (0, *at.values()):
        at[absent[0]] = found.grid.unnamed
    headings = [cell.text for cell in found.header.cells.values()]
    for name in required:
        if name not in at:
            cause = f"the header has no column {name}, only {', '.join(headings[:20])}."
            faults.add(next(iter(found.header.cells.values())), cause)
    numeric = {name: column for name, column in at.items() if name not in text}
    body = records(found, at.values(), numeric.values())
    if not body:
        faults.add(Cell(found.header.row + 1, min(at.values())), "no data follow the header.")
    found.check_split_numbers(numeric.values(), faults)
    cells = {name: [line[at[name]] for line in body] for name in names if name in at}
    reader = Numbers((cell for name in numeric for cell in cells[name]), found.grid.separator)

    def number(name: str, cell: Cell) -> float:
        try:
            return math.nan if name in gaps and is_gap(cell) else reader.read(cell)
        except InputError as error:
            faults.add(cell, f"{name}: {error}")
            return math.nan

    for cell in (cell for name in cells if name in text for cell in cells[name] if cell.flaw):
        faults.add(cell, cell.flaw)
    return Columns(
        found.grid.place,
        {name: [number(name, cell) for cell in cells[name]] for name in cells if name in numeric},
        cells,
        faults,
    )


def heading_of(cell: Cell, names: Collection[str], grid: Grid) -> str | None:
    """The one of `names` that a cell of a header means."""
    try:
        return match(cell.text, names, code_page=grid.code_page)
    except InputError:
        return cell.text  # it is a heading all the same, and is reported with its cell


def _positions(found: Found, names: Sequence[str], faults: Faults) -> dict[str, int]:
    at: dict[str, int] = {}
    for cell in found.header.cells.values():
        try:
            name = match(cell.text, names, code_page=found.grid.code_page)
        except InputError as error:
            faults.add(cell, error)
            continue
        if name is None:
            continue
        if name in at:
            first = found.header[at[name]].address
            faults.add(cell, f"the column {name} is given twice, here and in {first}.")
        at.setdefault(name, cell.column)
    if not at:
        faults.raise_any()
    return at


def records(found: Found, read: Collection[int], numeric: Collection[int]) -> list[Line]:
    """The rows of data: without a row of units, a repeated header, and notes."""
    headings = [cell.text for cell in found.header.cells.values()]
    records: list[Line] = []
    for index, line in enumerate(found.body):
        cells = list(line.cells.values())
        if all(line[column].empty for column in read) or [c.text for c in cells] == headings:
            continue
        if numeric and not any(is_number(cell) or cell.flaw for cell in cells):
            is_units = index == 0 and (
                line[min(found.header.cells)].empty or not all(is_gap(line[c]) for c in numeric)
            )
            is_note = len(cells) == 1 and cells[0].column == min(found.header.cells)
            if (is_units or is_note) and len(headings) > 1:
                continue
        records.append(line)
    return records


def read_table(
    file: PathLike,
    columns: str | Sequence[str],
    *,
    optional: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    gaps: str | Sequence[str] = (),
) -> pd.DataFrame:
    """Read named columns from a user's table, however the file spells their names.

    Args:
        file: A CSV, TSV, .xlsx, .xls or .ods file; `FILE#SHEET` names a sheet. Or a Lowestoft
            file, which has the columns `year`, `age`, and whichever other one is asked for.
        columns: The columns that it must have.
        optional: Columns to read if it has them.
        text: The columns that hold text. All others are read as floats.
        gaps: The columns that may have empty cells, which become NaN.

    Returns:
        A data frame, with the columns under the names given here.

    Raises:
        InputError: The table has faults. One error lists them all, each with its cell.
    """
    import pandas as pd

    columns, optional, text, gaps = (
        [names] if isinstance(names, str) else list(names)
        for names in (columns, optional, text, gaps)
    )
    if not columns and not optional:
        raise InputError("read_table needs the name of at least one column.")
    read = read_columns(file, columns, optional, text=text, gaps=gaps)
    read.faults.raise_any()
    return pd.DataFrame(
        {
            name: [cell.text for cell in cells] if name in text else read.numbers[name]
            for name, cells in read.cells.items()
        }
    )
