"""These records describe the verdicts that `check` returns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from fishwars.analyses.shared.evidence import Optimality
from fishwars.io.results import Result, Row
from fishwars.model.errors import unknown_name

Word = Literal["proved", "holds", "refuted", "undecided"]
Kind = Literal["error", "misprint", "edge case", "rounding"]
Scope = Literal["steady", "policy", "path"]
_STANDING = ("proved", "holds", "undecided")


@dataclass(frozen=True)
class Counterexample:
    """Where a claim fails. `set` holds what differs from the model's defaults."""

    set: dict[str, object]
    regime: str | None
    left: float | None = None
    right: float | None = None
    variables: dict[str, float] | None = None  # symbols that are no parameters
    command: str | None = None  # that shows it again
    threshold: dict[str, float] | None = None  # where it turns false, as one parameter moves


@dataclass(frozen=True)
class Outside:
    """A point at which an identity fails with its conditions, and the formula that applies."""

    set: dict[str, object]
    formula: str | None


class Finding(NamedTuple):
    verdict: Word
    evidence: str
    draws: int = 0
    counterexample: Counterexample | None = None
    corrected: str | None = None
    kind: Kind | None = None  # of a refutation, where it is computed to be no error
    provided: tuple[str, ...] = ()
    outside: Outside | None = None
    optimality: Optimality | None = None


@dataclass(frozen=True)
class Verdict:
    """The verdict on one claim.

    Attributes:
        id: The claim's name.
        source: Where the claim is made, such as a paper and its equation.
        statement: The claim itself.
        case: The regime and assumptions under which it is asserted.
        verdict: "proved", "holds" (wherever it was tried), "refuted" or "undecided".
        evidence: The reason for the verdict.
        draws: At how many draws it was true, besides the case's own parameters.
        counterexample: Where it fails, if it is refuted.
        corrected: What is true instead, if that is known.
        note: The author's remark.
        kind: If it is refuted: "error", "misprint", "edge case" or "rounding".
        repeats: The id of the claim that it repeats. A tally counts the two once.
        restates: Whether it only restates the model's declaration, and so is no result.
        provided: The assumptions, and the conditions of its case and branch, as formula text.
            It is empty if the verdict rests on the declared ranges alone.
        outside: For an identity, where it fails with those conditions, and what applies there.
        about: What it is about, such as "at the steady state"; empty for the parameters alone.
        read: A user's claim as it was read, in the plainest spelling.
        unread: Whether it comes from a file of claims, and could not be read.
        optimality: For a proof from the first-order conditions of a steady state, how far their
            solution is known to be the best: "global", "grid" or "local", as in `steady`.
    """

    id: str
    source: str
    statement: str
    case: str
    verdict: Word
    evidence: str
    draws: int
    counterexample: Counterexample | None
    corrected: str | None
    note: str
    kind: Kind | None = None
    repeats: str | None = None
    restates: bool = False
    provided: tuple[str, ...] = ()
    outside: Outside | None = None
    about: str = ""
    read: str | None = None
    unread: bool = False
    optimality: Optimality | None = None

    def row(self) -> Row:
        """The verdict as one row of a table."""
        names = ["id", "source", "verdict", "kind", "statement", "case", "provided", "evidence"]
        row = {name: getattr(self, name) for name in (*names, "corrected", "note")}
        command = self.counterexample.command if self.counterexample else None
        return row | {"provided": " and ".join(self.provided), "command": command}


@dataclass(frozen=True)
class Verdicts(Result):
    """The verdicts in the order of the claims. Index it by position or by id.

    Attributes:
        model: The model's name.
        claims: The verdicts.
        notes: What the reader should know about it.
    """

    model: str
    claims: tuple[Verdict, ...]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.claims)

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self.claims)

    def __getitem__(self, key: int | str) -> Verdict:
        if isinstance(key, int):
            return self.claims[key]
        by_id = {claim.id: claim for claim in self}
        if key not in by_id:
            raise unknown_name("claim", key, by_id)
        return by_id[key]

    @property
    def counts(self) -> dict[str, int]:
        """The claims by kind of refutation or other verdict; "repeat" and "restates" the rest."""
        verdicts = {claim.id: claim.verdict for claim in self}
        found = Counter(
            "repeat"
            if verdicts.get(claim.repeats or "") == claim.verdict
            else "restates"
            if claim.restates
            else claim.kind or claim.verdict
            for claim in self
        )
        return {key: found[key] for key in (*get_args(Kind), *_STANDING, "repeat", "restates")}

    @property
    def tally(self) -> str:
        """How many claims got each verdict, in words, with the errors first."""
        counts = self.counts

        def counted(key: str, noun: str) -> str:
            return f"{counts[key]} {noun}{'s' * (counts[key] != 1)}"

        kinds = [counted(kind, kind) for kind in get_args(Kind) if counts[kind] or kind == "error"]
        refuted = sum(counts[kind] for kind in get_args(Kind))
        standing = ", ".join(f"{counts[word]} {word}" for word in _STANDING)
        text = f"{', '.join(kinds)} ({refuted} refuted); {standing}"
        rest = [counted("repeat", "repeat")] * bool(counts["repeat"])
        rest += [f"{counted('restates', 'restatement')} of the model"] * bool(counts["restates"])
        return text + f"; not counted: {', '.join(rest)}" * bool(rest)

    def rows(self) -> list[Row]:
        return [claim.row() for claim in self]
