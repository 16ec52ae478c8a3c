"""The table in a file is found: its sheet, its separator, and the header below any title."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from fishwars.io.locate import input_file
from fishwars.io.output import PathLike
from fishwars.io.readers.delimited import text_grids
from fishwars.io.readers.excel import Workbook, is_workbook
from fishwars.io.readers.grid import Faults, Grid, Line, content_of, quoted
from fishwars.io.readers.names import match
from fishwars.io.readers.numbers import readings
from fishwars.io.readers.other_workbooks import OtherWorkbook, is_other_workbook
from fishwars.model.errors import InputError, unknown_name

_MOST_ROWS_ABOVE_HEADER = 100  # room for any title and notes, without scoring every row

Score = Callable[[Line, Grid], int]  # how much a row looks like the header; 0 if not at all


@dataclass(frozen=True)
class Found:
    grid: Grid
    header: Line
    body: list[Line]

    def check_split_numbers(self, read: Collection[int], faults: Faults) -> None:
        """`0,04` without quotes in a file that commas separate would be read as 0."""
        if self.grid.separator != ",":
            return
        last = max(self.header.cells)
        for column in read:
            # Where a column has decimal points, 1.008 is not the first part of 1.008,5.
            has_points = any(set(readings(line[column].text)) == {"."} for line in self.body)
            whole = r"[-+]?\d+" if has_points else r"[-+]?\d+(\.\d{3})*"
            for line in self.body:
                left, right = line[column], line[column + 1]
                heading = self.header[column + 1].text.casefold()
                wordy = re.match(r"$|unit|descr|note|comment", heading) and right.text != "1"
                spills = max(line.cells) > last and _is_digits(line[max(line.cells)].text)
                if (
                    re.fullmatch(whole, left.text)
                    and _is_digits(right.text)
                    and readings(f"{left.text},{right.text}")
                    and (wordy or not heading or spills)
                ):
                    faults.add(
                        left,
                        f"'{left.text},{right.text}' may be one number that its comma split in "
                        "two. Put it in quotes, or give every column a heading.",
                    )


def find_table(file: PathLike, score: Score, wanted: str, *, sheets: Collection[str] = ()) -> Found:
    """The table whose header scores highest. `wanted` describes that header to the user.

    In a workbook, one of `sheets` goes before all others.
    """
    path, sheet = input_file(file)
    content = content_of(path)
    seen: list[Grid] = []
    is_other = is_other_workbook(content)
    if is_other or is_workbook(content):
        book = (OtherWorkbook if is_other else Workbook)(str(path), content)
        for grids in _sheet_groups(book, sheet, sheets):
            seen += grids
            scored = [best for grid in grids if (best := _best(grid, score))]
            top = [found for points, found in scored if points == max(p for p, _ in scored)]
            if len(top) > 1:
                raise InputError(
                    f"{path} has such a table on each of the sheets "
                    f"{', '.join(found.grid.sheet for found in top)}. "
                    f"Name one, as in {f'{path}#{top[0].grid.sheet}'!r}."
                )
            if top:
                return top[0]
    elif sheet:
        raise InputError(f"{path} is no workbook, so it has no sheet {sheet!r}.")
    else:
        for grid in text_grids(str(path), content):
            seen.append(grid)
            if best := _best(grid, score):
                return best[1]
    lines = next((grid.lines for grid in seen if grid.lines), None)
    if not lines:
        raise InputError(f"{path} is empty. It needs a header with {wanted}.")
    widest = max(lines[:_MOST_ROWS_ABOVE_HEADER], key=lambda line: len(line.cells))
    shown = ", ".join(quoted(cell.text) for cell in list(widest.cells.values())[:12])
    raise InputError(f"{path} has no header with {wanted}. Its row {widest.row} holds {shown}.")


def _sheet_groups(
    book: Workbook | OtherWorkbook, chosen: str, preferred: Collection[str]
) -> Iterator[list[Grid]]:
    if chosen:
        name = match(chosen, book.sheets)
        if name is None:
            raise unknown_name("sheet", chosen, book.sheets)
        yield [book.grid(name)]
        return
    first = [name for name in book.sheets if name.strip().casefold() in preferred]
    visible = [name for name in book.sheets if name not in first and name not in book.hidden]
    for names in (first, visible):
        yield [book.grid(name) for name in names]


def _best(grid: Grid, score: Score) -> tuple[int, Found] | None:
    scores = [score(line, grid) for line in grid.lines[:_MOST_ROWS_ABOVE_HEADER]]
    if not any(scores):
        return None
    at = scores.index(max(scores))
    body = [line for line in grid.lines[at + 1 :] if not _is_comment(line)]
    return scores[at], Found(grid, grid.lines[at], body)


def _is_comment(line: Line) -> bool:
    first = line[1]
    return first.text.startswith("#") and not re.fullmatch(r"#+|#[A-Z/0]+[!?]?", first.text)


def _is_digits(text: str) -> bool:
    return re.fullmatch(r"\d+(\.\d+)?([eE][-+]?\d+)? ?%?", text) is not None
