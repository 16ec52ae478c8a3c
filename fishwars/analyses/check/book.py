"""Claims are written down in a book, and each is judged later, when its verdict is asked for."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from fishwars.analyses.check import judge
from fishwars.analyses.check.domain import Domain, Solver
from fishwars.analyses.check.names import Statement, Vocabulary
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.printed import judge_number, precision_of
from fishwars.analyses.check.proof import Proofs
from fishwars.analyses.check.result import Finding, Verdict
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

DRAWS = 40  # a claim false on a tenth of its domain then escapes once in about 70 tries


@dataclass(frozen=True)
class Claim:
    id: str
    source: str
    statement: str
    note: str
    case: Case
    find: Callable[[], Finding]
    relations: tuple[sp.Rel, ...] = ()

    def judged(self) -> Verdict:
        try:
            finding = self.find()
        except SolveError as error:
            finding = Finding("undecided", str(error))
        heading = (self.id, self.source, self.statement, self.case.domain.description)
        return Verdict(*heading, **finding._asdict(), note=self.note)


class Claims:
    """Handed to each `claims(book)` of a model's derivations."""

    def __init__(
        self,
        name: str,
        build: Callable[[Mapping[str, Any]], Scenario],
        scenario: Scenario,
        settings: Mapping[str, Any],
        solver: Solver,
    ) -> None:
        self.scenario = scenario  # the user's
        self.game = scenario.game
        self.settings = dict(settings)
        self.time_limit = solver.time_limit
        self.entries: dict[str, Claim] = {}
        self.notes: list[str] = []
        self._name, self._build, self._solver = name, build, solver

    def note(self, text: str) -> None:
        """Tell the reader of the verdicts something, such as the claims' notation."""
        if text not in self.notes:
            self.notes.append(text)

    def case(
        self,
        regime: str | Regime | None = None,
        *,
        set: Mapping[str, Any] | None = None,
        yours: bool = False,
        label: str = "",
        binding: Iterable[str] | None = None,
        assume: Statement = (),
        ranges: Mapping[str | sp.Symbol, tuple[float, float]] | None = None,
        fixed: Iterable[str] = (),
        draws: int = DRAWS,
        spread: float = 0.3,
    ) -> Case:
        """Where claims are asserted: at and around the model's defaults, changed by `set`.

        With `yours` the user's settings take the place of the defaults. With a `regime`, claims
        are about its steady state, wherever the same bounds bind.
        """
        settings = {**(self.settings if yours else {}), **(set or {})}
        scenario = self.scenario if yours and not set else self._build(settings)
        vocabulary = Vocabulary(scenario, regime and Regime.parse(regime), ranges or {})
        domain = Domain(
            self._name,
            scenario,
            settings,
            vocabulary,
            self._solver,
            label=label,
            binding=None if binding is None else frozenset(binding),
            assumptions=vocabulary.relations(assume),
            fixed=frozenset(fixed),
            draws=draws,
            spread=spread,
        )
        return Case(self, domain)


class Case:
    """Claims that share their regime, parameters and assumptions. Made by `Claims.case`."""

    def __init__(self, book: Claims, domain: Domain) -> None:
        self._book, self.domain = book, domain
        self._proofs = Proofs(domain)
        self.scenario, self.game = domain.scenario, domain.scenario.game

    def __getitem__(self, formula: str) -> sp.Expr:
        """A name, or any formula, as a SymPy expression."""
        return self.domain.vocabulary.expression(formula)

    def define(self, **formulas: str | sp.Expr) -> None:
        """Give names to expressions, for use in this case's later text."""
        for name, formula in formulas.items():
            self.domain.vocabulary.define(name, formula)

    @cached_property
    def point(self) -> Point:
        """The case's own parameters, and what is solved at them."""
        return self.domain.centre

    def formula(
        self,
        id: str,
        source: str,
        statement: Statement,
        *,
        corrected: Statement = (),
        text: str = "",
        note: str = "",
    ) -> None:
        """Equations or inequalities. If refuted, `corrected` is judged too, and shown if true."""
        vocabulary = self.domain.vocabulary
        relations, repair = vocabulary.relations(statement), vocabulary.relations(corrected)
        if not relations:
            raise InputError(f"Claim {id} states nothing.")

        def find() -> Finding:
            return judge.formula(self._proofs, relations, repair, vocabulary.spelled(corrected))

        self._add(id, source, text or vocabulary.spelled(statement), note, find, relations)

    def number(
        self,
        id: str,
        source: str,
        text: str,
        printed: str,
        value: str | sp.Expr | Callable[[Point], float],
        *,
        tolerance: float | None = None,
        fitted: bool = False,
        note: str = "",
    ) -> None:
        """A figure as `printed`, good to half its last digit, against `value` at `point`."""
        precision_of(printed)
        compute = value if callable(value) and not isinstance(value, sp.Basic) else None
        formula = None if compute else self.domain.vocabulary.expression(value)

        def find() -> Finding:
            found = compute(self.point) if compute else self.point[formula]
            return judge_number(self.domain, printed, found, tolerance, fitted)

        self._add(id, source, f"{text} = {printed}", note, find)

    def predicate(
        self,
        id: str,
        source: str,
        text: str,
        test: Callable[[Point], bool | tuple[bool | None, str] | None],
        *,
        draws: int | None = None,
        note: str = "",
    ) -> None:
        """Whatever `test` says at `point` and at each draw: true, false, or None for no case."""
        self._add(id, source, text, note, lambda: judge.predicate(self.domain, test, draws))

    def undecided(self, id: str, source: str, text: str, reason: str) -> None:
        """A claim that cannot be put to a test, and why."""
        self._add(id, source, text, "", lambda: Finding("undecided", reason))

    def _add(
        self,
        id: str,
        source: str,
        statement: str,
        note: str,
        find: Callable[[], Finding],
        relations: Sequence[sp.Rel] = (),
    ) -> None:
        if not isinstance(id, str) or not re.fullmatch(r"\w[\w.:+()-]*", id):
            raise InputError(f"{id!r} is no valid id of a claim: use letters, digits and _.:+()-")
        if id in self._book.entries:
            raise InputError(f"Two claims have the id {id}.")
        self._book.entries[id] = Claim(id, source, statement, note, self, find, tuple(relations))
