"""The rows of an unfinished sweep, in a file that only grows. docs/large-runs.md gives its format.

Every later release must open version 1, so its fields are spelled out here, whatever the
classes that hold them come to be.
"""

import json
import os
import sys
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fishwars.analyses.sweep.result import Block, Remark, Verdict
from fishwars.model.errors import InputError

FORMAT, VERSION = "fishwars unfinished rows", 1
_LONGEST_LINE = 1 << 26  # bytes; a stranger's file in the way need not be read whole


class Unfinished:
    """Open, and closed to other runs, until `close`. Raises OSError where the disk fails."""

    def __init__(self, path: Path, identity: Mapping[str, Any]) -> None:
        self.path, self.rows = path, 0
        path.parent.mkdir(parents=True, exist_ok=True)
        self._stream = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b")
        try:
            self._lock()
            line = self._stream.readline(_LONGEST_LINE)
            self.has_rows = os.fstat(self._stream.fileno()).st_size > len(line)
            if line:
                self._check(line, json.loads(json.dumps(identity)))
            if not self.has_rows:
                self._stream.seek(0)
                self._stream.truncate()
                self._write(_line({"format": FORMAT, "version": VERSION, "identity": identity}))
        except BaseException:
            self._stream.close()
            raise

    def blocks(self) -> Iterator[Block]:
        """Those that are whole. The file is cut after the last of them."""
        while True:
            end = self._stream.tell()
            block = self._read()
            if block is None:
                self._stream.seek(end)
                self._stream.truncate()
                return
            self.rows += len(block)
            yield block

    def append(self, block: Block) -> None:
        remarks = [
            {
                "status": remark.verdict.status,
                "binding": remark.verdict.binding,
                "kinks": remark.verdict.kinks,
                "stable": remark.verdict.stable,
                "extinct": remark.verdict.extinct,
                "first": remark.first,
                "reached": remark.reached,
                "note": remark.note,
            }
            for remark in block.remarks
        ]
        record = {"first": self.rows, "rows": len(block), "searches": block.searches}
        body = _line(record | {"names": block.names, "remarks": remarks})
        body += block.table().astype("<f8").tobytes() + block.remark_of.astype("<i4").tobytes()
        self._write(b"%d %d\n" % (len(body), zlib.crc32(body)) + body)
        self.rows += len(block)

    def close(self, *, remove: bool) -> None:
        self._stream.close()
        if remove:
            self.path.unlink(missing_ok=True)

    def _read(self) -> Block | None:
        try:
            length, checksum = map(int, self._stream.readline(64).split())
        except ValueError:
            return None
        if not 0 < length <= os.fstat(self._stream.fileno()).st_size:
            return None
        body = self._stream.read(length)
        if zlib.crc32(body) != checksum:
            return None
        head, _, data = body.partition(b"\n")
        record = json.loads(head)
        if record["first"] != self.rows:
            return None
        rows, width = record["rows"], len(record["names"]) + 1
        table = np.frombuffer(data, "<f8", rows * width).reshape(rows, width)
        remark_of = np.frombuffer(data, "<i4", rows, table.nbytes).astype(np.intp)
        remarks = list(map(_remark, record["remarks"]))
        numbers, residuals = table[:, :-1], table[:, -1]
        return Block(record["names"], numbers, residuals, remarks, remark_of, record["searches"])

    def _write(self, content: bytes) -> None:
        self._stream.write(content)
        self._stream.flush()

    def _check(self, line: bytes, identity: dict[str, Any]) -> None:
        try:
            header = json.loads(line)
            version, stored = int(header["version"]), dict(header["identity"])
            ours = header["format"] == FORMAT
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise InputError(f"{self.path} is in the way: it holds no unfinished rows of fishwars.")
        if version > VERSION:
            raise InputError(f"{self.path} was made by a later release of fishwars.")
        differing = [key for key in identity | stored if identity.get(key) != stored.get(key)]
        if differing and self.has_rows:
            raise InputError(
                f"{self.path} holds an unfinished run that differs in its "
                f"{' and '.join(differing)}. Repeat that run's command to finish it, "
                "choose another --out, or delete the file to begin afresh."
            )

    def _lock(self) -> None:
        """The system drops this lock when its process ends, and workers do not inherit it."""
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(self._stream.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.lockf(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"Another run is writing {self.path}.") from None
        except OSError:
            pass  # a file system without locks


def _line(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _remark(stored: Mapping[str, Any]) -> Remark:
    bounds = tuple(stored["binding"]), tuple(stored["kinks"])
    verdict = Verdict(stored["status"], *bounds, stored["stable"], stored["extinct"])
    return Remark(verdict, stored["first"], stored["reached"], stored["note"])
