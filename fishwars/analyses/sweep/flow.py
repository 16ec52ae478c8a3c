"""All rows in order: those that an interrupted run left, and then the rest."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import Protocol

from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.result import Block
from fishwars.analyses.sweep.workers import Workers
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array

_log = logging.getLogger(__name__)
_SECONDS_BETWEEN_REPORTS = 2.0

Encoder = Callable[[Block], bytes]


class Output(Protocol):
    """Where rows go as they are solved."""

    encode: Encoder | None  # it takes longer than solving, so the workers do it

    def recovered(self) -> Iterator[Block]:
        """The rows of an interrupted run, from the first on. They are written already."""

    def add(self, block: Block, encoded: bytes) -> None: ...


class Flow:
    def __init__(self, design: Design, workers: Workers, output: Output | None) -> None:
        self.design, self.workers, self.output = design, workers, output
        self.resumed = 0  # rows
        self.seconds = 0.0  # spent on solving, and not on writing

    def blocks(
        self, solve: Callable[[Array], Block], length: int
    ) -> Generator[tuple[int, Block], None, None]:
        """Each block with the number of its first row."""
        output, size = self.output, self.design.size
        for block in output.recovered() if output else ():
            yield self.resumed, block
            self.resumed += len(block)
        if self.resumed:
            _log.info("Resuming after %s of %s rows", f"{self.resumed:,}", f"{size:,}")
        first, began = self.resumed, clock.now()
        work = partial(_chunk, self.design, solve, output.encode if output else None)
        spans = self.design.chunks(length, first)
        solving, encoding, writing, reported = 1e-9, 0.0, 0.0, began
        with closing(self.workers.answers(work, spans, -((first - size) // length))) as answers:
            for block, encoded, solved_in, encoded_in in answers:
                now = clock.now()
                if output:
                    output.add(block, encoded)
                writing += clock.now() - now
                solving, encoding = solving + solved_in, encoding + encoded_in
                yield first, block
                first += len(block)
                if now - reported > _SECONDS_BETWEEN_REPORTS:
                    reported = now
                    _log.info("Solved %s of %s rows", f"{first:,}", f"{size:,}")
        self.seconds = (clock.now() - began - writing) * solving / (solving + encoding)


def _chunk(
    design: Design, solve: Callable[[Array], Block], encode: Encoder | None, span: tuple[int, int]
) -> tuple[Block, bytes, float, float]:
    began = clock.now()
    block = solve(design.points(*span))
    solved = clock.now()
    return block, encode(block) if encode else b"", solved - began, clock.now() - solved
