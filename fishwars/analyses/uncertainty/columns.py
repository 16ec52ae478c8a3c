"""Columns too long to hold together, kept in a temporary file until each is wanted."""

import tempfile

import numpy as np

from fishwars.model.errors import InputError
from fishwars.numerics.arrays import Array

_IN_MEMORY = 1 << 24  # bytes; an ordinary run stays below it, and touches no disk


class Columns:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._parts: list[tuple[int, int]] = []  # where each block begins, and a column's bytes

    def add(self, table: Array) -> None:
        try:
            self._parts.append((self._file.tell(), table[:, 0].nbytes))
            self._file.write(table.tobytes(order="F"))
        except OSError as error:
            raise InputError(f"Cannot write a temporary file: {error.strerror}.") from None

    def __getitem__(self, column: int) -> Array:
        content = bytearray()
        for start, length in self._parts:
            self._file.seek(start + column * length)
            content += self._file.read(length)
        return np.frombuffer(content)

    def close(self) -> None:
        self._file.close()
