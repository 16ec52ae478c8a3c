"""The verb `path`."""

from typing import Any

from fishwars.analysis.basins.window import LooseWindow
from fishwars.analysis.feedback.route import over_window
from fishwars.analysis.path_result import TimePath
from fishwars.analysis.paths import solve_path
from fishwars.files.locate import spare
from fishwars.files.output import PathLike, output_file, write_files
from fishwars.files.scenarios import Inputs, chosen_scenario
from fishwars.files.workspace import ModelLike, Settings
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.report.formats import TABLE_SUFFIXES, encoded
from fishwars.report.views import path_table


def path(
    model: ModelLike,
    periods: int,
    *,
    regime: str | Regime = "cooperative",
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    finite: bool = False,
    solver: str = "gekko",
    thorough: bool = False,
    window: LooseWindow = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> TimePath:
    """Periods 0 to `periods` - 1 of the infinite-horizon solution, or of a `finite` game.

    `thorough` also re-optimises each coalition from other starts. `out` names a .csv, .xlsx
    or .json file. Raises SolveError where no path passes its certificate. `window` is for
    `feedback`.
    """
    spare([inputs], None if out is None else output_file(out, TABLE_SUFFIXES))
    chosen = chosen_scenario(model, inputs, scenario, set, start)
    return path_of(
        chosen,
        periods,
        regime=regime,
        finite=finite,
        solver=solver,
        thorough=thorough,
        window=window,
        time_limit=time_limit,
        out=out,
    )


def path_of(
    chosen: Scenario,
    periods: int,
    *,
    regime: str | Regime,
    window: LooseWindow,
    out: PathLike | None,
    **how: Any,
) -> TimePath:
    file = None if out is None else output_file(out, TABLE_SUFFIXES)
    solved = solve_path(chosen, over_window(chosen, regime, window), periods, **how)
    if file:
        write_files({file: encoded(solved, path_table(chosen.game, solved), file.suffix)})
    return solved
