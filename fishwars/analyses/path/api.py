"""This is the public function `fishwars.path`, which checks its input and calls the rest."""

from functools import partial

from fishwars.analyses.path.report import path_table
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.path.solve import solve_path
from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.like_players import solved_among_many
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.io.formats import TABLE_SUFFIXES, write_result
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.regime import Regime


@with_shared_docs
def path(
    model: ModelLike,
    periods: float,
    *,
    regime: str | Regime = "cooperative",
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    finite: bool = False,
    step: float = 1,
    solver: str = "gekko",
    thorough: bool = False,
    window: LooseWindow = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> TimePath:
    """Solve the equilibrium time path from the start.

    Args:
        periods: How many periods to report, from period 0. In continuous time, the time up to
            which to report.
        step: In continuous time, the time between two reported instants.

    Returns:
        The path, with its present values and its certificate.

    Raises:
        SolveError: No path passes its certificate.
    """
    file = checked_output(out, TABLE_SUFFIXES, inputs)
    chosen = choose(model, inputs, scenario, set, start, writes=[file]).scenario
    conduct = over_window(chosen, regime, window)
    solve = partial(
        solve_path,
        periods=periods,
        finite=finite,
        step=step,
        solver=solver,
        thorough=thorough,
        time_limit=time_limit,
    )
    solved = solved_among_many(chosen, conduct, solve)
    if file:
        write_result(file, solved, path_table(chosen.game, solved))
    return solved
