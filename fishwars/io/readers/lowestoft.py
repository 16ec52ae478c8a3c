"""A Lowestoft file, the assessors' format for a quantity by year and age, becomes a long table.

Its lines are a title; the sex and a code for the quantity; the first and last year; the first and
last age; and a code for the layout of the numbers that follow.
"""

import re

from fishwars.io.readers import grid
from fishwars.io.readers.grid import Cell, Grid, Line, require_within
from fishwars.model.errors import InputError

VALUE = "value"  # the file does not say reliably what it holds
_LANDINGS = 1  # the code of that quantity
# By the code of the layout: whether the numbers vary by year, and by age.
_LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}


def lowestoft_grid(file: str, text: str) -> Grid | None:
    """A row for each year and age, whose cells keep their places in the file.

    None unless `text` opens as a Lowestoft file does.
    """
    lines = [(row, line) for row, line in enumerate(text.split("\n"), 1) if line.strip()]
    if lines and lines[0][0] == 1:
        del lines[0]  # the title, which may be blank
    head = [_leading_integers(line) for _, line in lines[:4]]
    if [len(numbers) for numbers in head] != [2, 2, 2, 1]:
        return None
    (_, quantity), (first, last), (youngest, oldest), (layout,) = head
    if not (1000 <= first <= last <= 9999 and youngest <= oldest < 1000):
        return None
    if layout not in _LAYOUTS:
        raise InputError(f"{file} is a Lowestoft file of layout {layout}; 1, 2, 3 and 5 are read.")
    by_year, by_age = _LAYOUTS[layout]
    years, ages = range(first, last + 1), range(youngest, oldest + 1)
    rows = _rows(file, lines[4:], len(years) if by_year else 1, len(ages) if by_age else 1)
    keys = ["year"] if by_year and not by_age else ["year", "age"]
    is_landings = quantity == _LANDINGS and "age" not in keys
    headings = [*keys, "landings" if is_landings else VALUE]
    require_within(file, "rows", len(years) * len(ages), grid.MOST_ROWS)
    table = [Line(1, {at: Cell(1, at, heading) for at, heading in enumerate(headings, 1)})]
    for y, year in enumerate(years):
        for a, age in enumerate(ages if "age" in keys else ages[:1]):
            value = rows[y * by_year][a * by_age]
            labels = [Cell(value.row, value.column, str(key)) for key in (year, age)[: len(keys)]]
            table.append(Line(value.row, dict(enumerate([*labels, value], 1))))
    return Grid(file, table, unnamed=len(headings))


def _words(line: str) -> list[str]:
    return re.findall(r"[^\s,]+", line)


def _leading_integers(line: str) -> list[int]:
    """A comment may follow them."""
    found = re.match(r"(?:[\s,]*\d{1,9}(?![^\s,]))*", line)
    return [int(word) for word in _words(found[0])] if found else []


def _rows(file: str, lines: list[tuple[int, str]], count: int, width: int) -> list[list[Cell]]:
    """Each row starts on a new line and may run over several, as Fortran reads it."""
    rows: list[list[Cell]] = []
    for row, line in lines:
        cells = [Cell(row, column, word) for column, word in enumerate(_words(line), 1)]
        if rows and len(rows[-1]) < width:
            rows[-1] += cells
        elif cells and (len(rows) < count or cells[0].text[0].isdigit()):
            rows.append(cells)
    # A row that ran into the next would shift every later age without a sign.
    numbers = [[c for c in cells if not c.text[0].isalpha() or c.text == "NA"] for cells in rows]
    uneven = [cells[0].row for cells, n in zip(rows, numbers, strict=True) if len(n) != width]
    if uneven or len(rows) != count:
        found = f"the row in line {uneven[0]} has another length" if uneven else f"has {len(rows)}"
        raise InputError(
            f"{file} is a Lowestoft file that announces {count} rows of {width} numbers, "
            f"but {found}."
        )
    return rows
