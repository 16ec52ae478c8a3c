"""This is the public function `fishwars.sweep`, which checks its input and calls the rest."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.analyses.sweep.flow import MOST_KEPT
from fishwars.analyses.sweep.grid import Grid
from fishwars.analyses.sweep.report import sweep_figure, sweep_tables
from fishwars.analyses.sweep.result import Sweep
from fishwars.analyses.sweep.row_output import (
    MOST_HELD,
    SUFFIXES,
    is_streamed,
    json_parts,
    row_output,
)
from fishwars.analyses.sweep.searches import SearchPlan
from fishwars.analyses.sweep.solve import MOST_MAPPED, has_map, run_sweep
from fishwars.analyses.sweep.workers import Workers
from fishwars.io.figures import is_our_png, png
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, write_files
from fishwars.io.scenarios import Inputs, with_inputs
from fishwars.io.workspace import ModelLike, Settings, find_model
from fishwars.model.errors import InputError
from fishwars.model.game import Game
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.model.scenario import Scenario
from fishwars.symbolic.at_means import require_meaning_under_noise
from fishwars.symbolic.long_run import long_run, long_run_notes


@with_shared_docs
def sweep(
    model: ModelLike,
    ranges: Mapping[str, str | tuple[float, float, int]],
    *,
    regime: str | Regime = "cooperative",
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    searches: int = 9,
    thorough: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    window: LooseWindow = None,
    time_limit: float = 120,
    out: PathLike | None = None,
    figure: PathLike | None = None,
) -> Sweep:
    """Find the steady state that `steady` puts first, over a grid of parameter values.

    Some points, and one for each case, get the full search of `steady`, and the others are
    continued from them. Along one parameter every change of case or stability is located to 1e-7.

    Args:
        ranges: Each parameter's ends and number of values, as in `{"r": (0.1, 0.5, 41)}`.
        thorough: Whether every point gets the full search.
        out: A .csv, .parquet, .xlsx or .json file. The same call resumes a sweep that was
            interrupted.
        figure: A .png file for the curves or the map of cases. By default the map of two parameters
            goes beside `out`.

    Returns:
        A row for each point, with the switches between cases.

    Raises:
        SolveError: The sweep could not be carried out, as when a worker is lost.
    """
    file = None if out is None else output_file(out, SUFFIXES)
    settings = with_inputs(model, inputs, scenario, set, start, writes=[file])
    chosen, notes = varied_scenario(model, ranges, regime, *settings)
    grid = Grid.of(chosen, ranges)
    streams = is_streamed(file)
    if grid.size > MOST_HELD and not streams:
        raise InputError(
            f"{grid.size:,} rows are too many to hold: give --out a .csv or .parquet file."
        )
    plan, played = SearchPlan(searches, thorough, time_limit), over_window(chosen, regime, window)
    picture = _picture_file(figure, file, grid)
    spare([inputs], file, picture)
    workers = Workers.of(jobs, scheduler, plan.time_limit)
    with row_output(file, chosen, played, grid, plan) as output:
        keep = not streams or grid.size <= MOST_KEPT
        found = run_sweep(chosen, played, grid, plan, workers, output, keep=keep)
        files = tuple(str(name) for name in (file, picture) if name)
        found = replace(found, files=files, notes=(*notes, *found.notes))
        if file and not streams:
            write_files({file: _encoded(chosen.game, found, file.suffix.lower())})
    if picture:
        write_files({picture: png(sweep_figure(chosen.game, found), picture.name)})
    return found


def varied_scenario(
    model: ModelLike, ranges: object, regime: str | Regime, settings: Settings, start: Settings
) -> tuple[Scenario, list[str]]:
    """The model's long run at its fixed values, and notes on how that differs from the model.

    Refuses to vary an argument that shapes the model.
    """
    source, names = find_model(model), [*ranges] if isinstance(ranges, Mapping) else []
    chosen = source.scenario(settings, start)
    require_meaning_under_noise(chosen, Regime.parse(regime))
    settled = long_run(chosen, names)
    for name in names:
        if name in source.shape_arguments and name not in settled.game.parameters:
            raise InputError(f"{name} shapes the model, so it cannot vary: give it with --set.")
    require_equal_discounting(settled, Regime.parse(regime), names)
    return settled, long_run_notes(chosen, same_start=True)


def _picture_file(figure: PathLike | None, file: Path | None, grid: Grid) -> Path | None:
    if figure is not None:
        if not has_map(grid) and (len(grid.axes) > 1 or grid.size > MOST_KEPT):
            raise InputError(
                f"A figure shows up to {MOST_MAPPED:,} points of two parameters, "
                f"or {MOST_KEPT:,} of one."
            )
        return output_file(figure, (".png",))
    if file is None or not has_map(grid):
        return None
    beside = output_file(file.with_name(f"{file.stem}-cases.png"), (".png",))
    if beside.is_file() and not is_our_png(beside.read_bytes(), beside.name):
        raise InputError(f"The map would replace {beside}, a file of yours: name it with --figure.")
    return beside


def _encoded(game: Game, found: Sweep, suffix: str) -> bytes:
    if suffix == ".json":
        return b"".join(json_parts(found))
    from fishwars.io.excel.workbook import workbook

    tables = sweep_tables(game, found)
    return workbook(tables, title=tables["result"].title)
