"""The verb `init`."""

from dataclasses import dataclass
from pathlib import Path

from fishwars.analyses.init.new_workspace import create_workspace
from fishwars.io.output import PathLike
from fishwars.io.results import Result, Row


@dataclass(frozen=True)
class NewWorkspace(Result):
    files: tuple[Path, ...]

    def rows(self) -> list[Row]:
        return [{"file": str(file)} for file in self.files]


def init(directory: PathLike) -> NewWorkspace:
    """A workspace with one commented model, its claims, scenarios and a test.

    `directory` may exist already. Raises InputError, and writes nothing, if any of the files do.
    """
    return NewWorkspace(create_workspace(directory))
