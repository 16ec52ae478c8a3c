"""A table of time series is read by year, whatever its layout.

A wide table has a column for each series. A stacked one has a column that names the series and
another for the values, as SPiCT's files do. Either may be long: it then holds several stocks, and
`where` picks the rows of one.
"""

import math
import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from fishwars.io.output import PathLike
from fishwars.io.readers.columns import heading_of, records
from fishwars.io.readers.grid import Cell, Faults, Grid, Line, quoted
from fishwars.io.readers.header import Found, find_table
from fishwars.io.readers.names import in_brackets, plain_heading
from fishwars.io.readers.numbers import Numbers, is_gap, is_number, readings
from fishwars.model.errors import InputError

YEARS = ("year", "years", "yr", "season", "fishing year", "time_start", "period", "time", "t")
ERRORS = ("se", "cv", "sd", "stdevfac", "stderr", "standarderror")  # headings of standard errors

_VALUES = ("value", "values", "obs", "observation", "data")
_SERIES = ("series", "variable", "name", "quantity", "indicator", "index", "type", "fleet")
_STOCKS = ("stock", "fishstock", "stockid", "stockname", "stockkeylabel", "species")
_SPICT_FLEETS = {"1": "catch", "999": "effort"}  # all others are indices
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d{2}|\d{4})")
_MOST_LISTED = 40  # stocks in one message
_FEWEST_REPEATS = 3  # fewer repeated years are slips, and no sign of a second stock


@dataclass(eq=False)
class Column:
    """One series, under its heading or under its name in a stacked table."""

    heading: str
    unit: str = ""
    cells: dict[float, Cell] = field(default_factory=dict)  # by time: 2001.5 is mid-2001


@dataclass(frozen=True, eq=False)
class SeriesTable:
    """The caller adds faults of its own, and then calls `faults.raise_any()`."""

    file: str  # as it was given
    found: Found
    columns: list[Column]
    chosen_by: dict[str, str]  # the part of `where` that this table has columns for
    faults: Faults

    def numbers(self, columns: Mapping[str, Column]) -> dict[str, dict[float, float]]:
        """The values of `columns` by time; NaN for a gap, and for a cell with a fault."""
        cells = [cell for column in columns.values() for cell in column.cells.values()]
        reader = Numbers(cells, self.found.grid.separator)
        self.found.check_split_numbers({cell.column for cell in cells}, self.faults)

        def number(name: str, cell: Cell) -> float:
            try:
                return math.nan if is_gap(cell) else reader.read(cell)
            except InputError as error:
                self.faults.add(cell, f"{name}: {error}")
                return math.nan

        return {
            name: {time: number(name, cell) for time, cell in column.cells.items()}
            for name, column in columns.items()
        }


def read_series_table(
    file: PathLike, names: Collection[str], clock: Collection[str], where: Mapping[str, str] | None
) -> SeriesTable:
    """The series in `file`.

    Args:
        file: The table.
        names: The headings that series are expected under. They tell the header from a title.
        clock: The headings that the years may have, the likeliest first.
        where: By heading, the value that a row must have. Headings that the file lacks are ignored.
            None where the command has no --where and --column, so that no message offers them.
    """
    has_flags, where = where is not None, where or {}
    naming = " (another is named by --column year=HEADING)" * has_flags
    known = list(dict.fromkeys([*clock, *names, *where, *_VALUES]))

    def score(line: Line, grid: Grid) -> int:
        return len({heading_of(cell, known, grid) for cell in line.cells.values()} - {None})

    found = find_table(file, score, f"a column year{naming}")
    faults, header = Faults(found.grid), found.header.cells
    meant = {column: heading_of(cell, known, found.grid) for column, cell in header.items()}
    year = next((c for name in clock for c in header if meant[c] == name), None)
    if year is None:
        advice = ": name it with --column year=HEADING" * has_flags
        raise InputError(f"{found.grid.place} has no column year{advice}.")
    plain = {column: plain_heading(cell.text) for column, cell in header.items() if column != year}
    expected = [column for column in plain if meant[column] in names]
    body = records(found, [year, *(expected or plain)], [year, *expected])
    chosen_by = {key: value for key, value in where.items() if key in meant.values()}
    for heading, value in chosen_by.items():
        column = next(c for c in header if meant[c] == heading)
        body = _rows_with(found, body, column, value)
        plain.pop(column, None)
    if not body:
        faults.add(Cell(found.header.row + 1, year), "no data follow the header.")
    found = Found(found.grid, found.header, body)
    key, values = _stacking(found, plain, expected, names)
    others = {column: plain[column] for column in plain if column not in (*expected, key)}
    if has_flags:  # otherwise a second stock shows as years that are given twice
        _require_one_stock(found, year, key, others)
    if key and values:
        columns = _unstacked(found, (year, key, values), plain, names, faults)
    else:
        times = _times(found.body, year, faults)
        columns = [
            Column(header[c].text, in_brackets(header[c].text), {t: r[c] for t, r in times.items()})
            for c in plain
        ]
    return SeriesTable(os.fspath(file), found, columns, chosen_by, faults)


def _rows_with(found: Found, body: list[Line], column: int, value: str) -> list[Line]:
    chosen = [line for line in body if _label(line[column].text) == _label(value)]
    if body and not chosen:
        held = _labels(body, column)
        raise InputError(
            f"{found.grid.place} has no row with {found.header[column].text}={value}. "
            f"It has {_listed(held) or 'none'}."
        )
    return chosen


def _label(text: str) -> str:
    """So that a row is not lost because it spells its stock `North.` and the others `north`."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def _labels(lines: list[Line], column: int) -> list[str]:
    texts = [line[column].text for line in lines if line[column].text]
    return list({_label(text): text for text in texts}.values())


def _stacking(
    found: Found, plain: dict[int, str], expected: list[int], names: Collection[str]
) -> tuple[int | None, int | None]:
    """The columns of a stacked table that name the series and hold the values."""
    values = next((column for column in plain if plain[column] in _VALUES), None)
    if values is None or any(is_number(line[c]) for line in found.body for c in expected):
        return None, None
    labels = {c: {line[c].text for line in found.body} for c in plain if c != values}
    keys = [
        c for c in labels if any(heading_of(Cell(0, 0, t), names, found.grid) for t in labels[c])
    ]
    keys += [c for word in _SERIES for c in labels if plain[c] == word]
    return next(iter(keys), None), values


def _require_one_stock(found: Found, year: int, key: int | None, others: dict[int, str]) -> None:
    """Refuse a table in which one of the `others` tells several stocks apart, and list them."""
    rows = [(line[year].text, line[key].text if key else "", line) for line in found.body]

    def repeats(column: int = 0) -> int:
        return len(rows) - len({(time, series, line[column].text) for time, series, line in rows})

    held = {column: _labels(found.body, column) for column in others}
    labels = [column for column in others if 1 < len(held[column]) <= len(rows) / 2]
    keys = [column for column in labels if others[column] in _STOCKS]
    if not keys and (repeated := repeats()) >= _FEWEST_REPEATS:
        keys = [column for column in labels if 2 * repeats(column) <= repeated]
        keys.sort(key=lambda c: (repeats(c), len(held[c]), is_number(found.body[0][c])))
    if keys:
        heading, values = found.header[keys[0]].text, held[keys[0]]
        choice = f"{heading}={values[0]}"
        raise InputError(
            f"{found.grid.place} holds several series, by {heading}: {_listed(values)}. "
            f"Choose one, as in --where {quoted(choice) if ' ' in choice else choice}."
        )


def _listed(values: Collection[str]) -> str:
    rest = len(values) - _MOST_LISTED
    return ", ".join(list(values)[:_MOST_LISTED]) + f" and {rest} more" * (rest > 0)


def _unstacked(
    found: Found,
    at: tuple[int, int, int],
    plain: dict[int, str],
    names: Collection[str],
    faults: Faults,
) -> list[Column]:
    """`at` has the columns of the years, of the series' names and of the values."""

    def column_of(*words: str) -> int:
        return next((c for c in plain if plain[c] in words), 0)  # no cell is in column 0

    year, key, values = at
    spelling = {_label(text): text for text in _labels(found.body, key)}
    errors, units, end = column_of(*ERRORS), column_of("unit", "units"), column_of("timeend")
    lines: dict[str, list[Line]] = defaultdict(list)
    for line in found.body:
        name = line[key].text
        if not name:
            faults.add(line[key], "the row does not say which series it belongs to.")
        elif end and name.isdigit():
            lines[_SPICT_FLEETS.get(name, f"index{name}")].append(line)
        else:
            is_distinct = name in names and spelling[_label(name)] in names  # as x is from X
            lines[name if is_distinct else spelling[_label(name)]].append(line)
    columns = []
    for name, own in lines.items():
        times = _times(own, year, faults)
        if end:
            times = _intervals(times, end, name in _SPICT_FLEETS.values(), faults)
        unit = own[0][units].text or in_brackets(name)
        columns.append(Column(name, unit, {time: line[values] for time, line in times.items()}))
        if errors and not all(is_gap(line[errors]) for line in own):
            cells = {time: line[errors] for time, line in times.items()}
            columns.append(Column(f"{name} {plain[errors]}", cells=cells))
    return columns


def _intervals(
    starts: dict[float, Line], end: int, is_total: bool, faults: Faults
) -> dict[float, Line]:
    """A total, such as a catch, must cover a year. An index stands at its interval's middle."""
    times = {}
    for start, line in starts.items():
        stop = start if line[end].empty else _time(line[end], faults)
        if is_total and stop - start not in (0, 1) and not math.isnan(stop):
            faults.add(line[end], "a catch or an effort must cover one whole year: add them up.")
        times[start if is_total or math.isnan(stop) else (start + stop) / 2] = line
    return times


def _times(lines: list[Line], year: int, faults: Faults) -> dict[float, Line]:
    times: dict[float, Line] = {}
    for line in lines:
        time = _time(line[year], faults)
        if not math.isnan(time) and times.setdefault(time, line) is not line:
            first = times[time][year].address
            faults.add(line[year], f"the year {time:.10g} is given twice, here and in {first}.")
    return times


def _time(cell: Cell, faults: Faults) -> float:
    """A year such as 1991 or 1991.5. The season 1991/92 counts as the year in which it starts."""
    if (season := _SEASON.fullmatch(cell.text)) and str(int(season[1]) + 1).endswith(season[2]):
        return int(season[1])
    try:
        # Of the readings of 1,991 only the larger is a year.
        typed = readings(cell.text).values() if cell.number is None and not cell.flaw else ()
        time = max(typed) if typed else Numbers([], "").read(cell)
        if abs(time) > 1e9:
            raise InputError(f"{quoted(cell.text)} is no year.")
    except InputError as error:
        faults.add(cell, f"year: {error}")
        return math.nan
    return time
