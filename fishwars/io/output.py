"""Files are written so that a failure leaves the old ones whole, and nothing else behind."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fishwars.model.errors import InputError

PathLike = str | os.PathLike[str]


def output_file(out: PathLike, suffixes: Collection[str]) -> Path:
    """`out`, checked before any time is spent on what goes into it."""
    file = Path(os.path.expanduser(out))
    if file.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {file}: its name must end in {' or '.join(suffixes)}.")
    _check_replaceable(file)
    output_folder(file.parent)
    return file


def output_folder(out: PathLike) -> Path:
    """`out`, checked to be a folder that we can write to or make."""
    folder = Path(os.path.expanduser(out))
    existing = next((p for p in (folder, *folder.parents) if os.path.lexists(p)), folder)
    if not os.path.isdir(existing):
        raise InputError(f"Cannot write in {folder}: {existing} is not a folder.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {folder}: permission denied.")
    return folder


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write all beside their targets first, and only then move them into place, in order."""
    for file in contents:
        _check_replaceable(file)
    with ExitStack() as stack:
        for file, content in reversed([*contents.items()]):  # the stack unwinds from its end
            stream = stack.enter_context(streamed(file, f".fishwars-{secrets.token_hex(6)}.part"))
            stream.write(content)
            _flush(stream)  # a full disk must show before any file is moved


@contextmanager
def streamed(file: Path, part_name: str = "") -> Iterator[BinaryIO]:
    """A stream to a part beside `file`, which is moved into place only when it is whole.

    By default the part has a fixed name, so that a later run clears what a killed one left.
    """
    target = Path(os.path.realpath(file))  # a link stays a link
    part = target.with_name(part_name or f".{target.name}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        part.unlink(missing_ok=True)
        with part.open("xb") as stream:
            yield stream
            _flush(stream)
        if target.is_file():
            shutil.copymode(target, part)
        part.replace(target)
    except OSError as error:
        hint = " Close it if it is open elsewhere." if isinstance(error, PermissionError) else ""
        raise InputError(f"Cannot write {file}: {error.strerror or error}.{hint}") from None
    finally:
        with suppress(OSError):
            part.unlink()


def _flush(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())


def _check_replaceable(file: Path) -> None:
    """Moving a file into place would get past what protects the old one."""
    target = Path(os.path.realpath(file))
    if not os.path.exists(target):
        return
    if not target.is_file():
        kind = "a folder" if target.is_dir() else "no ordinary file"
        raise InputError(f"Cannot write {file}: it is {kind}.")
    if not target.stat().st_mode & 0o222 or not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {file}: it is read-only.")
    for lock in (f"~${target.name}", f".~lock.{target.name}#"):  # Excel's and LibreOffice's
        if os.path.exists(target.with_name(lock)):
            raise InputError(
                f"Cannot write {file}: it is open in a spreadsheet. Close it; "
                f"or if it is closed, delete the lock file {lock} beside it."
            )
