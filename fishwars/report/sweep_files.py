"""Rows as CSV or Parquet, written block by block."""

import codecs
import csv
from collections.abc import Iterable
from io import StringIO
from typing import Any, BinaryIO

import numpy as np

from fishwars.analysis.sweep.result import Block
from fishwars.model.errors import InputError
from fishwars.report.formats import _inert

_ROW_GROUP = 65_536


def csv_lines(block: Block) -> bytes:
    endings = [_line(["", *cells.values()]) for cells in block.remark_cells()]
    # Numbers need no quoting, and joining them is several times as quick as the csv module.
    numbers = repr(block.table().tolist())[2:-2].replace("nan", "").replace(", ", ",").split("],[")
    pairs = zip(numbers, block.remark_of.tolist(), strict=True)
    return "".join([line + endings[index] for line, index in pairs]).encode()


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
