"""These records describe the verdicts that `check` returns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from fishwars.io.results import Result, Row
from fishwars.model.errors import unknown_name

Word = Literal["proved", "holds", "refuted", "undecided"]


@dataclass(frozen=True)
class Counterexample:
    """Where a claim fails. `set` holds what differs from the model's defaults."""

    set: dict[str, object]
    regime: str | None
    left: float | None = None
    right: float | None = None
    variables: dict[str, float] | None = None  # symbols that are no parameters
    command: str | None = None  # that shows it again


class Finding(NamedTuple):
    verdict: Word
    evidence: str
    draws: int = 0
    counterexample: Counterexample | None = None
    corrected: str | None = None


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

    def row(self) -> Row:
        """The verdict as one row of a table."""
        names = ("id", "source", "verdict", "statement", "case", "evidence", "corrected", "note")
        command = self.counterexample.command if self.counterexample else None
        return {name: getattr(self, name) for name in names} | {"command": command}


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
    def tally(self) -> str:
        """How many claims got each verdict, in words."""
        counts = Counter(claim.verdict for claim in self)
        return ", ".join(f"{counts[word]} {word}" for word in get_args(Word))

    def rows(self) -> list[Row]:
        return [claim.row() for claim in self]
