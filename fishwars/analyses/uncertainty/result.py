"""A Monte Carlo run, as users receive it."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

from fishwars.analyses.sweep.result import Block
from fishwars.io.results import Result, Row
from fishwars.model.errors import InputError

_Z = 1.959963984540054  # for 95%


@dataclass(frozen=True)
class Chance:
    """Shares of all draws, so that none is dropped."""

    event: str
    chance: float  # where it is known to happen
    undecided: float  # where it may or may not
    low: float  # a 95% interval, which also allows for the undecided going either way
    high: float

    @classmethod
    def of(cls, event: str, happened: int, undecided: int, draws: int) -> "Chance":
        def lowest(count: int) -> float:
            """Wilson's bound, which holds also where an event is never seen."""
            root = _Z * math.sqrt(count * (draws - count) / draws + _Z**2 / 4)
            return (count + _Z**2 / 2 - root) / (draws + _Z**2) if count else 0.0

        high = 1 - lowest(draws - happened - undecided)
        return cls(event, happened / draws, undecided / draws, lowest(happened), high)


@dataclass(frozen=True)
class Swing:
    """A quantity with one parameter at its 5% and 95% points, and the others at their medians."""

    quantity: str
    parameter: str
    parameter_low: float
    parameter_high: float
    at_low: float | None  # None where there is no steady state
    at_median: float | None
    at_high: float | None

    @property
    def width(self) -> float:
        known = [x for x in (self.at_low, self.at_median, self.at_high) if x is not None]
        return max(known) - min(known) if len(known) == 3 else math.inf


@dataclass(frozen=True)
class Uncertainty(Result):
    """The steady state that `steady` puts first, over random draws. Its table is the quantiles.

    Attributes:
        regime: The regime that was solved.
        draws: How many were made.
        seed: The seed that they came from.
        distributions: Each uncertain parameter's, as text.
        statuses: How many draws were found, failed, invalid and so on.
        quantiles: By quantity: draws, mean, sd, "5%" and so on.
        cases: The chance of each kind of steady state.
        limits: The chance of lying below each limit.
        coalitions: The chance of each coalition being stable.
        tornado: For each quantity, the parameters' swings, the widest first.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
        blocks: The draws' rows, unless they were too many to keep.
        resumed: The draws that an interrupted run had solved.
        files: The files that were written.
    """

    regime: str
    draws: int
    seed: int
    distributions: dict[str, str]
    statuses: dict[str, int]
    quantiles: dict[str, dict[str, float | None]]
    cases: tuple[Chance, ...]
    limits: tuple[Chance, ...]
    coalitions: tuple[Chance, ...]
    tornado: tuple[Swing, ...]
    notes: tuple[str, ...]
    seconds: float
    blocks: tuple[Block, ...] | None = field(metadata={"json": False}, repr=False)
    resumed: int = 0
    files: tuple[str, ...] = ()

    def rows(self) -> list[Row]:
        return [{"quantity": name, **figures} for name, figures in self.quantiles.items()]

    def chances(self) -> list[Row]:
        """The chances of cases, limits and coalitions, as one table."""
        groups = {"case": self.cases, "limit": self.limits, "coalition": self.coalitions}
        return [{"kind": kind, **asdict(c)} for kind, group in groups.items() for c in group]

    def samples(self) -> Any:
        """A data frame with a row for each draw."""
        import pandas as pd

        if self.blocks is None:
            raise InputError("These draws were too many to keep: write them to .csv or .parquet.")
        return pd.DataFrame(row for block in self.blocks for row in block.rows())
