"""This is the public function `fishwars.fit`, which checks its input and calls the rest."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from fishwars.analyses.fit.data import read_series
from fishwars.analyses.fit.estimate import estimate as maximise
from fishwars.analyses.fit.report import fit_figure, fit_tables
from fishwars.analyses.fit.result import Fit
from fishwars.analyses.inputs.table import input_rows, inputs_table
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.excel.workbook import workbook
from fishwars.io.figures import png
from fishwars.io.formats import encoded
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, output_folder, write_files
from fishwars.io.scenarios import Chosen, Inputs, choose
from fishwars.io.table import Table
from fishwars.io.workspace import ModelLike, Settings, find_model
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game
from fishwars.model.scenario import Scenario

_SUFFIXES = (".csv", ".png", ".xlsx")
_MOST_SAMPLES = 20_000  # each is a fit of its own, and more would not move a 95% interval


@with_shared_docs
def fit(
    model: ModelLike,
    data: PathLike | Sequence[PathLike],
    *,
    estimate: str | Sequence[str],
    column: Mapping[str, str] | None = None,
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
    error.

    Args:
        data: A workbook, CSV or TSV file with a row for each year, or several to be joined.
        estimate: The names to estimate. A state stands for its value in the first year.
        column: The data's heading for each of the model's names, where the two differ.
        bootstrap: How many samples the intervals rest on; 0 for no intervals.
        seed: The seed of the random starts and samples.
        out: A folder, or a file's name, for the scenario (.csv), the plot (.png) and a workbook
            (.xlsx).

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
    targets = [] if out is None else _targets(find_model(model).name, out)
    spare([*files, inputs], *targets)
    chosen = choose(model, inputs, scenario, set, start)
    unknowns = _unknowns(chosen.scenario.game, estimate)
    series = read_series(chosen.scenario, files, column or {})
    result = maximise(chosen.scenario, series, unknowns, samples=bootstrap, seed=seed)
    if not targets:
        return result
    result = replace(result, files=tuple(targets))
    write_files({file: _content(file, chosen, result) for file in targets})
    return result


def _unknowns(game: Game, estimate: str | Sequence[str]) -> list[str]:
    texts = [estimate] if isinstance(estimate, str) else estimate
    names = [name.strip() for text in texts for name in str(text).split(",") if name.strip()]
    known = [*game.parameters, *game.states]
    if not names:
        raise InputError(f"Name what to estimate, from {', '.join(known)}.")
    for name in names:
        if name not in known:
            raise unknown_name("parameter", name, known)
    return list(dict.fromkeys(names))


def _targets(model: str, out: PathLike) -> list[Path]:
    named = Path(out)
    if named.suffix.lower() in (*_SUFFIXES, ".json"):
        beside = [named.with_suffix(s) for s in _SUFFIXES if s != named.suffix.lower()]
        files = [named, *beside]
    else:
        files = [output_folder(out) / f"{model}_fit{suffix}" for suffix in _SUFFIXES]
    return [output_file(file, (*_SUFFIXES, ".json")) for file in files]


def _content(file: Path, chosen: Chosen, result: Fit) -> bytes:
    model, given, shape = chosen
    game, suffix = given.game, file.suffix.lower()
    if suffix == ".png":
        return png(fit_figure(game, result), file.name)
    parameters = {name: v for name, v in result.estimates.items() if name in game.parameters}
    start = {name: v for name, v in result.estimates.items() if name in game.states}
    fitted = Scenario(game, given.parameters | parameters, given.chosen_start | start)
    rows = input_rows(model, fitted, shape)
    if suffix == ".xlsx":
        tables = fit_tables(game, result)
        notes = [*(f"Warning: {text}" for text in result.warnings), *tables["estimates"].notes]
        tables["estimates"] = replace(tables["estimates"], notes=notes)
        return workbook(
            tables | {"parameters": inputs_table(rows, fitted.origin)}, title=game.title
        )
    sources = dict.fromkeys(result.estimates, f"fitted to {result.years[0]}-{result.years[-1]}")
    sources |= dict.fromkeys(result.flat, "fitted, but not determined by the data")
    kept = [
        {key: row.get(key) for key in ("name", "value", "unit")}
        | {"source": sources.get(row["name"], "given")}
        for row in rows
        if row["kind"] != "start" or row["name"] in fitted.chosen_start
    ]
    return encoded(result, Table("", kept), suffix)
