"""The verdicts on the claims that a model's derivations write down."""

import inspect
import logging
import shlex
from collections import ChainMap
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from fishwars.analyses.check.book import Claims
from fishwars.analyses.check.case import Claim
from fishwars.analyses.check.domain import Solver
from fishwars.analyses.check.places import options
from fishwars.analyses.check.result import Verdict, Verdicts
from fishwars.analyses.shared.parallel import shared_out
from fishwars.io.user_code import blamed_on
from fishwars.io.workspace import Model, available_models
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

_log = logging.getLogger(__name__)
_MANY = 50  # claims; so many take seconds, which repays the start of worker processes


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
        chosen = [id for id in chosen if book.entries[id].case.domain.vocabulary.regime == regime]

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


def _repeatable(claim: Claim, book: Claims) -> Verdict:
    """A counterexample that cannot be typed in is found again by its claim's id."""
    verdict = claim.judged()
    example = verdict.counterexample
    if example is None or example.command:
        return verdict
    domain = claim.case.domain
    is_yours = domain.settings.keys() >= book.settings.keys()
    settings = options(domain, domain.centre) if is_yours else []
    command = shlex.join(["fishwars", "check", domain.model, "--id", claim.id, *settings])
    return replace(verdict, counterexample=replace(example, command=command))
