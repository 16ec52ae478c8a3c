"""Steady states that a study has found, so that the verbs which its parts call need no search."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fishwars.analysis import steady
from fishwars.analysis.steady_result import SteadyStates
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

_found: ContextVar[dict[Hashable, SteadyStates]] = ContextVar("found")


@contextmanager
def reusing_steady_states() -> Iterator[None]:
    token = _found.set({})
    try:
        yield
    finally:
        _found.reset(token)


def steady_states(scenario: Scenario, regime: Regime, time_limit: float) -> SteadyStates:
    """`find_steady_states`, made once within `reusing_steady_states`."""
    found = _found.get({}).get(search_key(scenario, regime))
    if found is None:
        found = steady.find_steady_states(scenario, regime, time_limit=time_limit)
    return remembered(scenario, regime, found)


def remembered(scenario: Scenario, regime: Regime, found: SteadyStates) -> SteadyStates:
    return _found.get({}).setdefault(search_key(scenario, regime), found)


def search_key(scenario: Scenario, regime: Regime) -> Hashable:
    numbers = (*scenario.parameters.items(), *scenario.chosen_start.items())
    return scenario.game.content, numbers, regime
