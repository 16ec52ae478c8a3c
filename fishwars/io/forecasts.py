"""What a user gives in place of a series: a list of numbers, values by year, or a table of them.

Values by year are placed so that the scenario's year is period 0. A scenario has a year if it was
fitted to data. Otherwise period 0 is the first year that all the given series cover.
"""

import logging
import math
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from fishwars.io.readers.names import is_percent, match, mismatch, plain_heading
from fishwars.io.readers.numbers import is_number
from fishwars.io.readers.series import YEARS, Column, SeriesTable, read_series_table
from fishwars.model.errors import InputError, finite_number
from fishwars.model.game import Game
from fishwars.model.origin import ORIGIN, Origin
from fishwars.model.parts import Series
from fishwars.model.series import MOST_VALUES, series_values

_NUMBERS = re.compile(r"[-+\d.,;\seE\[\]()]*")
FIRST_CALENDAR_YEAR = 1000  # a smaller number counts periods
_log = logging.getLogger(__name__)


class ByTime(tuple[float, ...]):
    """A series from time 0 on, as our own files keep it, even if the scenario starts later."""


class _Dated(NamedTuple):
    first: int  # a year, or a period
    values: tuple[float, ...]
    place: str  # for messages


def series_from_time_zero(
    game: Game, given: Mapping[str, object], start: Mapping[str, object]
) -> dict[str, object]:
    """Each of the `given` series by time. The `start` may hold a year, and a time later than 0."""
    origin = start.get(ORIGIN)
    year = origin.year if isinstance(origin, Origin) else None
    clock = game.time_name or ""
    now = int(min(finite_number(f"State {clock}", start.get(clock, 0)), MOST_VALUES))
    read = {name: _read(game.declared_series[name], value) for name, value in given.items()}
    firsts = {d.first for d in read.values() if isinstance(d, _Dated)}
    years = {first for first in firsts if first >= FIRST_CALENDAR_YEAR}
    if year is None and years:
        year = max(years)
        say = _log.warning if len(years) > 1 else _log.info
        say("Period 0 is taken to be %d, the first year that every series has.", year)
    placed: dict[str, object] = {}
    for name, each in read.items():
        values = _from_the_start(each, year) if isinstance(each, _Dated) else each
        earlier = 0 if isinstance(given[name], ByTime) else now
        # Times before the start count only where a model looks back, as by price(t - 1).
        placed[name] = values[:1] * earlier + values
    return placed


def is_list(text: str) -> bool:
    """Whether `text` is meant as numbers, and not as the name of a file."""
    return _NUMBERS.fullmatch(text) is not None or not re.search(r"\.[a-zA-Z]", text)


def _read(series: Series, given: Any) -> _Dated | tuple[float, ...]:
    name = series.name
    if isinstance(given, str) and is_list(given) and not os.path.isfile(given):
        text = given.strip("[]() \t")
        if ";" in text:  # as where the comma is the decimal mark
            given = text.rstrip(";").replace(",", ".").split(";")
        else:
            given = re.split(r"\s*,\s*|\s+", text.rstrip(",")) if text else []
    if isinstance(given, str | os.PathLike):
        return _from_table(series, given)
    if hasattr(given, "columns"):
        raise InputError(f"Series {name} takes one column of a table, indexed by year.")
    if hasattr(given, "items"):  # a dict, or a pandas Series with its index
        dated = {finite_number(f"A year of series {name}", when): v for when, v in given.items()}
        values = {when: finite_number(f"Series {name} in {when:g}", v) for when, v in dated.items()}
        return _consecutive(values, f"Series {name}")
    return series_values(name, given)


def _from_table(series: Series, file: str | os.PathLike[str]) -> _Dated:
    table = read_series_table(file, [series.name], YEARS, None)
    column, place = _column(table, series.name), table.found.grid.place
    values = table.numbers({series.name: column})[series.name]
    table.faults.raise_any()
    if is_percent(series.unit):  # as for parameters, 4 % is then 4
        signed = (when for when, cell in column.cells.items() if cell.percent or "%" in cell.text)
        values |= {when: 100 * values[when] for when in signed}
    if doubt := mismatch(series.name, column.unit, series.unit):
        _log.warning("%s: %s", place, doubt)
    known = {when: value for when, value in values.items() if not math.isnan(value)}
    return _consecutive(known, f"{place}: {series.name}")


def _column(table: SeriesTable, name: str) -> Column:
    """The column of that name, or else one that is headed `value`."""
    filled = [c for c in table.columns if any(map(is_number, c.cells.values()))]
    code_page = table.found.grid.code_page
    named = [c for c in table.columns if match(c.heading, [name], code_page=code_page)]
    exact = [c for c in named if c.heading == name]
    found = exact or named or [c for c in filled if plain_heading(c.heading) in ("value", "values")]
    if len(found) == 1:
        return found[0]
    table.faults.raise_any()
    headings = ", ".join(c.heading for c in found or table.columns) or "none but the years"
    raise InputError(f"{table.found.grid.place} needs one column headed {name}. It has {headings}.")


def _consecutive(values: Mapping[float, float], place: str) -> _Dated:
    """Nothing is interpolated: a gap may be a slip, or a period of several years."""
    times = sorted(values)
    if not times:
        raise InputError(f"{place} has no values.")
    word = "year" if times[0] >= FIRST_CALENDAR_YEAR else "period"
    for count, when in enumerate(times):
        if when % 1:
            raise InputError(f"{place} has the {word} {when:g}, which is no whole number.")
        if when != times[0] + count:
            raise InputError(
                f"{place} has no value for the {word} {times[0] + count:g}. Give one for each "
                f"{word}, or number the periods from 0 if each is longer than a year."
            )
    return _Dated(int(times[0]), tuple(values[when] for when in times), place)


def _from_the_start(dated: _Dated, year: int | None) -> tuple[float, ...]:
    first, values, place = dated
    if year is None or first < FIRST_CALENDAR_YEAR:
        if first:
            raise InputError(f"{place} begins with period {first}, but periods count from 0.")
        return values
    last = first + len(values) - 1
    if not first <= year <= last:
        raise InputError(
            f"{place} runs from {first} to {last}, but needs a value for {year}, the year of "
            "period 0."
        )
    return values[year - first :]
