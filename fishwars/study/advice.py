"""A study's stock, catch and reference points are found once, for all its sections."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import sympy as sp

from fishwars.analyses.advice.fishery import Fishery, drawing_controls, structural_catches
from fishwars.analyses.advice.policies import quantity_controls
from fishwars.analyses.advice.reference import ReferencePoint, reference_points
from fishwars.analyses.advice.stocks import Stock, stocks_of
from fishwars.analyses.advice.words import Words, words_of
from fishwars.analyses.shared.naming import first_of
from fishwars.analyses.shared.wording import is_fishery
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game
from fishwars.numerics.arrays import Array
from fishwars.study.draft import StudyDraft, solved_paths, solved_steady_states
from fishwars.symbolic.long_run import long_run, settling_period

_LONGEST_CATCH_SHOWN = 120  # characters; a longer formula is no help in a note
_NO_CATCH = (
    "There are no reference points, since the transitions show no state that the controls only "
    "take from. If there is one, a hook catches(game) can say so."
)
_NO_CATCH_IN_FISHERY = (
    "There are no reference points, since the transitions do not show which state is a stock and "
    "what its catch is. A hook catches(game) can say so."
)
_OF_ALL_STOCKS = (
    "A size, catch or harvest rate that names no stock is that of all together. A ratio to MSY "
    "that names none is that of the stock which is worst off."
)


@dataclass(frozen=True)
class Advice:
    fishery: Fishery
    stocks: list[Stock]
    references: dict[str, ReferencePoint | None]
    regimes: dict[str, Array]  # the first steady state of each in which some stock is left
    taken: str  # what was taken as stock and as catch, for the reader
    in_own_units: bool = True  # otherwise the controls that draw on a stock stand in for its catch

    @property
    def targets(self) -> dict[str, Array]:
        """The steady states whose rate of fishing can be kept up from any stock."""
        points = {n: r.point for n, r in self.references.items() if r and not r.unlimited}
        points |= self.regimes
        shared = [self.fishery.names.index(n) for n in quantity_controls(self.fishery).values()]
        return {name: point for name, point in points.items() if np.all(point[shared] > 0)}

    @property
    def has_msy(self) -> bool:
        return all(self.references.get(stock.msy) for stock in self.stocks)

    def column(self, name: str, stock: Stock) -> str:
        """The heading of a stock's own column in a table."""
        return f"{name}, {stock.label}" if len(self.stocks) > 1 else name

    @property
    def column_notes(self) -> list[str]:
        """What the columns that name no stock hold."""
        return [_OF_ALL_STOCKS] * (len(self.stocks) > 1)

    @cached_property
    def words(self) -> Words:
        return words_of(self.fishery.scenario, self.has_msy)

    @property
    def unit(self) -> str:
        units = {self.fishery.game.states[name].unit for name in self.fishery.catches}
        return units.pop() if len(units) == 1 else ""


_found: WeakKeyDictionary[StudyDraft, Advice | None] = WeakKeyDictionary()


def advice_of(study: StudyDraft) -> Advice | None:
    """None unless the game has a stock and a catch."""
    found = stocks_in(study)
    return found if found and found.in_own_units else None


def stocks_in(study: StudyDraft) -> Advice | None:
    """As `advice_of`, but a stock whose catch is not known counts too. It has no references."""
    if study not in _found:
        _found[study] = _advice(study)
    return _found[study]


def catches_of(study: StudyDraft, game: Game | None = None) -> dict[str, sp.Expr]:
    """By state: what a hook `catches` declares, or else what the transitions show.

    `game` is the study's own unless it is given.
    """
    game, hooks = game or study.game, study.model.hooks("catches")
    if not hooks:
        return structural_catches(game) if game.controls else {}
    declared, known = hooks[-1](game), {q.symbol for q in game.quantities.values()}
    if not isinstance(declared, Mapping):
        raise InputError("catches(game) must return a dict from names of states to expressions.")
    for name, catch in declared.items():
        if name not in game.states:
            raise unknown_name("state", name, game.states)
        if not isinstance(catch, sp.Expr) or not catch.free_symbols <= known:
            raise InputError(f"The catch from {name} must be an expression of the game: {catch!r}.")
    return dict(declared)


def _advice(study: StudyDraft) -> Advice | None:
    game = study.game
    catches = catches_of(study) if study.regimes else {}
    if not catches:
        if game.states and game.controls and study.regimes and "summary" in study.sections:
            study.note(_NO_CATCH_IN_FISHERY if is_fishery(game) else _NO_CATCH)
        drawn = drawing_controls(study.scenario) if study.regimes else {}
        if not drawn:
            return None
        fishery = Fishery(study.scenario, drawn)
        return Advice(fishery, stocks_of(fishery, in_own_units=False), {}, {}, "", False)
    fishery = Fishery(study.scenario, catches)
    stocks = stocks_of(fishery)
    regimes: dict[str, Array] = {}
    for regime in study.regimes:
        points = (fishery.point(state.values) for state in solved_steady_states(study, regime))
        for point in points:
            if fishery.stock(point) > 0:
                regimes.setdefault(regime, point)
    # Where every regime ends in a collapse, the search starts from where their paths do.
    starts = [*regimes.values()] or [
        fishery.point(first_of(path.values)) for path in solved_paths(study).values()
    ]
    taken = _taken(game, catches, bool(study.model.hooks("catches")))
    return Advice(fishery, stocks, _references(study, fishery, stocks, starts), regimes, taken)


def _references(
    study: StudyDraft, fishery: Fishery, stocks: list[Stock], starts: list[Array]
) -> dict[str, ReferencePoint | None]:
    """They are steady states, so they belong to the game that is left once time stops mattering."""
    if not study.game.clocks:
        return reference_points(fishery, stocks, starts)
    scenario = None if settling_period(study.scenario) is None else long_run(study.scenario)
    if scenario is None or not (catches := catches_of(study, scenario.game)):
        return reference_points(fishery, stocks, [])
    late = Fishery(scenario, catches)

    def moved(point: Array, source: Fishery, target: Fishery) -> Array:
        return target.point(dict(zip(source.names, point, strict=True)))

    found = reference_points(late, stocks_of(late), [moved(p, fishery, late) for p in starts])
    return {n: r and replace(r, point=moved(r.point, late, fishery)) for n, r in found.items()}


def _taken(game: Game, catches: Mapping[str, sp.Expr], is_declared: bool) -> str:
    named = {output.expression: output.symbol for output in game.outputs.values()}
    catch = " + ".join(str(each.xreplace(named)) for each in catches.values())
    catch = catch if len(catch) <= _LONGEST_CATCH_SHOWN else "the sum of all that is taken from it"
    source = "as the model's derivations declare" if is_declared else "as the transitions show"
    meaning = "" if is_fishery(game) else " (what is taken)"
    return f"The stock is {' + '.join(catches)}, and the catch{meaning} is {catch}, {source}."
