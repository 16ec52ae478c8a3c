"""A file too large to hold is written piece by piece, and moved into place only when whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fishwars.model.errors import InputError


@contextmanager
def streamed(file: Path) -> Iterator[BinaryIO]:
    """The part has a fixed name, so that a later run clears what a killed one left."""
    target = Path(os.path.realpath(file))  # a link stays a link
    part = target.with_name(f".{target.name}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        part.unlink(missing_ok=True)
        with part.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.is_file():
            shutil.copymode(target, part)
        part.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            part.unlink()
