"""The rows' file, as CSV, JSON or Parquet, and beside it what lets an interrupted run resume."""

import codecs
import csv
import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from io import StringIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fishwars.analyses.sweep.design import Design
from fishwars.analyses.sweep.result import Block, Sweep
from fishwars.analyses.sweep.searches import SearchPlan
from fishwars.analyses.sweep.unfinished import Unfinished, resumable
from fishwars.io.formats import _inert, json_text
from fishwars.io.output import streamed
from fishwars.io.results import Row
from fishwars.model.errors import InputError
from fishwars.model.fingerprint import fingerprint
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

_ROW_GROUP = 65_536  # rows that Parquet compresses together; they are held until then
SUFFIXES = (".csv", ".parquet", ".xlsx", ".json")
MOST_HELD = 1_000_000  # rows that are not streamed; a sheet holds no more

Encoder = Callable[[Block], bytes]


def csv_lines(block: Block) -> bytes:
    endings = [_line(["", *cells.values()]).encode() for cells in block.remark_cells()]
    pairs = zip(_numbers(block.table(), b""), block.remark_of.tolist(), strict=True)
    return b"".join([line + endings[index] for line, index in pairs])


def json_parts(sweep: Sweep) -> Iterator[bytes]:
    """The text of `sweep.to_dict()`, without a dict for each row."""
    assert sweep.blocks is not None
    for number, block in enumerate(sweep.blocks):
        templates = [_template(block.numeric_names, cells) for cells in block.remark_cells()]
        table = block.table()
        lines = _numbers(np.where(np.isfinite(table), table + 0.0, np.nan), b"null")
        pairs = zip(lines, block.remark_of.tolist(), strict=True)
        yield b"," if number else b'{\n  "rows": ['
        yield b",".join([templates[index] % tuple(line.split(b",")) for line, index in pairs])
    yield b"\n  ]," + json_text(sweep.summary()).removeprefix("{").encode() + b"\n"


def _template(names: list[str], cells: Row) -> bytes:
    def quoted(value: object) -> str:
        return json.dumps(value).replace("%", "%%")

    values = dict.fromkeys(names, "%s") | {name: quoted(cell) for name, cell in cells.items()}
    items = ",".join(f"\n      {quoted(name)}: {value}" for name, value in values.items())
    return f"\n    {{{items}\n    }}".encode()


def _numbers(table: Array, missing: bytes) -> list[bytes]:
    """Each row as `repr` spells its numbers, though many times faster than `repr` itself."""
    import orjson

    text = orjson.dumps(np.ascontiguousarray(table), option=orjson.OPT_SERIALIZE_NUMPY)
    lines, sizes = text[2:-2].replace(b"null", missing).split(b"],["), np.abs(table)
    spelled_otherwise = ((sizes >= 1e-9) & (sizes < 1e-4)) | (sizes >= 1e16)
    for row in np.flatnonzero(spelled_otherwise.any(axis=1)).tolist():
        lines[row] = ",".join(map(repr, table[row].tolist())).encode().replace(b"nan", missing)
    return lines


def _line(cells: Iterable[object]) -> str:
    text = StringIO()
    csv.writer(text).writerow(map(_inert, cells))
    return text.getvalue()


class CsvWriter:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._begun = stream, False

    def write(self, block: Block, encoded: bytes) -> None:
        if not self._begun:
            header = _line([*block.numeric_names, *block.remark_cells()[0]])
            # Excel reads UTF-8 only after a byte-order mark, which other readers can do without.
            self._stream.write((b"" if header.isascii() else codecs.BOM_UTF8) + header.encode())
            self._begun = True
        self._stream.write(encoded or csv_lines(block))

    def close(self) -> None:
        """Nothing is held back."""


class ParquetWriter:
    def __init__(self, stream: BinaryIO) -> None:
        try:
            import pyarrow
            import pyarrow.parquet
        except ImportError:
            raise InputError("Parquet needs PyArrow: pip install 'fishwars[parquet]'.") from None
        self._arrow, self._stream = pyarrow, stream
        self._file: Any = None
        self._held: list[Any] = []

    def write(self, block: Block, encoded: bytes) -> None:
        arrow, cells = self._arrow, block.remark_cells()
        columns = {
            name: arrow.array(column, mask=np.isnan(column))
            for name, column in zip(block.numeric_names, block.table().T, strict=True)
        }
        for name in cells[0]:
            kind = arrow.bool_() if name.strip("()") in ("stable", "reached") else arrow.string()
            columns[name] = arrow.array([row[name] for row in cells], kind).take(block.remark_of)
        self._held.append(arrow.table(columns))
        if sum(map(len, self._held)) >= _ROW_GROUP:
            self._flush()

    def close(self) -> None:
        self._flush()
        if self._file is not None:
            self._file.close()

    def _flush(self) -> None:
        if self._held:
            table, self._held = self._arrow.concat_tables(self._held), []
            self._file = self._file or self._arrow.parquet.ParquetWriter(self._stream, table.schema)
            self._file.write_table(table)


_WRITERS: dict[str, Any] = {".csv": CsvWriter, ".parquet": ParquetWriter}


class RowOutput:
    """Where rows go as they are solved: to the unfinished file, and to any `writer`."""

    def __init__(self, design: Design, unfinished: Unfinished) -> None:
        self._design, self._unfinished = design, unfinished
        self.writer: CsvWriter | ParquetWriter | None = None

    @property
    def encode(self) -> Encoder | None:
        """Spelling numbers takes time too, so the workers do it."""
        return csv_lines if isinstance(self.writer, CsvWriter) else None

    def recovered(self) -> Iterator[Block]:
        """The rows of an interrupted run, from the first on."""
        first = 0
        for block in self._unfinished.blocks():
            points = self._design.points(first, min(first + len(block), self._design.size))
            stored = block.numbers[:, : points.shape[1]]
            if stored.shape != points.shape or not np.allclose(stored, points, 1e-9, 0):
                raise InputError(f"{self._unfinished.path} holds other points: delete it.")
            if self.writer:
                self.writer.write(block, b"")
            first += len(block)
            yield block

    def add(self, block: Block, encoded: bytes) -> None:
        self._unfinished.append(block)
        self._unfinished.is_worth_keeping |= any(r.verdict.solved for r in block.remarks)
        if self.writer:
            self.writer.write(block, encoded)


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
    with resumable(file, identity | design.identity() | more) as unfinished, ExitStack() as stack:
        output = RowOutput(design, unfinished)
        if writer := _WRITERS.get(file.suffix.lower()):
            stream = stack.enter_context(streamed(file))
            output.writer = stack.enter_context(closing(writer(stream)))
        yield output
