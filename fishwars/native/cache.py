"""Derivations and machine code, kept on disk. Whatever is wrong with it costs only time."""

import hashlib
import logging
import os
import pickle
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from platformdirs import user_cache_path

from fishwars.native import clock

T = TypeVar("T")
FOLDER_VARIABLE = "FISHWARS_CACHE"
_SUFFIX = ".fishwars"
_WORTH_KEEPING = 0.005  # seconds
_MOST_BYTES = 200_000_000
_LOADED = time.time()
_log = logging.getLogger(__name__)


def kept(
    kind: str,
    key: object,
    make: Callable[[], T],
    *,
    dumps: Callable[[Any], bytes] = pickle.dumps,
    worth_keeping: Callable[[T], bool] = lambda _: True,
    with_package: bool = False,
) -> T:
    """`make()`, or what it gave before. The repr of `key` must tell all that it depends on.

    What serves every model is kept `with_package` where that can be written, as bytecode is.
    """
    with clock.paused():
        name = f"{kind}-{digest(repr((sys.version, key)).encode()).hex()}{_SUFFIX}"
        for place in _folders(with_package):
            with suppress(Exception):
                return _read(place / name)
        began = time.perf_counter()
        made = make()
        if time.perf_counter() - began > _WORTH_KEEPING and worth_keeping(made):
            for place in _folders(with_package):
                with suppress(Exception):
                    _write(place / name, dumps(made))
                    break
            else:
                if with_package:
                    _log.warning(
                        "It cannot be kept. Set %s to a folder that can be written.",
                        FOLDER_VARIABLE,
                    )
        return made


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=20).digest()


@cache
def source_digest(*parts: str) -> str:
    """Of these files or folders of the package, so that an edit or an upgrade is never stale."""
    places = (Path(__file__).parent.parent / part for part in parts)
    files = [f for p in places for f in (sorted(p.rglob("*.py")) if p.is_dir() else [p])]
    if any(_LOADED < file.stat().st_mtime <= time.time() for file in files):
        return os.urandom(20).hex()  # this process may still be running the code from before
    return digest(b"".join(file.read_bytes() for file in files)).hex()


def _folders(with_package: bool) -> Iterator[Path]:
    if chosen := os.environ.get(FOLDER_VARIABLE):
        yield Path(chosen)
        return
    if with_package:
        yield Path(__file__).parent / "__pycache__"
    with suppress(KeyError, RuntimeError):  # there is no home folder
        yield user_cache_path("fishwars", appauthor=False)


def _read(entry: Path) -> Any:
    with entry.open("rb") as file:
        if not _is_ours(os.fstat(file.fileno())):
            raise PermissionError(entry)
        seal, data = file.read(len(digest(b""))), file.read()
    if seal != digest(entry.name.encode() + data):
        raise ValueError(f"{entry} is damaged")
    return pickle.loads(data)


def _is_ours(status: os.stat_result) -> bool:
    """An entry holds code, so one that another user could have written is not read."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _write(entry: Path, data: bytes) -> None:
    entry.parent.mkdir(parents=True, exist_ok=True)
    _prune(entry.parent)
    handle, partial = tempfile.mkstemp(_SUFFIX, "partial-", entry.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(digest(entry.name.encode() + data) + data)
        os.replace(partial, entry)  # so that no other process reads half of it
    finally:
        Path(partial).unlink(missing_ok=True)


@cache  # once in a process
def _prune(place: Path) -> None:
    """The oldest entries make room. Files of any other kind are not ours to remove."""
    with suppress(OSError):
        entries = [(file.stat(), file) for file in place.glob(f"*{_SUFFIX}")]
        room = _MOST_BYTES
        for status, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            room -= max(status.st_size, 20_000)  # which also limits their number
            if room < 0:
                file.unlink()
