"""All the rows of a design, in order: solved in chunks, written, and counted."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.result import INFERRED, UNSURE, Block, Remark
from fishwars.analyses.sweep.row_output import Encoder, RowOutput
from fishwars.analyses.sweep.searches import SECONDS_BETWEEN_REPORTS
from fishwars.analyses.sweep.workers import Workers
from fishwars.model.errors import InputError, SolveError
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array

_log = logging.getLogger(__name__)
MOST_KEPT = 100_000  # rows that a result holds if they also go to a file, so memory is bounded

# Linux's allocator returns freed arrays to the system, and fetching them back takes a quarter of a
# chunk's time. Once it has freed one block of this size it keeps the smaller ones (see "dynamic
# mmap threshold" in mallopt(3)). The block is never written, so it costs nothing on any system.
np.empty(32_000_000, dtype=np.uint8)


class Progress:
    """Says where a run resumes, and then every few seconds how far it has come."""

    def __init__(self, resumed: int, size: int, verb: str, things: str) -> None:
        self._verb, self._whole, self._reported = verb, f"{size:,} {things}", clock.now()
        if resumed:
            _log.info("Resuming after %s of %s", f"{resumed:,}", self._whole)

    def reached(self, count: int) -> None:
        if clock.now() - self._reported > SECONDS_BETWEEN_REPORTS:
            self._reported = clock.now()
            _log.info("%s %s of %s", self._verb, f"{count:,}", self._whole)


class Tally:
    """The rows so far. With `keep` it holds them, and with a `shape` it maps their cases."""

    def __init__(self, *, keep: bool, shape: tuple[int, ...] | None = None) -> None:
        self.size = self.searches = self.resumed = 0
        self.seconds = 0.0  # spent on solving, and not on writing
        self.cases: Counter[str] = Counter()
        self.kinds: Counter[object] = Counter()
        self.example: dict[str, Remark] = {}
        self.case_map = None if shape is None else np.zeros(shape, dtype=np.int16)
        self._keep, self._kept = keep, list[Block]()

    @property
    def blocks(self) -> tuple[Block, ...] | None:
        return tuple(self._kept) or None

    def add(self, block: Block) -> None:
        first, self.size = self.size, self.size + len(block)
        self.searches += block.searches
        if self._keep:
            self._kept.append(block)
        counts = np.bincount(block.remark_of, minlength=len(block.remarks)).tolist()
        for remark, count in zip(block.remarks, counts, strict=True):
            self.cases[str(remark.verdict)] += count
            for kind in (remark.verdict.status, remark.first, ("reached", remark.reached)):
                self.kinds[kind] += count
            self.example.setdefault(remark.verdict.status, remark)
        if self.case_map is not None:
            codes = np.array([list(self.cases).index(str(r.verdict)) for r in block.remarks])
            self.case_map.reshape(-1)[first : self.size] = codes[block.remark_of]

    def require_an_answer(self) -> None:
        if self.kinds["invalid"] == self.size:
            raise InputError(self.example["invalid"].note)
        if self.kinds["invalid"] + self.kinds["failed"] == self.size:
            raise SolveError(f"Every point failed. {self.example['failed'].note}")

    def notes(self, rows: str = "rows") -> Iterator[str]:
        def share(kind: object) -> str:
            return f"{self.kinds[kind]:,} of {self.size:,} {rows}"

        for status in ("failed", "invalid"):
            if self.kinds[status]:
                yield f"{share(status)}: {status}. The first: {self.example[status].note}"
        if self.kinds[UNSURE]:
            yield (
                f"{share(UNSURE)}: unsure. Each is a certified steady state, but another may be "
                "the one reached from the start. --thorough settles it."
            )
        if self.kinds["not isolated"]:
            yield f"{share('not isolated')}: one steady state of a continuum."
        if self.kinds["reached", False]:
            yield "At some points the path from the start does not reach the steady state shown."
        if self.kinds[INFERRED]:
            yield (
                f"{share(INFERRED)}: certified, and inferred to come first because the "
                "searches around them saw no rival. --thorough searches at every point."
            )


def solve_rows(
    design: Design,
    solve: Callable[[Array], Block],
    length: int,
    workers: Workers,
    output: RowOutput | None,
    tally: Tally,
) -> None:
    """Add to `tally` the rows that an interrupted run left, and then the rest, `length` at a time.

    Raises if every row fails.
    """
    for block in output.recovered() if output else ():
        tally.add(block)
    tally.resumed, size = tally.size, design.size
    progress = Progress(tally.resumed, size, "Solved", "rows")
    work = partial(_chunk, design, solve, output.encode if output else None)
    spans = ((first, min(first + length, size)) for first in range(tally.resumed, size, length))
    began = clock.now()
    solving, encoding, writing = 1e-9, 0.0, 0.0
    with closing(workers.answers(work, spans)) as answers:
        for block, encoded, solved_in, encoded_in in answers:
            now = clock.now()
            if output:
                output.add(block, encoded)
            writing += clock.now() - now
            solving, encoding = solving + solved_in, encoding + encoded_in
            tally.add(block)
            progress.reached(tally.size)
    tally.seconds = (clock.now() - began - writing) * solving / (solving + encoding)
    tally.require_an_answer()


def _chunk(
    design: Design, solve: Callable[[Array], Block], encode: Encoder | None, span: tuple[int, int]
) -> tuple[Block, bytes, float, float]:
    began = clock.now()
    block = solve(design.points(*span))
    solved = clock.now()
    return block, encode(block) if encode else b"", solved - began, clock.now() - solved
