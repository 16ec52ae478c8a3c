"""The verb `steady`."""

from fishwars.analyses.shared.tables import steady_table
from fishwars.analyses.shared.window import LooseWindow, over_window
from fishwars.analyses.steady import replanning
from fishwars.analyses.steady.result import SteadyStates
from fishwars.analyses.steady.reuse import steady_states
from fishwars.io.formats import TABLE_SUFFIXES, encoded
from fishwars.io.locate import spare
from fishwars.io.output import PathLike, output_file, write_files
from fishwars.io.scenarios import Inputs, chosen_scenario
from fishwars.io.workspace import ModelLike, Settings
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario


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
    """Every steady state found under `regime`, first the one that is reached from the start.

    `out` names a .csv, .xlsx or .json file. Raises SolveError where none is found though one
    may exist; where none exists the result is empty and says so. `window` is for `feedback`.
    """
    spare([inputs], None if out is None else output_file(out, TABLE_SUFFIXES))
    chosen = chosen_scenario(model, inputs, scenario, set, start)
    return steady_of(chosen, regime=regime, window=window, time_limit=time_limit, out=out)


def steady_of(
    chosen: Scenario,
    *,
    regime: str | Regime,
    window: LooseWindow,
    time_limit: float,
    out: PathLike | None,
) -> SteadyStates:
    file = None if out is None else output_file(out, TABLE_SUFFIXES)
    conduct = over_window(chosen, regime, window)
    found = steady_states(chosen, conduct, time_limit)
    found = replanning.at_rest(chosen, conduct, found, time_limit)
    if file:
        write_files({file: encoded(found, steady_table(chosen.game, found), file.suffix)})
    return found
