"""This is the public function `fishwars.path`, which checks its input and calls the rest."""

from fishwars.analyses.path.report import path_table
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.io.formats import TABLE_SUFFIXES, write_result
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.regime import Regime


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
    file = checked_output(out, TABLE_SUFFIXES, inputs)
    chosen = choose(model, inputs, scenario, set, start).scenario
    conduct = over_window(chosen, regime, window)
    solved = solve_path(
        chosen,
        conduct,
        periods,
        finite=finite,
        solver=solver,
        thorough=thorough,
        time_limit=time_limit,
    )
    if file:
        write_result(file, solved, path_table(chosen.game, solved))
    return solved
