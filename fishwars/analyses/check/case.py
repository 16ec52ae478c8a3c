"""A case takes claims down, and each is judged later, when its verdict is asked for."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import get_args

import sympy as sp

from fishwars.analyses.check import computed, judge
from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.fairness import restates_declaration
from fishwars.analyses.check.names import Statement
from fishwars.analyses.check.places import description
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.proof import Proofs
from fishwars.analyses.check.provisos import is_a_condition
from fishwars.analyses.check.result import Finding, Kind, Verdict
from fishwars.model.errors import InputError, SolveError, unknown_name


@dataclass(frozen=True)
class Claim:
    id: str
    source: str
    statement: str
    note: str
    case: Case
    find: Callable[[], Finding]
    relations: tuple[sp.Rel, ...] = ()
    kind: Kind | None = None
    repeats: str | None = None

    def judged(self) -> Verdict:
        try:
            finding = self.find()
        except SolveError as error:
            finding = Finding("undecided", str(error))
        heading = (self.id, self.source, self.statement, description(self.case.domain))
        if finding.verdict == "refuted":
            finding = finding._replace(kind=self.kind or finding.kind or "error")
        vocabulary, note = self.case.domain.vocabulary, self.note
        restates = finding.verdict == "proved" and self.case._is_restated_by(self.relations)
        note += " It only restates what the model or the case declares." * restates
        note += f" It repeats {self.repeats}." * bool(self.repeats)
        return Verdict(
            *heading,
            **finding._asdict(),
            note=note.strip(),
            repeats=self.repeats,
            restates=restates,
            about=vocabulary.about.strip() * bool(self.relations),
        )


class Case:
    """Claims that share their regime, parameters and assumptions. Made by `Claims.case`.

    Args:
        entries: The book's claims by id, which its own are added to.
        domain: The parameter values at which they are asserted.
    """

    def __init__(self, entries: dict[str, Claim], domain: Domain) -> None:
        self._entries, self.domain = entries, domain
        self._proofs = Proofs(domain)
        self.scenario, self.game = domain.scenario, domain.scenario.game

    def __getitem__(self, formula: str) -> sp.Expr:
        """Read a name, or any formula, in this case's vocabulary.

        Args:
            formula: The text.

        Returns:
            The SymPy expression.
        """
        return self.domain.vocabulary.expression(formula)

    def define(self, **formulas: str | sp.Expr) -> None:
        """Give names to expressions, for use in this case's later text.

        Args:
            **formulas: Each new name with its formula, as text or as a SymPy expression.

        Raises:
            InputError: A name is in use, or a formula is malformed.
        """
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
        kind: Kind | None = None,
        repeats: str | None = None,
        example: bool = False,
    ) -> None:
        """Claim that equations or inequalities hold.

        Args:
            id: A unique name for the claim, of letters, digits and `_.:+()-`.
            source: Where the claim is made, such as a paper and its equation.
            statement: The relations, as text or in SymPy.
            corrected: What may be true instead. If the claim is refuted, this is judged too, and
                shown if true.
            text: The claim in words; by default the statement itself.
            note: A remark to show with the verdict.
            kind: What a refutation would be, where the text shows it: "misprint", "edge case" or
                "error". By default it is an error, unless it is computed to be a rounding.
            repeats: The id of a claim that says the same, so that a tally counts the two once.
            example: Whether it is a remark on the paper's own example, and so is judged at the
                case's parameters alone.

        Raises:
            InputError: The id is invalid or taken, or the statement is empty or malformed.
        """
        vocabulary = self.domain.vocabulary
        clauses, repair = vocabulary.clauses(statement), vocabulary.clauses(corrected)
        if not clauses:
            raise InputError(f"Claim {id} states nothing.")

        def find() -> Finding:
            proofs = Proofs(replace(self.domain, draws=0)) if example else self._proofs
            return judge.formula(proofs, clauses, spelled, repair, vocabulary.spelled(corrected))

        spelled = vocabulary.spelled(statement)
        relations = tuple(relation for clause in clauses for relation in clause)
        self._add(Claim(id, source, text or spelled, note, self, find, relations, kind, repeats))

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
        kind: Kind | None = None,
        repeats: str | None = None,
    ) -> None:
        """Claim that the model gives a printed figure, at the case's own parameters.

        Args:
            id: A unique name for the claim, of letters, digits and `_.:+()-`.
            source: Where the claim is made, such as a paper and its equation.
            text: What the figure is.
            printed: The figure as text, such as "0.250".
            value: The model's value, as a formula or as a function of a `Point`.
            tolerance: How far they may differ; by default half the last printed digit.
            fitted: Whether the parameters were fitted to it. Agreement is then undecided.
            note: A remark to show with the verdict.
            kind: What a refutation would be, where the text shows it: "misprint", "edge case" or
                "error". By default it is an error, unless it is computed to be a rounding.
            repeats: The id of a claim that says the same, so that a tally counts the two once.

        Raises:
            InputError: The id is invalid or taken, or `printed` is no number in text.
        """
        computed.precision_of(printed)
        compute = value if callable(value) and not isinstance(value, sp.Basic) else None
        formula = None if compute else self.domain.vocabulary.expression(value)

        def find() -> Finding:
            found = compute(self.point) if compute else self.point[formula]
            return computed.number(self.domain, printed, found, tolerance, fitted)

        self._add(Claim(id, source, f"{text} = {printed}", note, self, find, (), kind, repeats))

    def predicate(
        self,
        id: str,
        source: str,
        text: str,
        test: Callable[[Point], bool | tuple[bool | None, str] | None],
        *,
        draws: int | None = None,
        note: str = "",
        kind: Kind | None = None,
        repeats: str | None = None,
    ) -> None:
        """Claim whatever a function says, at the case's own parameters and at each draw.

        Args:
            id: A unique name for the claim, of letters, digits and `_.:+()-`.
            source: Where the claim is made, such as a paper and its equation.
            text: The claim in words.
            test: Takes a `Point`, and returns True, False, or None where the claim does not apply.
                It may return that together with a remark.
            draws: How many draws to try, instead of the case's number.
            note: A remark to show with the verdict.
            kind: What a refutation would be, where the text shows it: "misprint", "edge case" or
                "error". By default it is an error, unless it is computed to be a rounding.
            repeats: The id of a claim that says the same, so that a tally counts the two once.

        Raises:
            InputError: The id is invalid or taken.
        """
        find = partial(computed.predicate, self.domain, test, draws)
        self._add(Claim(id, source, text, note, self, find, (), kind, repeats))

    def undecided(self, id: str, source: str, text: str, reason: str) -> None:
        """Record a claim that cannot be put to a test.

        Args:
            id: A unique name for the claim, of letters, digits and `_.:+()-`.
            source: Where the claim is made, such as a paper and its equation.
            text: The claim in words.
            reason: Why it cannot.

        Raises:
            InputError: The id is invalid or taken.
        """
        self._add(Claim(id, source, text, "", self, lambda: Finding("undecided", reason)))

    def _is_restated_by(self, relations: tuple[sp.Rel, ...]) -> bool:
        proofs, is_stated = self._proofs, self.domain.is_stated
        systems = proofs.premises.systems(()) if is_stated else frozenset()
        zeros = proofs.premises.case(systems).pinned if self.domain.has_equations(systems) else None
        is_assumed = is_stated and all(is_a_condition(proofs.premises, r) for r in relations)
        return is_assumed or restates_declaration(relations, self.domain.vocabulary, zeros)

    def _add(self, claim: Claim) -> None:
        id = claim.id
        if not isinstance(id, str) or not re.fullmatch(r"\w[\w.:+()-]*", id):
            raise InputError(f"{id!r} is no valid id of a claim: use letters, digits and _.:+()-")
        if id in self._entries:
            raise InputError(f"Two claims have the id {id}.")
        if claim.kind == "rounding":
            raise InputError(f"Claim {id}: a rounding is computed from the digits, not declared.")
        if claim.kind not in (None, *get_args(Kind)):
            raise unknown_name("kind", claim.kind, get_args(Kind))
        self._entries[id] = claim
