"""Files are written so that a failure leaves the old ones whole, and nothing else behind."""

import os
import secrets
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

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
    staged: dict[Path, Path] = {}
    try:
        for file, content in contents.items():
            target = Path(os.path.realpath(file))  # a link stays a link
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[file] = target.with_name(f".fishwars-{secrets.token_hex(6)}.part")
            with staged[file].open("xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.is_file():
                shutil.copymode(target, staged[file])
        for file, part in staged.items():
            part.replace(os.path.realpath(file))
    except OSError as error:
        hint = " Close it if it is open elsewhere." if isinstance(error, PermissionError) else ""
        raise InputError(f"Cannot write {file}: {error.strerror or error}.{hint}") from None
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink()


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
