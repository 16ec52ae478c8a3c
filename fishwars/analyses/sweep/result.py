"""A sweep, as users receive it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fishwars.analyses.shared.wording import ENDS_IN_EXTINCTION
from fishwars.io.results import Result, Row, flat_row, plain
from fishwars.model.errors import InputError
from fishwars.numerics.arrays import Array

CHECKED, INFERRED, UNSURE = "checked", "inferred", "unsure"
UNREACHED = "At a searched point nearby, the path from the start does not reach it."
_UNSOLVED = {
    "none exists": "no steady state exists",
    "failed": "no steady state is found",
    "invalid": "the parameters are invalid",
}


@dataclass(frozen=True)
class Verdict:
    """What kind of steady state a point has. Where it changes there is a switch."""

    status: str
    binding: tuple[str, ...] = ()
    kinks: tuple[str, ...] = ()
    stable: bool | None = None
    extinct: bool = False

    @property
    def solved(self) -> bool:
        return self.status not in _UNSOLVED

    @property
    def case(self) -> str | None:
        if not self.solved:
            return None
        bounds = (f"{b} {'at its kink' if b in self.kinks else 'binds'}" for b in self.binding)
        return "extinct" if self.extinct else ", ".join(bounds) or "interior"

    @property
    def stability(self) -> str:
        return {True: "stable", False: "unstable", None: "of undecided stability"}[self.stable]

    def __str__(self) -> str:
        if not self.solved:
            return _UNSOLVED[self.status]
        extras = [] if self.status == "found" else [self.status]
        return ", ".join([str(self.case), *extras, *([] if self.stable else [self.stability])])

    def changes_to(self, new: "Verdict") -> Iterator[str]:
        if not (self.solved and new.solved) or self.extinct != new.extinct:
            if new != self:
                yield f"from {self} to {new}"
            return
        yield from (f"{b} stops binding" for b in self.binding if b not in new.binding)
        yield from (f"{b} starts to bind" for b in new.binding if b not in self.binding)
        yield from (f"{b} leaves its kink" for b in self.kinks if b not in new.kinks)
        yield from (f"{b} is held at its kink" for b in new.kinks if b not in self.kinks)
        if new.status != self.status:
            yield "becomes isolated" if new.status == "found" else "becomes a continuum"
        if new.stable != self.stable:
            yield (
                "stability becomes undecided" if new.stable is None else f"becomes {new.stability}"
            )


@dataclass(frozen=True)
class Switch:
    """A change in the kind of steady state, as a parameter rises.

    Attributes:
        at: The parameter's value there.
        what: What changes, in words.
        below: The kind just below that value.
        above: The kind just above it.
    """

    at: float
    what: str
    below: str
    above: str


@dataclass(frozen=True)
class Remark:
    """All that is not a number in a row."""

    verdict: Verdict
    first: str | None  # CHECKED, INFERRED or UNSURE: whether `steady` would put it first
    reached: bool | None = None
    note: str = ""

    @property
    def dies_out(self) -> bool | None:
        """Whether the start leads to extinction, which needs no steady state. None if unknown."""
        if ENDS_IN_EXTINCTION in self.note:
            return True
        return self.verdict.extinct if self.is_the_outcome else None

    @property
    def is_the_outcome(self) -> bool:
        """Whether nothing casts doubt on the start leading to this row's steady state."""
        if not self.verdict.solved or self.first == UNSURE or self.note == UNREACHED:
            return False
        return bool(self.verdict.stable if self.reached is None else self.reached)


@dataclass(frozen=True)
class Block:
    """Consecutive rows, by column: a dict for each would cost more than solving it."""

    names: list[str]  # the swept parameters, then the values and payoffs
    numbers: Array  # NaN where a point has no steady state
    residuals: Array
    remarks: list[Remark]
    remark_of: np.ndarray
    searches: int = 0  # rows that got a full search of their own

    def __len__(self) -> int:
        return len(self.remark_of)

    @property
    def numeric_names(self) -> list[str]:
        return [*self.names, next(iter(flat_row(dict.fromkeys(self.names), residual=None)))]

    def table(self) -> Array:
        """The numbers and then the residual."""
        return np.column_stack([self.numbers, self.residuals])

    def rows(self) -> Iterator[Row]:
        names, table, ours = self.numeric_names, self.table(), self.remark_cells()
        cells_by_row = np.where(np.isnan(table), None, table).tolist()  # type: ignore[call-overload]
        for numbers, index in zip(cells_by_row, self.remark_of.tolist(), strict=True):
            yield dict(zip(names, numbers, strict=True)) | ours[index]

    def remark_cells(self) -> list[Row]:
        taken = dict.fromkeys(self.names)
        ours = []
        for remark in self.remarks:
            verdict = remark.verdict
            cells = flat_row(
                taken,
                status=verdict.status,
                case=verdict.case,
                stable=verdict.stable,
                reached=remark.reached,
                first=remark.first,
                note=remark.note,
            )
            ours.append({key: cell for key, cell in cells.items() if key not in taken})
        return ours


@dataclass(frozen=True)
class Sweep(Result):
    """The steady state that `steady` puts first, at each point of a grid.

    Attributes:
        regime: The regime that was solved.
        points: The size of the grid.
        cases: How many points are of each kind.
        switches: The changes of kind, in rising order; only where one parameter varies.
        searches: How many points got the full search.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
        search_seconds: The part of `seconds` that went before the first row.
        axes: Each parameter's values.
        case_map: With two parameters, each point's position among the keys of `cases`.
        blocks: The rows, unless they were too many to keep.
        resumed: The rows that an interrupted run had solved.
        files: The files that were written.
    """

    regime: str
    points: int
    cases: dict[str, int]
    switches: tuple[Switch, ...]
    searches: int
    notes: tuple[str, ...]
    seconds: float
    search_seconds: float
    axes: dict[str, Array] = field(metadata={"json": False}, repr=False)
    case_map: np.ndarray | None = field(metadata={"json": False}, repr=False)
    blocks: tuple[Block, ...] | None = field(metadata={"json": False}, repr=False)
    resumed: int = 0
    files: tuple[str, ...] = ()

    def rows(self) -> list[Row]:
        if self.blocks is None:
            raise InputError("These rows were too many to keep: read them from the file.")
        return [row for block in self.blocks for row in block.rows()]

    def summary(self) -> dict[str, Any]:
        """`to_dict` without the rows."""
        return super().to_dict()

    def to_dict(self) -> dict[str, Any]:
        return ({} if self.blocks is None else {"rows": plain(self.rows())}) | self.summary()
