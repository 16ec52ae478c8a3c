"""A study's stock, catch and reference points are found once, for all its sections."""

from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import sympy as sp

from fishwars.analyses.advice.fishery import Fishery, structural_catches
from fishwars.analyses.advice.reference import ReferencePoint, reference_points
from fishwars.analyses.shared.wording import is_fishery
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.game import Game
from fishwars.numerics.arrays import Array
from fishwars.study.draft import StudyDraft, solved_steady_states

_LONGEST_CATCH_SHOWN = 120  # characters; a longer formula is no help in a note
_NO_CATCH = (
    "There are no reference points, since the transitions show no state that the controls only "
    "take from. If there is one, a hook catches(game) can say so."
)
_NO_CATCH_IN_FISHERY = (
    "There are no reference points, since the transitions do not show which state is a stock and "
    "what its catch is. A hook catches(game) can say so."
)


@dataclass(frozen=True)
class Advice:
    fishery: Fishery
    references: dict[str, ReferencePoint | None]
    regimes: dict[str, Array]  # the first steady state of each in which some stock is left
    taken: str  # what was taken as stock and as catch, for the reader

    @property
    def targets(self) -> dict[str, Array]:
        """The steady states whose rate of fishing can be kept up from any stock."""
        points = {n: r.point for n, r in self.references.items() if r and not r.unlimited}
        points |= self.regimes
        return {n: p for n, p in points.items() if np.all(p[self.fishery.stocks] > 0)}

    @property
    def unit(self) -> str:
        units = {self.fishery.game.states[name].unit for name in self.fishery.catches}
        return units.pop() if len(units) == 1 else ""


_found: WeakKeyDictionary[StudyDraft, Advice | None] = WeakKeyDictionary()


def advice_of(study: StudyDraft) -> Advice | None:
    """None unless the game has a stock and a catch."""
    if study not in _found:
        _found[study] = _advice(study)
    return _found[study]


def catches_of(study: StudyDraft) -> dict[str, sp.Expr]:
    """By stock: what a hook `catches` declares, or else what the transitions show."""
    game, hooks = study.game, study.model.hooks("catches")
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
        return None
    fishery = Fishery(study.scenario, catches)
    regimes: dict[str, Array] = {}
    for regime in study.regimes:
        points = (fishery.point(state.values) for state in solved_steady_states(study, regime))
        for point in points:
            if fishery.stock(point) > 0:
                regimes.setdefault(regime, point)
    references = reference_points(fishery, list(regimes.values()))
    return Advice(
        fishery, references, regimes, _taken(game, catches, bool(study.model.hooks("catches")))
    )


def _taken(game: Game, catches: Mapping[str, sp.Expr], is_declared: bool) -> str:
    named = {output.expression: output.symbol for output in game.outputs.values()}
    catch = " + ".join(str(each.xreplace(named)) for each in catches.values())
    catch = catch if len(catch) <= _LONGEST_CATCH_SHOWN else "the sum of all that is taken from it"
    source = "as the model's derivations declare" if is_declared else "as the transitions show"
    meaning = "" if is_fishery(game) else " (what is taken)"
    return f"The stock is {' + '.join(catches)}, and the catch{meaning} is {catch}, {source}."
