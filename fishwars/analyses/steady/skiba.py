"""The steady states of a one-state problem are given the Skiba points that part their basins."""

from dataclasses import replace

from fishwars.analyses.shared.evidence import SkibaPoint
from fishwars.analyses.steady.flows import flow_thresholds
from fishwars.analyses.steady.result import SteadyStates
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline, OutOfTimeError
from fishwars.solvers.open_loop.skiba import Threshold, thresholds
from fishwars.solvers.system import System
from fishwars.symbolic.cache import memoised_per_scenario
from fishwars.symbolic.long_run import long_run


def with_skiba_points(
    scenario: Scenario, regime: Regime, found: SteadyStates, time_limit: float
) -> SteadyStates:
    """`found`, with them. A problem that is proved concave has none."""
    if not len(found) or found.optimality == "global" or regime.needs_policies(scenario):
        return found
    settled = long_run(scenario)
    if len(settled.game.states) != 1:
        return found
    try:
        points = _thresholds(settled, regime, time_limit)
    except OutOfTimeError:
        return replace(found, notes=(*found.notes, "Time ran out in the search for Skiba points."))
    (state,) = settled.game.states
    return replace(found, skiba_points=tuple(SkibaPoint(state, **vars(p)) for p in points))


@memoised_per_scenario  # a study's table and its phase diagram both show them
def _thresholds(scenario: Scenario, regime: Regime, time_limit: float) -> list[Threshold]:
    find = flow_thresholds if scenario.game.is_continuous else thresholds
    return find(System(scenario, regime, Deadline(time_limit)))
