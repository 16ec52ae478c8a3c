"""The verdicts on a model's claims, or on a user's own."""

import inspect
import logging
import re
import shlex
from collections import ChainMap
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import sympy as sp

from fishwars.analyses.check.book import DRAWS, Claim, Claims
from fishwars.analyses.check.domain import Solver
from fishwars.analyses.check.result import Finding, Verdict, Verdicts
from fishwars.analyses.shared.parallel import shared_out
from fishwars.io.user_code import blamed_on
from fishwars.io.workspace import Model, available_models
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

_log = logging.getLogger(__name__)
_SEARCHES = 2  # draws of a user's claim that a full search confirms; each is slow
_MANY = 50  # claims; so many take seconds, which repays the start of worker processes
_NO_STEADY_STATE = Finding(
    "undecided", "There is no steady state to try it at, and it is not proved for all states."
)
# A figure as a paper prints it: with a decimal point, or of three digits or more.
_FIGURE = r"\s*(?P<figure>-?(?:[0-9]+\.[0-9]*|\.[0-9]+|[1-9][0-9]{2,}))\s*"
_FIGURE_CLAIMS = (rf"(?P<of>[^=<>!]+)==?{_FIGURE}", rf"{_FIGURE}==?(?P<of>[^=<>!]+)")


def new_book(model: Model, scenario: Scenario, shape: Mapping[str, Any], solver: Solver) -> Claims:
    arguments = model.shape_arguments
    settings = {name: value for name, value in shape.items() if value != arguments[name].default}
    is_listed = available_models().get(model.name) == model or not isinstance(model.source, Path)
    name = model.name if is_listed else str(model.source)
    return Claims(name, model.scenario, scenario, settings | scenario.parameters, solver)


def papers_claims(
    model: Model, book: Claims, only: Sequence[str] = (), regime: Regime | None = None
) -> Verdicts:
    """Those of the model's derivations, or just those that match `only` and are about `regime`."""
    judge = _Judge(model, book)
    files = judge.files
    for pattern in only:
        if not any(fnmatchcase(id, pattern) for id in files):
            raise unknown_name("claim", pattern, files)
    chosen = [id for id in files if not only or any(fnmatchcase(id, p) for p in only)]
    if regime is not None:
        regime.coalitions(book.game.players)
        chosen = [id for id in chosen if book.entries[id].case.domain.regime == regime]

    _log.info("%s: judging %d claims", model.name, len(chosen))
    judged = ChainMap(*shared_out(judge, _shares(book, chosen), at_once=len(chosen) >= _MANY))
    verdicts = [judged[id] for id in chosen]
    if not verdicts:
        advice = f"This model has no {'such ' * bool(files)}claims. Try your own with --claim."
        return Verdicts(model.name, (), (advice,))
    notes = [*book.notes]
    declared = book.game.parameters
    if any(k not in declared or v != declared[k].default for k, v in book.settings.items()):
        notes.append("Each claim is judged in its own case, whose parameters need not be yours.")
    return Verdicts(model.name, tuple(verdicts), tuple(notes))


class _Judge:
    """Writes a model's claims in a book, and judges some of them at a time."""

    def __init__(self, model: Model, book: Claims) -> None:
        self._blank = model, copy(book)
        self._blank[1].entries, self._blank[1].notes = {}, []
        self.book = book
        self.files: dict[str, Path] = {}  # by the claim's id
        for hook in model.hooks("claims"):
            hook(book)
            file = Path(inspect.getsourcefile(inspect.unwrap(hook)) or str(model.source))
            self.files |= {id: file for id in book.entries if id not in self.files}
        for claim in book.entries.values():
            original = book.entries.get(claim.repeats or "")
            if claim.repeats and (original is None or original.repeats):
                raise InputError(
                    f"Claim {claim.id} repeats {claim.repeats!r}, which must be the id of a claim "
                    "that is no repeat itself."
                )

    def __reduce__(self) -> tuple[Any, ...]:
        """Claims are made of the derivations' own functions, so a worker writes them anew."""
        return _Judge, self._blank

    def __call__(self, ids: list[str]) -> dict[str, Verdict]:
        judged = {}
        for id in ids:
            with blamed_on(self.files[id]):
                judged[id] = _repeatable(self.book.entries[id], self.book)
        return judged


def _shares(book: Claims, ids: Sequence[str]) -> list[list[str]]:
    """What one core takes at a time. A case stays whole, since its claims share draws."""
    cases: dict[object, list[str]] = {}
    for id in ids:
        cases.setdefault(book.entries[id].case, []).append(id)
    return sorted(cases.values(), key=len, reverse=True)


def own_claims(
    model: Model, book: Claims, texts: Sequence[str], chosen: Regime | None, here: bool
) -> Verdicts:
    """About the steady state. Where none exists, and no regime is `chosen`, about any state."""
    game, regime, draws = book.game, chosen or Regime("cooperative"), 0 if here else DRAWS
    regime.coalitions(game.players)
    has_steady_state = bool(game.states or game.controls)
    case = book.case(regime if has_steady_state else None, yours=True, draws=draws)
    for text in texts:  # a mistake is shown before anything is solved
        if not isinstance(text, str):
            raise InputError(f"A claim is text, such as 'X > 0', not {text!r}.")
        case.domain.vocabulary.relations(text)
    notes: tuple[str, ...] = ()
    if has_steady_state and chosen is None and not len(case.point.steady()):
        has_steady_state = False
        notes = ("There is no steady state, so states and controls are free.",)
        label = "any states and controls"
        case = book.case(yours=True, draws=draws, ranges=_samples(book.scenario), label=label)
        case.domain.ranges_are_samples = True
    case.domain.searches = _SEARCHES
    for number, text in enumerate(texts, 1):
        id = "claim" if len(texts) == 1 else f"claim{number}"
        relations = case.domain.vocabulary.relations(text)
        figure = next(filter(None, (re.fullmatch(p, text) for p in _FIGURE_CLAIMS)), None)
        if here and figure and isinstance(relations[0], sp.Eq) and float(figure["figure"]):
            case.number(id, "yours", figure["of"].strip(), figure["figure"], figure["of"])
        else:
            case.formula(id, "yours", text)
    described = case.domain.description
    if has_steady_state:
        state = case.point.rest(regime).branch.state  # with no steady state there is no verdict
        found = case.point.steady()
        bounds = [f"{b} binds{' at its kink' * (b in state.kinks)}" for b in state.binding]
        described = ", ".join([str(regime), *(bounds or ["no bound binds"])])
        described += ", extinct" * state.extinct
        notes = (*found.notes, *state.notes)
        if sum(not other.extinct for other in found) > 1:
            notes += ("There are several steady states. The claim is about the first.",)
    verdicts = [replace(claim.judged(), case=described) for claim in book.entries.values()]
    if case.domain.ranges_are_samples:
        chosen_freely = {game[name] for name in (*game.states, *game.controls)}
        for index, text in enumerate(texts):
            symbols = set().union(*(r.free_symbols for r in case.domain.vocabulary.relations(text)))
            if verdicts[index].verdict != "proved" and symbols & chosen_freely:
                verdicts[index] = replace(verdicts[index], **_NO_STEADY_STATE._asdict())
    return Verdicts(model.name, tuple(verdicts), notes)


def _samples(scenario: Scenario) -> dict[str | sp.Symbol, tuple[float, float]]:
    """Ranges to draw states and controls from: around the start, within their bounds."""
    ranges: dict[str | sp.Symbol, tuple[float, float]] = {}
    for name, quantity in {**scenario.game.states, **scenario.game.controls}.items():
        low, high = scenario.range_of(quantity)
        middle = min(max(scenario.start.get(name, 0.0), low), high)
        reach = max(abs(middle), 1.0) * 3
        ranges[name] = max(low, middle - reach), min(high, middle + reach)
    return ranges


def _repeatable(claim: Claim, book: Claims) -> Verdict:
    """A counterexample that cannot be typed in is found again by its claim's id."""
    verdict = claim.judged()
    example = verdict.counterexample
    if example is None or example.command:
        return verdict
    domain = claim.case.domain
    is_yours = domain.settings.keys() >= book.settings.keys()
    settings = domain.options(domain.centre) if is_yours else []
    command = shlex.join(["fishwars", "check", domain.model, "--id", claim.id, *settings])
    return replace(verdict, counterexample=replace(example, command=command))
