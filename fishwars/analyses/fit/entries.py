"""The columns of a fit's data are read by year: values, standard errors and limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from fishwars.analyses.fit.headings import (
    Located,
    Tables,
    column_like,
    has_numbers,
    key_of,
)
from fishwars.io.readers.grid import Cell
from fishwars.io.readers.names import is_percent
from fishwars.io.readers.numbers import in_percent, is_gap
from fishwars.model.errors import InputError
from fishwars.model.game import Game

_MOST_LISTED = 12  # headings or years in one message


@dataclass(frozen=True)
class Entry:
    value: float  # NaN for a gap, and for a cell with a fault
    cell: Cell
    timing: float


ByYear = dict[int, Entry]


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # those that concern no one cell


def read_entries(game: Game, places: Mapping[str, Located]) -> dict[str, ByYear]:
    read: dict[str, ByYear] = {name: {} for name in places}
    for table in dict.fromkeys(place.table for place in places.values()):
        own = {name: place.column for name, place in places.items() if place.table is table}
        for name, values in table.numbers(own).items():
            in_percents = name in game.quantities and is_percent(game.quantities[name].unit)
            for time, value in values.items():
                cell, year = own[name].cells[time], math.floor(time)
                other = read[name].get(year)
                try:
                    if other and not is_gap(other.cell) and not is_gap(cell):
                        where = f"here and in {other.cell.address}"
                        raise InputError(f"a year has one value, but {year} has two: {where}.")
                    value = in_percent(cell, value) if in_percents else value
                except InputError as error:
                    table.faults.add(cell, f"{name}: {error}")
                if not other or is_gap(other.cell):
                    read[name][year] = Entry(value * places[name].factor, cell, time - year)
    return read


def standard_errors(
    name: str, seen: ByYear, place: Located, entries: ByYear, remarks: Remarks
) -> dict[int, float]:
    """Of the logarithm of each observation."""
    given = {y: e for y, e in entries.items() if y in seen and not math.isnan(e.value)}
    for entry in given.values():
        if entry.value <= 0:
            cause = f"the standard error of {name} must be positive, or else left empty."
            place.table.faults.add(entry.cell, cause)
    errors = {year: entry.value for year, entry in given.items()}
    if not errors or place.table.faults or not all(entry.value > 0 for entry in seen.values()):
        return {}
    # An error of more than 100% in most years is no error of a logarithm.
    is_relative = any(word in key_of(place.column.heading) for word in ("cv", "stdevfac"))
    if not is_relative and np.median(list(errors.values())) > 1:
        errors = {year: error / seen[year].value for year, error in errors.items()}
        remarks.notes.append(f"The errors of {name} exceed 1, so they are taken in its own unit.")
    if missing := [year for year in seen if year not in errors]:
        remarks.notes.append(f"The mean error of {name} stands in for {listed(missing)}.")
    return dict.fromkeys(missing, float(np.mean(list(errors.values())))) | errors


def limits_in(
    game: Game, tables: Tables, places: Mapping[str, Located], remarks: Remarks
) -> dict[str, float]:
    """A column Blim limits the table's spawning stock; if it has none, the model's only state."""
    limits: dict[str, float] = {}
    for table in tables.series:
        column = column_like(table, "blim")
        if not column or not has_numbers(column):
            continue
        own = {name: place for name, place in places.items() if place.table is table}
        if measure := column_like(table, "stocksize", "ssb"):
            factors = {name: p.factor for name, p in own.items() if p.column is measure}
        else:
            scaled = [p.factor for n, p in own.items() if n in game.states or n in game.controls]
            factors = dict.fromkeys(game.states, next(iter(scaled), 1.0))
        stated = {t: v for t, v in table.numbers({"Blim": column})["Blim"].items() if v > 0}
        if len(factors) == 1 and stated:
            limits |= {name: stated[max(stated)] * factor for name, factor in factors.items()}
        else:
            remarks.notes.append("Blim is not used, since what it limits is not fitted.")
    return limits


def listed(items: Sequence[object]) -> str:
    rest = len(items) - _MOST_LISTED
    return ", ".join(map(str, items[:_MOST_LISTED])) + f" and {rest} more" * (rest > 0)
