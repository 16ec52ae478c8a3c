"""This is the public function `fishwars.fit`, which checks its input and calls the rest."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import sympy as sp

from fishwars.analyses.fit.data import series_of
from fishwars.analyses.fit.estimate import estimate as maximise
from fishwars.analyses.fit.headings import read_tables
from fishwars.analyses.fit.prepare import (
    from_first_year,
    names_in_predictions,
    shape_for_data,
    unknowns_of,
)
from fishwars.analyses.fit.report import fit_figure, fit_tables
from fishwars.analyses.fit.result import Fit
from fishwars.analyses.inputs.table import as_csv, input_rows, inputs_table
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.excel.workbook import workbook
from fishwars.io.figures import png
from fishwars.io.formats import encoded
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, output_folder, write_files
from fishwars.io.scenarios import Chosen, Inputs, with_inputs
from fishwars.io.workspace import ModelLike, Settings, find_model
from fishwars.model.errors import InputError
from fishwars.model.origin import ORIGIN, Origin
from fishwars.model.scenario import Scenario

_SUFFIXES = (".csv", ".png", ".xlsx")
_MOST_SAMPLES = 20_000  # each is a fit of its own, and more would not move a 95% interval


@with_shared_docs
def fit(
    model: ModelLike,
    data: PathLike | Sequence[PathLike],
    *,
    estimate: str | Sequence[str] | None = None,
    column: Mapping[str, str] | None = None,
    where: Mapping[str, object] | None = None,
    errors: PathLike | None = None,
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    bootstrap: int = 500,
    seed: int = 0,
    out: PathLike | None = None,
) -> Fit:
    """Estimate parameters from tables by year, by maximum likelihood.

    The controls in the data drive the transitions. States and outputs are observed with lognormal
    error. If the model has shocks, they are its process error, and are integrated out.

    Args:
        data: A workbook, CSV or TSV file with a row for each year, or several to be joined.
        estimate: The names to estimate. A state stands for its value in the first year, and
            `q` for all of `q1`, `q2` or `q_trawl`. By default, every parameter that the
            predictions depend on.
        column: The data's heading for each of the model's names, where the two differ.
        where: By heading, the value that the rows to use have, as in `{"stock": "north"}`.
        errors: A table of the observations' standard errors, under the same headings.
        bootstrap: How many samples the intervals rest on; 0 for no intervals.
        seed: The seed of the random starts and samples.
        out: A folder, or a file's name, for the plot (.png), a workbook (.xlsx) and the scenario
            (.csv), which starts from the latest states.

    Returns:
        The estimates with their intervals, the quality of the fit, and any warnings.

    Raises:
        SolveError: No values keep the states in range under the recorded controls.
    """
    files = [data] if isinstance(data, str | os.PathLike) else data
    if not isinstance(files, Sequence) or not files:
        raise InputError("data is the path of a table, or a list of them.")
    if not isinstance(bootstrap, int) or not (bootstrap == 0 or 20 <= bootstrap <= _MOST_SAMPLES):
        raise InputError(f"--bootstrap is 0, or from 20 to {_MOST_SAMPLES}, not {bootstrap!r}.")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"--seed is a whole number from 0 up, not {seed!r}.")
    columns, where = _texts("column", column), _texts("where", where)
    found = find_model(model)
    targets = [] if out is None else _targets(found.name, out)
    spare([*files, errors, inputs], *targets)
    settings, starts = with_inputs(model, inputs, scenario, set, start, writes=targets)
    paths, error_paths = [os.fspath(f) for f in files], [os.fspath(errors)] if errors else []
    tables = read_tables(found.game(settings), paths, error_paths, columns, where)
    shape, headings, notes = shape_for_data(found, settings, tables, columns)
    given = found.scenario(settings | shape, starts)
    series = series_of(given, tables, headings | columns)
    series = replace(series, notes=(*notes, *series.notes))
    given = from_first_year(given, series, start or {})
    # Time runs from the first year of the data if the fit depends on it, and else from the latest.
    elapsed = series.driven * (given.game.time_name in names_in_predictions(given.game, series))
    if given.game.declared_series:
        dated = {ORIGIN: Origin(year=series.years[0] + series.driven - elapsed)}
        given = found.scenario(settings | shape | series.covariates, given.chosen_start | dated)
    unknowns = unknowns_of(given.game, series, estimate)
    result, origin = maximise(given, series, unknowns, samples=bootstrap, seed=seed)
    result = replace(result, files=tuple(targets), shape=shape)
    if targets:
        latest = _at_the_end(given, result, origin, elapsed)
        fitted = Chosen(found, latest, found.shape(settings | shape))
        write_files({file: _content(file, fitted, result) for file in targets})
    return result


def _texts(keyword: str, given: Mapping[str, object] | None) -> dict[str, str]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{keyword} must map names to values, not {given!r}.")
    return {str(name): str(value) for name, value in (given or {}).items()}


def _targets(model: str, out: PathLike) -> list[Path]:
    named = Path(out)
    if named.suffix.lower() in (*_SUFFIXES, ".json"):
        beside = [named.with_suffix(s) for s in _SUFFIXES if s != named.suffix.lower()]
        files = [named, *beside]
    else:
        files = [output_folder(out) / f"{model}_fit{suffix}" for suffix in _SUFFIXES]
    return [output_file(file, (*_SUFFIXES, ".json")) for file in files]


def _at_the_end(given: Scenario, result: Fit, origin: Origin, elapsed: int) -> Scenario:
    """The scenario that has the estimates, and starts from the latest states."""
    game = given.game
    parameters = {name: v for name, v in result.estimates.items() if name in game.parameters}
    start = {name: result.latest[name] for name in result.latest_intervals}
    if game.time_name and elapsed:
        start[game.time_name] = given.start[game.time_name] + elapsed
    in_payoffs = sp.Tuple(*game.payoffs.values()).free_symbols
    if any(game[name] in in_payoffs for name in game.parameters if name not in parameters):
        caution = "Prices and costs were not fitted, so earnings are only as good as their values."
        origin = replace(origin, cautions=(*origin.cautions, caution))
    return Scenario(game, given.parameters | parameters, start, origin)


def _content(file: Path, chosen: Chosen, result: Fit) -> bytes:
    model, fitted, shape = chosen
    game, suffix = fitted.game, file.suffix.lower()
    if suffix == ".png":
        return png(fit_figure(game, result), file.name)
    rows = input_rows(model, fitted, shape)
    if suffix == ".xlsx":
        tables = fit_tables(game, result)
        notes = [*(f"Warning: {text}" for text in result.warnings), *tables["estimates"].notes]
        tables["estimates"] = replace(tables["estimates"], notes=notes)
        tables["parameters"] = inputs_table(rows, fitted.origin)
        return workbook(tables, title=game.title)
    sources = dict.fromkeys(result.estimates, f"fitted to {result.years[0]}-{result.years[-1]}")
    sources |= dict.fromkeys(result.flat, "fitted, but not determined by the data")
    sources |= dict.fromkeys(game.states, f"fitted, at the start of {fitted.year}")
    kept = [
        {key: row.get(key) for key in ("name", "value", "unit")}
        | {"source": sources.get(row["name"], "given")}
        # With its default beside it, a given value does not stand in the way of another shape.
        | {"default": None if row["name"] in sources else row["default"]}
        for row in rows
    ]
    return encoded(result, as_csv(kept, fitted.origin), suffix)
