"""This is the public function `fishwars.init`, together with its result."""

import os
from dataclasses import dataclass
from pathlib import Path

from fishwars.io.output import PathLike, output_folder, write_files
from fishwars.io.results import Result, Row
from fishwars.model.errors import InputError

_STARTER = Path(__file__).with_name("starter")  # each file with .txt after its name


@dataclass(frozen=True)
class NewWorkspace(Result):
    """The workspace that `init` created.

    Attributes:
        files: The files that were written.
    """

    files: tuple[Path, ...]

    def rows(self) -> list[Row]:
        return [{"file": str(file)} for file in self.files]


def init(directory: PathLike) -> NewWorkspace:
    """Create a workspace with one commented model, its claims, scenarios and a test.

    Args:
        directory: Its folder, which may exist already.

    Returns:
        The files that were written.

    Raises:
        InputError: One of the files exists or cannot be written. Then none is written.
    """
    folder = output_folder(directory)
    sources = {
        folder / source.relative_to(_STARTER).with_suffix(""): source
        for source in sorted(_STARTER.rglob("*.txt"))
    }
    taken = [str(file) for file in sources if os.path.lexists(file)]
    if taken:
        raise InputError(f"Nothing was written, so as to keep {', '.join(taken)}.")
    for file in sources:
        output_folder(file.parent)
    write_files({file: source.read_bytes() for file, source in sources.items()})
    return NewWorkspace(tuple(sources))
