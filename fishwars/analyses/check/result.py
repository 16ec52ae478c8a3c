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
    id: str
    source: str
    statement: str
    case: str  # in which it is asserted
    verdict: Word
    evidence: str
    draws: int  # at which it was found to be true, besides the case's own parameters
    counterexample: Counterexample | None
    corrected: str | None
    note: str

    def row(self) -> Row:
        names = ("id", "source", "verdict", "statement", "case", "evidence", "corrected", "note")
        command = self.counterexample.command if self.counterexample else None
        return {name: getattr(self, name) for name in names} | {"command": command}


@dataclass(frozen=True)
class Verdicts(Result):
    """The verdicts in the order of the claims. Index it by position or by id."""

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
        counts = Counter(claim.verdict for claim in self)
        return ", ".join(f"{counts[word]} {word}" for word in get_args(Word))

    def rows(self) -> list[Row]:
        return [claim.row() for claim in self]
