"""The chunks of an unfinished run, in a file that only grows. docs/large-runs.md gives its format.

Every later release must open version 1, so its fields are spelled out here, whatever the
classes that hold them come to be.
"""

import json
import logging
import os
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fishwars.analyses.sweep.result import Block, Remark, Verdict
from fishwars.model.errors import InputError

_log = logging.getLogger(__name__)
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
            self.is_worth_keeping = self.has_rows
            if line:
                self._check(line, json.loads(json.dumps(identity)))
            if not self.has_rows:
                self._stream.seek(0)
                self._stream.truncate()
                self._write(_line({"format": FORMAT, "version": VERSION, "identity": identity}))
        except BaseException:
            self._stream.close()
            raise

    def records(self) -> Iterator[tuple[dict[str, Any], bytes]]:
        """The head and the data of those that are whole. The file is cut after the last of them."""
        while True:
            end = self._stream.tell()
            record = self._read()
            if record is None:
                self._stream.seek(end)
                self._stream.truncate()
                return
            self.rows += record[0]["rows"]
            yield record

    def record(self, rows: int, head: Mapping[str, Any], data: bytes) -> None:
        body = _line({"first": self.rows, "rows": rows, **head}) + data
        self._write(b"%d %d\n" % (len(body), zlib.crc32(body)) + body)
        self.rows += rows

    def blocks(self) -> Iterator[Block]:
        for head, data in self.records():
            rows, width = head["rows"], len(head["names"]) + 1
            table = np.frombuffer(data, "<f8", rows * width).reshape(rows, width)
            remark_of = np.frombuffer(data, "<i4", rows, table.nbytes).astype(np.intp)
            remarks = list(map(_remark, head["remarks"]))
            numbers, residuals = table[:, :-1], table[:, -1]
            yield Block(head["names"], numbers, residuals, remarks, remark_of, head["searches"])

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
        head = {"searches": block.searches, "names": block.names, "remarks": remarks}
        data = block.table().astype("<f8").tobytes() + block.remark_of.astype("<i4").tobytes()
        self.record(len(block), head, data)

    def close(self, *, remove: bool) -> None:
        self._stream.close()
        if remove:
            self.path.unlink(missing_ok=True)

    def _read(self) -> tuple[dict[str, Any], bytes] | None:
        try:
            length, checksum = map(int, self._stream.readline(64).split())
        except ValueError:
            return None
        if not 0 < length <= os.fstat(self._stream.fileno()).st_size:
            return None
        body = self._stream.read(length)
        if zlib.crc32(body) != checksum:
            return None
        line, _, data = body.partition(b"\n")
        head = json.loads(line)
        return (head, data) if head["first"] == self.rows else None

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


@contextmanager
def resumable(file: Path, identity: Mapping[str, Any]) -> Iterator[Unfinished]:
    """The log beside `file`. It is removed if the run ends well, or leaves nothing of worth."""
    path = file.with_name(f"{file.name}.unfinished")
    try:
        unfinished = Unfinished(path, identity)
        try:
            yield unfinished
            unfinished.is_worth_keeping = False
        finally:
            unfinished.close(remove=not unfinished.is_worth_keeping)
            if unfinished.is_worth_keeping:
                _log.warning("The rows so far are in %s: the same command resumes.", path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def _line(content: Mapping[str, Any]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _remark(stored: Mapping[str, Any]) -> Remark:
    bounds = tuple(stored["binding"]), tuple(stored["kinks"])
    verdict = Verdict(stored["status"], *bounds, stored["stable"], stored["extinct"])
    return Remark(verdict, stored["first"], stored["reached"], stored["note"])
