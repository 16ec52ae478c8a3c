"""Rows as CSV, JSON or Parquet, written block by block."""

import codecs
import csv
import json
from collections.abc import Iterable, Iterator
from io import StringIO
from typing import Any, BinaryIO

import numpy as np

from fishwars.analyses.sweep.result import Block, Sweep
from fishwars.io.formats import _inert, json_text
from fishwars.io.results import Row
from fishwars.model.errors import InputError
from fishwars.numerics.arrays import Array

_ROW_GROUP = 65_536  # rows that Parquet compresses together; they are held until then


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
    encode = staticmethod(csv_lines)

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
    encode = None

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
