"""The data of a fit are laid out by year. The years follow the controls, such as the catches."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fishwars.analyses.fit.entries import (
    ByYear,
    Remarks,
    limits_in,
    listed,
    read_entries,
    standard_errors,
)
from fishwars.analyses.fit.headings import (
    Located,
    Tables,
    column_like,
    is_ices,
    is_observable,
    key_of,
    locate,
    locate_errors,
)
from fishwars.io.readers.names import match, mismatch
from fishwars.io.readers.numbers import is_gap
from fishwars.io.readers.series import SeriesTable
from fishwars.model.errors import InputError
from fishwars.model.game import Game
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

MOST_YEARS = 2_000  # longer than any real series, so a wider span is a mistyped year


@dataclass(frozen=True)
class Series:
    """One value for each of the consecutive `years`; NaN where there is none."""

    years: tuple[int, ...]
    driven: int  # the years whose controls are recorded: all, or all but the last
    controls: dict[str, Array]
    covariates: dict[str, dict[int, float]]  # the game's own series that the data give, by year
    observed: dict[str, Array]  # states and outputs
    timing: dict[str, Array]  # the share of its year that had passed at each observation
    errors: dict[str, Array]  # standard errors of the logarithm, where the data give them
    limits: dict[str, float]  # limit reference points, each on the scale of the quantity named
    source: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]  # what may make the data mean something else


def series_of(scenario: Scenario, tables: Tables, columns: Mapping[str, str]) -> Series:
    """The controls and observations in `tables`. `columns` maps names to headings."""
    game, remarks = scenario.game, Remarks()
    found = locate(game, tables, columns)
    watched = {n: place for n, place in found.items() if is_observable(game, n)}
    driving = _driving_controls(game, watched)
    places = {name: found[name] for name in driving if name in found} | watched
    error_places = locate_errors(tables, watched, columns)
    forcing = {name: found[name] for name in game.declared_series if name in found}
    used = places | forcing | {f"{name}_se": place for name, place in error_places.items()}
    read = read_entries(game, used)
    _describe(game, tables, used, remarks)

    controls = {name: read[name] for name in driving if name in found}
    span = _span(
        [(places[n].table, read[n]) for n in controls], [read[n] for n in watched], remarks
    )
    for name in controls:
        _check_control(scenario, name, span, places[name].table, read[name])
    seen = {n: _observations(game, n, span, places[n].table, read[n], remarks) for n in watched}
    seen = {name: entries for name, entries in seen.items() if entries}
    _require_both(game, driving, controls, seen, remarks)
    years = range(span.start, max([span.stop, *(max(entries) + 1 for entries in seen.values())]))
    errors = {
        name: standard_errors(name, seen[name], place, read[f"{name}_se"], remarks)
        for name, place in error_places.items()
        if name in seen
    }
    covariates = {name: _covariate(name, span, read[name], remarks) for name in forcing}
    limits = limits_in(game, tables, places, remarks)
    _raise_all([*tables.series, *tables.errors], remarks.problems)

    def laid_out(values: Mapping[int, float]) -> Array:
        return np.array([values.get(year, math.nan) for year in years])

    def values(entries: ByYear, within: range) -> Array:
        return laid_out({year: entry.value for year, entry in entries.items() if year in within})

    return Series(
        tuple(years),
        len(span),
        {name: values(entries, span) for name, entries in controls.items()},
        {name: by_year for name, by_year in covariates.items() if by_year},
        {name: values(entries, years) for name, entries in seen.items()},
        {name: laid_out({y: e.timing for y, e in one.items()}) for name, one in seen.items()},
        {name: laid_out(by_year) for name, by_year in errors.items() if by_year},
        limits,
        _source(tables, years),
        tuple(remarks.notes),
        tuple(remarks.warnings),
    )


def _driving_controls(game: Game, observed: Iterable[str]) -> list[str]:
    """The controls that the states, or the `observed` outputs, depend on."""
    expressions = [*game.transitions.values(), *(game[name] for name in observed)]
    expressions += game.random_transitions.values()
    used = {symbol.name for expression in expressions for symbol in expression.free_symbols}
    return [name for name in game.controls if name in used]


def _describe(game: Game, tables: Tables, used: Mapping[str, Located], remarks: Remarks) -> None:
    """Say which columns were taken for what, and which were left."""
    for name, place in used.items():
        heading = place.column.heading
        if name not in game.quantities:
            continue
        if not match(heading, [name]):
            remarks.notes.append(f"{name} is read from the column {heading}.")
        if doubt := mismatch(name, place.unit, game.quantities[name].unit):
            remarks.warnings.append(f"{doubt} --column {name}=HEADING*FACTOR converts them.")
        if is_ices(place.table) and key_of(heading) == "stocksize":
            remarks.warnings.append(
                "The stock sizes are the output of an ICES assessment, not observations. This "
                "fit is a cruder model, whose stock may be on another scale. It does not replace "
                "ICES's advice."
            )
    for table in [*tables.series, *tables.errors]:
        own = [name for name, place in used.items() if place.table is table]
        if weighted := [name.removesuffix("_se") for name in own if name not in game.quantities]:
            remarks.notes.append(
                f"{os.path.basename(table.file)} gives standard errors, on logarithms, which "
                f"weight {listed(weighted)}."
            )
        taken = [column_like(table, "blim"), *(used[name].column for name in own)]
        if left := [column.heading for column in table.columns if column not in taken]:
            remarks.notes.append(f"Not used from {os.path.basename(table.file)}: {listed(left)}.")


def _span(
    controls: Sequence[tuple[SeriesTable, ByYear]], observed: Sequence[ByYear], remarks: Remarks
) -> range:
    """The years in which every file with controls has some; without controls, those observed."""
    by_table: dict[object, list[int]] = {}
    anywhere: Sequence[tuple[object, ByYear]] = [(None, entries) for entries in observed]
    for table, entries in controls or anywhere:
        by_table.setdefault(table, []).extend(y for y, e in entries.items() if not is_gap(e.cell))
    spans = [(min(years), max(years)) for years in by_table.values() if years]
    if not spans:
        remarks.problems += ["The columns of the controls are empty."] * bool(controls)
        return range(0)
    span = range(max(first for first, _ in spans), min(last for _, last in spans) + 1)
    ranges = ", ".join(f"{first} to {last}" for first, last in spans)
    if not 0 < len(span) <= MOST_YEARS:
        problem = f"The data must share between 1 and {MOST_YEARS} years, but run {ranges}."
        remarks.problems.append(problem)
        return range(0)
    if len(set(spans)) > 1:
        remarks.warnings.append(
            f"The controls run {ranges}, so only {span[0]} to {span[-1]} are used. "
            "Write 0 for the years in which nothing was taken."
        )
    return span


def _check_control(
    scenario: Scenario, name: str, span: range, table: SeriesTable, entries: ByYear
) -> None:
    game = scenario.game
    lower, upper = scenario.range_of(game.controls[name])
    missing = [year for year in span if year not in entries] if game.states and entries else []
    if missing:
        after = min((year for year in entries if year > missing[0]), default=max(entries))
        cause = f"{name} is needed every year, but no row has {listed(missing)}."
        table.faults.add(entries[after].cell, cause)
    for year, entry in entries.items():
        if year not in span or table.faults.concern(entry.cell):
            continue
        if math.isnan(entry.value):
            table.faults.add(
                entry.cell, f"{name} drives the model, so it needs a value for {year}."
            )
        elif not lower <= entry.value <= upper:
            cause = f"{name} = {entry.value:g} is outside its range, {lower:g} to {upper:g}."
            table.faults.add(entry.cell, cause)


def _observations(
    game: Game, name: str, span: range, table: SeriesTable, entries: ByYear, remarks: Remarks
) -> ByYear:
    """Those that the model can predict: within `span`, or at the very start of the year after."""
    needs_controls = any(symbol.name in game.controls for symbol in game[name].free_symbols)
    filled = {year: entry for year, entry in entries.items() if not is_gap(entry.cell)}
    kept = {
        year: entry
        for year, entry in filled.items()
        if year in span or (year == span.stop and not entry.timing and not needs_controls)
    }
    if span and (left := sorted(set(filled) - set(kept))):
        remarks.warnings.append(
            f"{name} is not used for {listed(left)}, since the controls run only from "
            f"{span[0]} to {span[-1]}."
        )
    for entry in kept.values():
        if entry.value <= 0:
            cause = "must be positive to have a lognormal error. Leave the cell empty for a gap."
            table.faults.add(entry.cell, f"{name} = {entry.value:g} {cause}")
    return kept if span else filled


def _covariate(name: str, span: range, entries: ByYear, remarks: Remarks) -> dict[int, float]:
    values = {year: entry.value for year, entry in entries.items() if not math.isnan(entry.value)}
    if values and span and max(values) < span[-1]:
        remarks.warnings.append(f"{name} ends in {max(values)}, and is held at its last value.")
    return values


def _require_both(
    game: Game,
    driving: list[str],
    controls: Mapping[str, ByYear],
    seen: Mapping[str, ByYear],
    remarks: Remarks,
) -> None:
    hint = f"Map other headings with --column NAME=HEADING. {' '.join(remarks.notes)}".strip()
    if not seen:
        choices = ", ".join([*game.states, *game.outputs]) or "the model has none"
        problem = f"The data hold no value of a state or an output ({choices})."
        remarks.problems.append(" ".join([problem, *remarks.warnings, hint]))
    absent = ", ".join(name for name in driving if name not in controls)
    if driving and not controls:
        remarks.problems.append(f"The data have no column for a control ({absent}). {hint}")
    elif absent:
        remarks.warnings.append(f"The data have no column for {absent}: taken as 0.")


def _source(tables: Tables, years: range) -> str:
    files = ", ".join(os.path.basename(table.file) for table in tables.series)
    chosen = dict.fromkeys(value for table in tables.series for value in table.chosen_by.values())
    return f"{', '.join(chosen) + ' in ' if chosen else ''}{files}, {years[0]}-{years[-1]}"


def _raise_all(tables: Sequence[SeriesTable], problems: list[str]) -> None:
    messages = []
    for table in tables:
        try:
            table.faults.raise_any()
        except InputError as error:
            messages.append(str(error))
    if messages or problems:
        raise InputError("\n".join([*messages, *problems]))
