"""The data of a fit are read from tables by year, and several files are joined on their years."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fishwars.io.output import PathLike
from fishwars.io.readers.columns import Columns, read_columns
from fishwars.io.readers.grid import Cell
from fishwars.io.readers.names import in_brackets, is_percent, mismatch
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

MOST_YEARS = 2_000  # longer than any real series, so a wider span is a mistyped year
_YEARS = ("year", "years", "yr", "period", "time", "t")

ByYear = dict[int, tuple[float, Cell]]


@dataclass(frozen=True)
class Series:
    """One value for each of the consecutive `years`; NaN where nothing was observed."""

    years: tuple[int, ...]
    controls: dict[str, Array]
    observed: dict[str, Array]  # states and outputs
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # what may make the data mean something else


@dataclass(frozen=True)
class _Source:
    """Where a quantity is, from `[FILE:]HEADING[*FACTOR]` or `[FILE:]HEADING[/DIVISOR]`."""

    heading: str
    file: str | None = None
    factor: float = 1.0

    @classmethod
    def parse(cls, text: str, files: Sequence[str]) -> "_Source":
        factor = 1.0
        if scaled := re.fullmatch(r"(.+?)\s*([*/])\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)", text):
            if not 0 < float(scaled[3]) < math.inf:
                raise InputError(f"--column cannot scale by {scaled[3]}.")
            text, factor = scaled[1], float(scaled[3]) ** (1 if scaled[2] == "*" else -1)
        part, colon, heading = text.partition(":")
        named = [file for file in files if colon and part and part in os.path.basename(file)]
        if len(named) > 1:
            raise InputError(f"--column: {part!r} is in the names of {' and '.join(named)}.")
        return cls(heading.strip(), named[0], factor) if named else cls(text, None, factor)


def read_series(scenario: Scenario, data: Sequence[PathLike], columns: Mapping[str, str]) -> Series:
    """The controls and observations in the files `data`. `columns` maps names to headings."""
    game, files = scenario.game, [os.fspath(file) for file in data]
    names = [*game.controls, *game.states, *game.outputs]
    for name in columns:
        if name not in names and name != "year":
            raise unknown_name("control, state or output", name, [*names, "year"])
    mapped = {name: _Source.parse(str(text), files) for name, text in columns.items()}
    clock = [mapped.pop("year").heading] if "year" in mapped and "year" not in names else _YEARS
    taken = {source.heading for source in mapped.values()}
    sources = {name: _Source(name) for name in names if name not in taken} | mapped
    found: dict[str, tuple[Columns, ByYear]] = {}
    tables, spans, problems, notes, doubts = [], [], [], [], []
    for file in files:
        own = {name: source for name, source in sources.items() if source.file in (None, file)}
        headings = [source.heading for source in own.values()]
        timing = [heading for heading in clock if heading not in headings]
        table = read_columns(file, [], headings, gaps=headings, one_of=timing)
        tables.append(table)
        years = _years(table, timing)
        spans += [(min(years), max(years))] if years else []
        for name, source in own.items():
            if source.heading not in table.numbers:
                continue
            if name in found:
                problems.append(
                    f"{name} is in both {found[name][0].place} and {table.place}: "
                    f"choose with --column {name}=FILE:{source.heading}."
                )
            values, cells = table.numbers[source.heading], table.cells[source.heading]
            unit = game.quantities[name].unit
            if is_percent(unit):  # as for inputs, 4 % is then 4
                signed = (cell.percent or "%" in cell.text for cell in cells)
                values = [v * 100 if on else v for v, on in zip(values, signed, strict=True)]
            stated = in_brackets(table.headings[source.heading])
            if source.factor == 1 and (doubt := mismatch(name, stated, unit)):
                doubts.append(f"{doubt} --column {name}=HEADING*FACTOR converts them.")
            found[name] = (
                table,
                {y: (values[i] * source.factor, cells[i]) for y, i in years.items()},
            )
        if table.unread:
            notes.append(f"Not used from {os.path.basename(file)}: {', '.join(table.unread)}.")
    problems += [
        f"No file has the column {source.heading!r} that --column gives for {name}."
        for name, source in mapped.items()
        if name not in found
    ]
    span = range(max(s[0] for s in spans), min(s[1] for s in spans) + 1) if spans else range(0)
    if spans and not 0 < len(span) <= MOST_YEARS:
        ranges = ", ".join(f"{first} to {last}" for first, last in spans)
        problems.append(f"The data must share between 1 and {MOST_YEARS} years, but run {ranges}.")
        span = range(0)
    if span and len(set(spans)) > 1:
        notes.append(f"The files share the years {span[0]} to {span[-1]}; only those are used.")

    def column(name: str) -> np.ndarray:
        return np.array([found[name][1].get(year, (math.nan,))[0] for year in span])

    watched = [name for name in found if name not in game.controls]
    observed = [name for name in watched if not span or not np.isnan(column(name)).all()]
    driving = _driving_controls(game, observed)
    for name in found:
        if name in driving:
            _check_control(scenario, name, observed, span, *found[name])
        elif name in watched:
            _check_observations(name, span, *found[name])
    hint = f"Map other headings with --column NAME=HEADING. {' '.join(notes)}".strip()
    if not observed:
        choices = ", ".join([*game.states, *game.outputs]) or "the model has none"
        problems.append(f"The data hold no value of a state or an output ({choices}). {hint}")
    absent = [name for name in driving if name not in found]
    if driving and absent == driving:
        problems.append(f"The data have no column for a control ({', '.join(driving)}). {hint}")
    elif absent:
        doubts.append(f"The data have no column for {', '.join(absent)}: taken as 0.")
    _raise_all(tables, problems)
    return Series(
        tuple(span),
        {name: column(name) for name in driving if name in found},
        {name: column(name) for name in observed},
        tuple(notes),
        tuple(doubts),
    )


def _driving_controls(game: Game, observed: list[str]) -> list[str]:
    """The controls that the states, or the `observed` outputs, depend on."""
    expressions = [*game.transitions.values(), *(game[name] for name in observed)]
    used = {symbol.name for expression in expressions for symbol in expression.free_symbols}
    return [name for name in game.controls if name in used]


def _years(table: Columns, headings: Sequence[str]) -> dict[int, int]:
    """The index of each year's record."""
    heading = next((heading for heading in headings if heading in table.numbers), None)
    if heading is None:
        raise InputError(f"{table.place} has no column year: name it with --column year=HEADING.")
    years: dict[int, int] = {}
    cells = table.cells[heading]
    for index, (year, cell) in enumerate(zip(table.numbers[heading], cells, strict=True)):
        if math.isnan(year):
            continue  # reported by the reader
        if not year.is_integer() or abs(year) > 1e9:
            table.faults.add(cell, f"{cell.text} is no whole year.")
        elif years.setdefault(int(year), index) != index:
            first = cells[years[int(year)]].address
            table.faults.add(cell, f"the year {int(year)} is given twice, here and in {first}.")
    return years


def _check_control(
    scenario: Scenario, name: str, observed: list[str], span: range, table: Columns, values: ByYear
) -> None:
    game = scenario.game
    lower, upper = scenario.range_of(game.controls[name])
    # The last year's control moves nothing that is observed, unless an output shows it.
    shown = any(game[name] in game[other].free_symbols for other in observed)
    missing = [year for year in span if year not in values] if game.states else []
    if missing:
        after = min((year for year in values if year > missing[0]), default=max(values))
        listed = ", ".join(map(str, missing[:10])) + ", ..." * (len(missing) > 10)
        table.faults.add(values[after][1], f"{name} is needed every year, but no row has {listed}.")
    for year, (value, cell) in values.items():
        if year not in span or table.faults.concern(cell):
            continue
        if math.isnan(value) and (shown or year != span[-1]):
            table.faults.add(cell, f"{name} drives the model, so it needs a value for {year}.")
        elif value < lower or value > upper:
            table.faults.add(
                cell, f"{name} = {value:g} is outside its range, {lower:g} to {upper:g}."
            )


def _check_observations(name: str, span: range, table: Columns, values: ByYear) -> None:
    for year, (value, cell) in values.items():
        if year in span and value <= 0:
            cause = "must be positive to have a lognormal error. Leave the cell empty for a gap."
            table.faults.add(cell, f"{name} = {value:g} {cause}")


def _raise_all(tables: list[Columns], problems: list[str]) -> None:
    messages = []
    for table in tables:
        try:
            table.faults.raise_any()
        except InputError as error:
            messages.append(str(error))
    if messages or problems:
        raise InputError("\n".join([*messages, *problems]))
