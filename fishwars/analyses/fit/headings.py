"""The columns of the data are matched with the model's quantities, and with their errors."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fishwars.io.readers.grid import Cell
from fishwars.io.readers.names import match, plain_heading
from fishwars.io.readers.numbers import is_gap, is_number
from fishwars.io.readers.series import ERRORS, YEARS, Column, SeriesTable, read_series_table
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game

# Headings that mean the same, the most complete measure first. ICES calls its index StockSize.
_CATCH = ("catch", "catches", "totalcatch", "removals", "landings", "harvest", "yield")
_INDEX = ("cpue", "index", "abundanceindex", "survey", "surveyindex", "lpue", "stocksize", "ssb")
_UNIT_SUFFIX = re.compile(r"(.+?)[ _.](t|kt|kg|tonnes|tons)", re.IGNORECASE)
_NO_INDEX = re.compile(r"(low|lower|high|upper|min|max|lcl|ucl|ci|log|effort|month|age)\d*")
_ERROR_FILE = re.compile(r"^(se|cv|SE|CV)(?![a-z])|[-_. ](?i:se|cv)([-_. ]|$)")


@dataclass(frozen=True)
class Located:
    """A column of one of the tables, and the factor that converts it."""

    table: SeriesTable
    column: Column
    factor: float = 1.0

    @property
    def unit(self) -> str:
        """The unit that the file states, unless the column is converted."""
        suffix = _UNIT_SUFFIX.fullmatch(self.column.heading)
        stated = self.column.unit or (suffix[2] if suffix else "")
        if not stated and is_ices(self.table) and key_of(self.column.heading) in _CATCH:
            units = column_like(self.table, "catchesladingsunits", "catcheslandingsunits")
            stated = next((c.text for c in units.cells.values() if c.text), "t") if units else "t"
        return stated if self.factor == 1 else ""


@dataclass(frozen=True)
class Tables:
    """The files of a fit: those of the series, and those that hold their standard errors."""

    series: list[SeriesTable]
    errors: list[SeriesTable]


def read_tables(
    game: Game,
    files: Sequence[str],
    errors: Sequence[str],
    columns: Mapping[str, str],
    where: Mapping[str, str],
) -> Tables:
    """Read `files` and `errors`. A file named like seSWO.csv may hold errors too."""
    names = quantities(game)
    given = {name: _parse(text, [*files, *errors])[0] for name, text in columns.items()}
    clock = [given.pop("year")] if "year" in given and "year" not in names else YEARS
    own = [*(name for name in names if name not in given), *given.values()]
    clock, expected = [name for name in clock if name not in own], [*own, *_CATCH, *_INDEX]
    tables = {
        file: read_series_table(file, expected, clock, where)
        for file in dict.fromkeys([*files, *errors])
    }
    for key in where:
        if not any(key in table.chosen_by for table in tables.values()):
            known = [column.heading for table in tables.values() for column in table.columns]
            raise unknown_name("column for --where", key, dict.fromkeys(known))

    def holds_errors(file: str) -> bool:
        own = {column.heading for column in tables[file].columns}
        others = {c.heading for f, table in tables.items() if f != file for c in table.columns}
        return file in errors or bool(_ERROR_FILE.search(Path(file).stem) and own <= others)

    return Tables(
        [table for file, table in tables.items() if not holds_errors(file)],
        [table for file, table in tables.items() if holds_errors(file)],
    )


def quantities(game: Game) -> list[str]:
    """The names that data can be given for."""
    return [n for n in (*game.controls, *game.states, *game.outputs) if n != game.time_name]


def is_observable(game: Game, name: str) -> bool:
    """Controls and time are not, nor is what follows from them alone, such as a total."""
    return not {symbol.name for symbol in game[name].free_symbols} <= {
        *game.controls,
        game.time_name,
    }


def locate(game: Game, tables: Tables, columns: Mapping[str, str]) -> dict[str, Located]:
    """Where each quantity is: as `columns` says, under its own name, or under a usual heading."""
    names = quantities(game)
    allowed = [*names, "year", *(f"{name}_se" for name in names if name not in game.controls)]
    for name in columns:
        if name not in allowed:
            raise unknown_name("control, state or output", name, [*names, "year"])
    found = {n: _given(n, columns[n], tables.series) for n in columns if n in names}
    free = [
        place
        for place in _all(tables.series)
        if not any(place.column is other.column for other in found.values())
    ]
    wanted = [name for name in names if name not in found]
    meant: dict[str, list[Located]] = {}
    for place in free:
        try:
            code_page = place.table.found.grid.code_page
            if known := match(place.column.heading, wanted, code_page=code_page):
                meant.setdefault(known, []).append(place)
        except InputError as error:
            place.table.faults.add(_heading_cell(place), error)
    found |= {name: _only(name, places) for name, places in meant.items()}
    free = [p for p in free if has_numbers(p.column) and not any(p in m for m in meant.values())]
    # A usual heading stands in for a control that is missing, or if nothing at all is observed.
    for group in (list(game.controls), [name for name in names if is_observable(game, name)]):
        if any(name in found and has_numbers(found[name].column) for name in group):
            continue
        for usual in (_CATCH, _INDEX):
            fitting = [name for name in group if key_of(name) in usual]
            fitting = fitting or [
                n for n in group if key_of(game.quantities[n].description) in usual
            ]
            ranked = ([p for p in free if key_of(p.column.heading) == word] for word in usual)
            if len(fitting) == 1 and (places := next(filter(None, ranked), None)):
                found[fitting[0]] = _only(fitting[0], places)
                free.remove(found[fitting[0]])
    return {name: found[name] for name in names if name in found}


def locate_errors(
    tables: Tables, observed: Mapping[str, Located], columns: Mapping[str, str]
) -> dict[str, Located]:
    """The standard errors of each of the `observed` series that has them."""
    found = {}
    for name, place in observed.items():
        key = key_of(place.column.heading)
        alone = sum(other.table is place.table for other in observed.values()) == 1
        stems = {key, key_of(name), *re.findall(r"\d+$", key), *[""] * alone}
        words = {pair for word in ERRORS for stem in stems for pair in (word + stem, stem + word)}
        places = [p for p in _all(tables.errors) if key_of(p.column.heading) in (key, *words)]
        places += [p for p in _all([place.table]) if key_of(p.column.heading) in words]
        if f"{name}_se" in columns:
            places = [_given(f"{name}_se", columns[f"{name}_se"], tables.errors + tables.series)]
        if places := [p for p in places if has_numbers(p.column)]:
            found[name] = places[0]
    return found


def index_headings(game: Game, tables: Tables, columns: Mapping[str, str]) -> list[str]:
    """The columns that are indices of abundance, where `game` cannot take them as it is.

    They are those named like `cpue_trawl`, or else all series of the files that hold no control.
    """
    found = locate(game, tables, columns)
    observed = [name for name in found if is_observable(game, name)]
    if any(name in columns or match(found[name].column.heading, [name]) for name in observed):
        return []
    driving = [found[name] for name in game.controls if name in found]
    places = [
        place
        for place in _all(tables.series)
        if has_numbers(place.column) and place not in driving
        for words in [re.findall(r"[^\W_]+", place.column.heading.casefold())]
        if not any(
            _NO_INDEX.fullmatch(word) or word.rstrip("0123456789") in ERRORS for word in words
        )
    ]
    named = [p for p in places if re.search("cpue|lpue|index|survey", key_of(p.column.heading))]
    apart = [p for p in places if driving and all(p.table is not d.table for d in driving)]
    chosen = named if named or observed else apart
    return [] if observed and len(chosen) < 2 else [place.column.heading for place in chosen]


def key_of(heading: str) -> str:
    """A heading as it is compared: without its unit, its case and its punctuation."""
    suffix = _UNIT_SUFFIX.fullmatch(heading)
    return re.sub(r"\W", "", plain_heading(suffix[1] if suffix else heading))


def column_like(table: SeriesTable, *keys: str) -> Column | None:
    return next((c for key in keys for c in table.columns if key_of(c.heading) == key), None)


def is_ices(table: SeriesTable) -> bool:
    """Whether it is an export of ICES's Standard Graphs."""
    return all(column_like(table, key) for key in ("stocksize", "fishingpressure"))


def has_numbers(column: Column) -> bool:
    """Also if some are mistyped, so that those are reported."""
    filled = [cell for cell in column.cells.values() if not is_gap(cell)]
    return 2 * sum(map(is_number, filled)) >= len(filled) > 0


def _all(tables: Sequence[SeriesTable]) -> Iterator[Located]:
    return (Located(table, column) for table in tables for column in table.columns)


def _parse(text: str, files: Sequence[str]) -> tuple[str, str | None, float]:
    """The heading, file and factor in `[FILE:]HEADING[*FACTOR]` or `[FILE:]HEADING[/DIVISOR]`."""
    factor = 1.0
    if scaled := re.fullmatch(r"(.+?)\s*([*/])\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)", text):
        if not 0 < float(scaled[3]) < math.inf:
            raise InputError(f"--column cannot scale by {scaled[3]}.")
        text, factor = scaled[1], float(scaled[3]) ** (1 if scaled[2] == "*" else -1)
    part, colon, heading = text.partition(":")
    named = [file for file in files if colon and part and part in os.path.basename(file)]
    if len(set(named)) > 1:
        raise InputError(f"--column: {part!r} is in the names of {' and '.join(named)}.")
    return (heading.strip(), named[0], factor) if named else (text, None, factor)


def _given(name: str, text: str, tables: Sequence[SeriesTable]) -> Located:
    heading, file, factor = _parse(text, [table.file for table in tables])
    offered = list(_all([table for table in tables if file in (None, table.file)]))
    places = [p for p in offered if p.column.heading == heading] or [
        p
        for p in offered
        if match(p.column.heading, [heading], code_page=p.table.found.grid.code_page)
    ]
    if not places:
        listed = ", ".join(place.column.heading for place in offered[:30])
        raise InputError(
            f"No file has the column {heading!r} that --column gives for {name}. "
            f"The columns are {listed}."
        )
    place = _only(name, places)
    return Located(place.table, place.column, factor)


def _only(name: str, places: Sequence[Located]) -> Located:
    first = places[0]
    for other in places[1:]:
        if other.table is not first.table:
            raise InputError(
                f"{name} is in both {first.table.found.grid.place} and "
                f"{other.table.found.grid.place}: choose with --column "
                f"{name}=FILE:{first.column.heading}, or give standard errors with --errors FILE."
            )
        cause = f"the column {name} is given twice, here and in {_heading_cell(first).address}."
        other.table.faults.add(_heading_cell(other), cause)
    return first


def _heading_cell(place: Located) -> Cell:
    cells = place.column.cells.values()
    return place.table.found.header[next((cell.column for cell in cells), 1)]
