"""The verb `path`."""

from typing import Any

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.tables import path_table
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.io.formats import TABLE_SUFFIXES, encoded
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, write_files
from fishwars.io.scenarios import Inputs, chosen_scenario
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario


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
