"""This is the public function `fishwars.steady`, which checks its input and calls the rest."""

from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.analyses.shared.like_players import solved_among_many
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.analyses.steady import replanning
from fishwars.analyses.steady.phase import phase_figure, portrait
from fishwars.analyses.steady.report import steady_table
from fishwars.analyses.steady.result import SteadyStates
from fishwars.analyses.steady.skiba import with_skiba_points
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.io.figures import png
from fishwars.io.formats import TABLE_SUFFIXES, write_result
from fishwars.io.locate import checked_output
from fishwars.io.output import PathLike, write_files
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario


@with_shared_docs
def steady(
    model: ModelLike,
    *,
    regime: str | Regime = "cooperative",
    set: Settings = None,
    start: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
    window: LooseWindow = None,
    time_limit: float = 120,
    out: PathLike | None = None,
) -> SteadyStates:
    """Find every steady state under a regime.

    Args:
        out: A .csv, .xlsx or .json file to write as well. In continuous time, a .png file gets the
            phase diagram.

    Returns:
        The steady states, first the one that is reached from the start. If it is proved that none
        exists, the result is empty and says so.

    Raises:
        SolveError: None was found, though one may exist.
    """
    file = checked_output(out, (*TABLE_SUFFIXES, ".png"), inputs)
    chosen = choose(model, inputs, scenario, set, start, writes=[file]).scenario
    is_picture = file is not None and file.suffix.lower() == ".png"
    if is_picture and not (chosen.game.is_continuous and chosen.game.is_dynamic):
        raise InputError("A .png file is for a phase diagram, which needs a game.motion.")
    conduct = over_window(chosen, regime, window)

    def solve(game: Scenario, conduct: Regime) -> SteadyStates:
        found = find_steady_states(game, conduct, time_limit=time_limit)
        found = replanning.at_steady_state(game, conduct, found, time_limit)
        return with_skiba_points(game, conduct, found, time_limit)

    found = solved_among_many(chosen, conduct, solve)
    if file and is_picture:
        figure = phase_figure({str(conduct): portrait(chosen, conduct, found, time_limit)})
        write_files({file: png(figure, file.name)})
    elif file:
        write_result(file, found, steady_table(chosen.game, found))
    return found
