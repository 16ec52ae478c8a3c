"""The last year of a fit gives the status quo, and shows whether the scenario still follows it."""

from typing import NamedTuple

import numpy as np

from fishwars.analyses.advice.fishery import Fishery
from fishwars.analyses.advice.policies import quantity_controls
from fishwars.numerics.arrays import Array

_AS_FITTED = 1e-5  # a share of a state; a fit's history is stored to eight digits


class LastYear(NamedTuple):
    year: int
    point: Array  # its states and controls
    is_divided: bool  # whether only the total is on record, so that the shares are assumed


def last_year(fishery: Fishery, usual: Array | None) -> LastYear | None:
    """The latest year whose catch is on record.

    A fit may have been made with other fleets than the game's. If all take quantities from one
    state, the recorded total is then divided as the `usual` controls are, or else equally.
    """
    scenario, game = fishery.scenario, fishery.game
    history, quantities = scenario.origin.history, quantity_controls(fishery)
    names, is_divided = [*game.controls], not history.keys() >= game.controls.keys()
    if is_divided:
        is_one_total = quantities.keys() == game.controls.keys() and len(fishery.catches) == 1
        names = [name for name in history if name not in game.states and is_one_total]
    if not names or not (years := set.intersection(*(set(history[name]) for name in names))):
        return None
    year = max(years)
    known = {name: values[year] for name, values in history.items() if year in values}
    if is_divided:
        shares = np.ones(len(game.controls)) if usual is None or usual.sum() <= 0 else usual
        parts = sum(known[name] for name in names) * shares / shares.sum()
        known |= zip(game.controls, parts.tolist(), strict=True)
    return LastYear(year, fishery.point(scenario.start | known), is_divided)


def leads_elsewhere(fishery: Fishery, last: LastYear) -> bool:
    """Whether the last year, played again, fails to give the scenario's start."""
    game, own = fishery.game, fishery.states
    is_recorded = fishery.scenario.origin.history.keys() >= game.states.keys()
    if game.clocks or game.shocks or not is_recorded:  # luck may have led anywhere
        return False
    later = fishery.played(last.point).next_states
    reached = np.clip(later, fishery.lowest[own], fishery.highest[own])
    return bool(np.any(np.abs(reached - fishery.start) > _AS_FITTED * np.abs(last.point[own])))
