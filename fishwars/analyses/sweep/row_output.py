"""The file of a sweep or a Monte Carlo run, and beside it what lets the run be resumed."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.files import CsvWriter, ParquetWriter
from fishwars.analyses.sweep.result import Block
from fishwars.analyses.sweep.searches import SearchPlan
from fishwars.analyses.sweep.unfinished import Unfinished
from fishwars.analyses.sweep.workers import Encoder
from fishwars.io.output import streamed
from fishwars.model.errors import InputError
from fishwars.model.fingerprint import fingerprint
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario

SUFFIXES = (".csv", ".parquet", ".xlsx", ".json")
MOST_HELD = 1_000_000  # rows that are not streamed; a sheet holds no more
_WRITERS: dict[str, Any] = {".csv": CsvWriter, ".parquet": ParquetWriter}
_log = logging.getLogger(__name__)


class RowOutput:
    def __init__(self, design: Design, unfinished: Unfinished, writer: Any) -> None:
        self._design, self._unfinished, self._writer = design, unfinished, writer
        self.encode: Encoder | None = writer and writer.encode
        self.is_worth_keeping = False

    def recovered(self) -> Iterator[Block]:
        first = 0
        for block in self._unfinished.blocks():
            points = self._design.points(first, min(first + len(block), self._design.size))
            stored = block.numbers[:, : points.shape[1]]
            if stored.shape != points.shape or not np.allclose(stored, points, 1e-9, 0):
                raise InputError(f"{self._unfinished.path} holds other points: delete it.")
            if self._writer:
                self._writer.write(block, b"")
            first += len(block)
            yield block

    def add(self, block: Block, encoded: bytes) -> None:
        self._unfinished.append(block)
        self.is_worth_keeping |= any(remark.verdict.solved for remark in block.remarks)
        if self._writer:
            self._writer.write(block, encoded)


def is_streamed(file: Path | None) -> bool:
    return file is not None and file.suffix.lower() in _WRITERS


@contextmanager
def row_output(
    file: Path | None,
    scenario: Scenario,
    regime: Regime,
    design: Design,
    plan: SearchPlan,
    **more: Any,
) -> Iterator[RowOutput | None]:
    """`more` is whatever else decides the rows. Only a run that ends well replaces `file`."""
    if file is None:
        yield None
        return
    identity: dict[str, Any] = {
        "model": fingerprint(scenario.game),
        "regime": str(regime),
        "parameters": {n: x for n, x in scenario.parameters.items() if n not in design.names},
        "start": scenario.chosen_start,
        "searches": "thorough" if plan.thorough else plan.searches,
    }
    if regime.window:
        identity["window"] = dict(regime.window)
    path = file.with_name(f"{file.name}.unfinished")
    try:
        unfinished = Unfinished(path, identity | design.identity() | more)
        output, keep = None, unfinished.has_rows
        try:
            with ExitStack() as stack:
                writer = _WRITERS.get(file.suffix.lower())
                if writer:
                    stream = stack.enter_context(streamed(file))
                    writer = stack.enter_context(closing(writer(stream)))
                yield (output := RowOutput(design, unfinished, writer))
            output, keep = None, False
        finally:
            keep |= output is not None and output.is_worth_keeping
            unfinished.close(remove=not keep)
            if keep:
                _log.warning("The rows so far are in %s: the same command resumes.", path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
