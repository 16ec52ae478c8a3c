"""Steady states that a study has found, so that the verbs which its parts call need no search."""

from collections.abc import Hashable
from functools import partial

from fishwars.analyses.steady import solve as steady
from fishwars.analyses.steady.result import SteadyStates
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.cache import memoised


def steady_states(scenario: Scenario, regime: Regime, time_limit: float) -> SteadyStates:
    search = partial(steady.find_steady_states, scenario, regime, time_limit=time_limit)
    return memoised(search_key(scenario, regime), search)


def remembered(scenario: Scenario, regime: Regime, found: SteadyStates) -> SteadyStates:
    """For those that another process found."""
    return memoised(search_key(scenario, regime), lambda: found)


def search_key(scenario: Scenario, regime: Regime) -> Hashable:
    numbers = (*scenario.parameters.items(), *scenario.chosen_start.items())
    return scenario.game.content, numbers, regime
