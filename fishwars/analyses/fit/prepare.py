"""A model is made ready for its data: its shape, its first year's states, and what to estimate."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.headings import Tables, index_headings, locate
from fishwars.analyses.shared.wording import UNKNOWN_UNIT
from fishwars.io.workspace import Model
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game
from fishwars.model.scenario import Scenario


def shape_for_data(
    model: Model, settings: Mapping[str, Any], tables: Tables, columns: Mapping[str, str]
) -> tuple[dict[str, Any], dict[str, str], list[str]]:
    """The arguments `indices` and `unit` of a `build` that has them, unless they are set.

    Also gives the headings of those indices by name, and notes on what was taken.
    """
    game, open_arguments = model.game(settings), set(model.shape_arguments) - set(settings)
    shape: dict[str, Any] = {}
    headings, notes = {}, []
    if "indices" in open_arguments and _takes_names(model):
        headings = {_identifier(text): text for text in index_headings(game, tables, columns)}
        if headings:
            shape["indices"] = tuple(headings)
            notes.append(
                f"Taken as indices: {', '.join(headings)}. --set indices=A,B picks others."
            )
    if "unit" in open_arguments:
        found = locate(game, tables, columns)
        units = [found[name].unit for name in game.controls if name in found]
        shape["unit"] = next(filter(None, units), UNKNOWN_UNIT)
        notes += ["The data state no unit. Name it, as in --set unit=t."] * (not any(units))
    return shape, headings, notes


def _takes_names(model: Model) -> bool:
    return "str" in str(model.shape_arguments["indices"].kind)


def _identifier(heading: str) -> str:
    name = re.sub(r"\W+", "_", heading).strip("_")
    return name if name.isidentifier() else f"index_{name}"


def from_first_year(scenario: Scenario, series: Series, overruled: Mapping[str, Any]) -> Scenario:
    """An earlier fit's scenario starts at its end, so its states are taken back to the first year.

    Those that are `overruled` by the user stay. One that had no start of its own gets none.
    """
    if scenario.year is None:
        return scenario
    start = {name: value for name, value in scenario.chosen_start.items() if name in overruled}
    for name, state in scenario.game.states.items():
        then = scenario.origin.history.get(name, {}).get(series.years[0])
        if then is not None and not math.isclose(
            then, scenario.number(state.initial), rel_tol=1e-6
        ):
            start.setdefault(name, then)
    return replace(scenario, chosen_start=start)


def names_in_predictions(game: Game, series: Series) -> set[str]:
    """What the states and the observed outputs depend on. Time counts only if they do on it."""
    states = [name for name in game.states if name != game.time_name]
    parts = [*(game.states[n].initial for n in states), *(game.transitions[n] for n in states)]
    parts += [game.random_outputs.get(name, game[name]) for name in series.observed]
    used = sp.Tuple(*parts, *game.random_transitions.values())
    laws = (a for shock in game.shocks.values() if used.has(shock.symbol) for a in shock.arguments)
    return {symbol.name for symbol in sp.Tuple(used, *laws).free_symbols}


def unknowns_of(game: Game, series: Series, estimate: str | Sequence[str] | None) -> list[str]:
    """The names in `estimate`; without it, every parameter that the predictions depend on."""
    known = [name for name in (*game.parameters, *game.states) if name != game.time_name]
    if estimate is None:
        used = names_in_predictions(game, series)
        estimate = [name for name in game.parameters if name in used]
    texts = [estimate] if isinstance(estimate, str) else estimate
    names = [name.strip() for text in texts for name in str(text).split(",") if name.strip()]
    if not names:
        raise InputError(f"Name what to estimate, from {', '.join(known)}.")
    unknowns = []
    for name in names:
        family = [other for other in known if re.fullmatch(rf"{re.escape(name)}(\d+|_.+)", other)]
        if name not in known and not family:
            raise unknown_name("parameter", name, known)
        unknowns += [name] if name in known else family
    return list(dict.fromkeys(unknowns))
