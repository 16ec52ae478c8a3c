"""Each regime and reference point gets its steady state, and the closed forms that may give it."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from fishwars.analyses.derive.closed_forms import ClosedForm, SteadySystem, steady_system
from fishwars.analyses.derive.steady_forms import FormSearch, numbered
from fishwars.analyses.steady.report import REACHED
from fishwars.analyses.steady.result import SteadyState
from fishwars.model.errors import InputError, SolveError
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.study.advice import Advice
from fishwars.study.draft import StudyDraft
from fishwars.symbolic.exact import exact


@dataclass(frozen=True)
class Choice:
    """A regime or a reference point. `values` are the solver's states and controls, if any."""

    name: str
    verdict: str  # the solver's, in plain words
    values: Mapping[str, float] = field(default_factory=dict)
    forms: Mapping[str, ClosedForm] = field(default_factory=dict)
    is_isolated: bool = True
    is_reached: bool = True
    dies_out: bool = False  # on the path from the start
    unlimited: tuple[str, ...] = ()


def choices_of(study: StudyDraft, advice: Advice | None) -> list[Choice]:
    search = FormSearch()
    choices = [_regime(study, regime, search) for regime in study.regimes]
    return [*choices, *(_references(advice, search) if advice else ())]


def _regime(study: StudyDraft, regime: str, search: FormSearch) -> Choice:
    try:
        game, states = study.game, study.steady(regime)
    except SolveError:
        return Choice(regime, "not solved")
    dies_out = states.fate == "extinction" or any(s.reached and s.extinct for s in states)
    if not states:
        forms = _forms(study, regime, (), search)
        return Choice(regime, "none exists", forms=forms, dies_out=dies_out)
    state = states[0]
    values = {name: state.values[name] for name in (*game.states, *game.controls)}
    forms, verdict = _forms(study, regime, state.binding, search), _verdict(game, state)
    is_reached = bool(state.reached) or not game.states
    return Choice(regime, verdict, values, forms, state.isolated, is_reached, dies_out)


def _forms(
    study: StudyDraft, regime: str, in_force: Sequence[str], search: FormSearch
) -> dict[str, ClosedForm]:
    game, hooks = study.game, study.model.hooks("steady_forms")
    forms: dict[str, ClosedForm] = {}
    for hook in hooks:
        try:
            given = hook(game, regime)
        except SolveError:  # SymPy ran out of time, and the solver's values serve
            continue
        if not isinstance(given, Mapping) or not all(
            isinstance(f, ClosedForm) for f in given.values()
        ):
            raise InputError("steady_forms(game, regime) must return a dict of ClosedForm.")
        forms |= given
    parsed = Regime.parse(regime)
    if forms or parsed.needs_policies(study.scenario):  # no finite conditions describe those
        return forms
    return search.by_case(game, parsed, in_force)


def _verdict(game: Game, state: SteadyState) -> str:
    if not game.states:
        return "solved" if state.isolated else "one of many"
    words = [REACHED[state.reached]] + ["extinct"] * state.extinct
    words += ["unstable"] * (state.stable is False and not state.extinct)
    return ", ".join(words + ["one of many"] * (not state.isolated and not state.extinct))


def _references(advice: Advice, search: FormSearch) -> Iterator[Choice]:
    game = advice.fishery.game
    for name, found in advice.references.items():
        if found is None:
            yield Choice(name, "none found")
            continue
        values = dict(zip(advice.fishery.names, map(float, found.point), strict=True))
        # With several stocks, another case could overtake the one that is followed.
        system = _system(advice, name) if len(game.states) == 1 else None
        forms = numbered("No bound binding", search.solve(game, system)) if system else {}
        verdict = "a limit" if found.unlimited else "found"
        yield Choice(name, verdict, values, forms, unlimited=found.unlimited)


def _system(advice: Advice, name: str) -> SteadySystem | None:
    """MSY and MEY are the steady states of a sole owner who does not discount."""
    game = copy.copy(advice.fishery.game)
    if name == "open access":
        return _rentless(game)
    game.discount_factor = sp.S.One
    if name == "MSY":
        catch = sp.Add(*advice.fishery.catches.values())
        game.payoffs = dict.fromkeys(game.players, sp.S.Zero) | {game.players[0]: catch}
    return steady_system(game, "cooperative")


def _rentless(game: Game) -> SteadySystem | None:
    controls = game.controls.values()
    if len({c.player for c in controls}) < len(controls) or any(c.lower != 0 for c in controls):
        return None
    equations = {name: exact(rule) - game[name] for name, rule in game.transitions.items()}
    for control in controls:
        payoff = exact(game.payoffs[control.player])
        equations[control.name] = (payoff - payoff.xreplace({control.symbol: 0})) / control.symbol
    return SteadySystem({name: game[name] for name in equations}, equations, ())
