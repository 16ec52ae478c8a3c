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
    """Solve the equilibrium time path from the start.

    Args:
        model: A model's name, the path of its .py file, or a `Game`.
        periods: How many periods to report, from period 0.
        regime: Who acts together and who leads, such as "nash" or "stackelberg:fleet1".
        set: Values for parameters and for arguments of the model's `build`, by name.
        start: The states' values in period 0, by name.
        inputs: A workbook, CSV or TSV file of values, which `set` and `start` overrule.
        scenario: The column of `inputs` to use, if it has several.
        finite: Whether the game ends after `periods`. Otherwise the horizon is infinite.
        solver: "gekko" or "newton", whichever is to be tried first.
        thorough: Whether to re-optimise each coalition's plan from other starts as well.
        window: Under `feedback`, where policies are found, such as `{"X": (0, 500)}`.
        time_limit: The most seconds that one solve may take.
        out: A .csv, .xlsx or .json file to write as well.

    Returns:
        The path, with its present values and its certificate.

    Raises:
        InputError: The model, a value or a file is wrong.
        SolveError: No path passes its certificate.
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
