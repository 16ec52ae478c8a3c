"""A command ends with a reply for standard output, or else a complaint, and an exit code."""

import errno
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from fishwars.model.errors import FishwarsError, InputError, SolveError

if TYPE_CHECKING:
    from fishwars.model.game import Game

DONE, REFUTED, BAD_INPUT, NOT_SOLVED = 0, 1, 2, 3
BUG = 70  # the customary code for an internal error; Python's own 1 would read as REFUTED
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Reply:
    """Only one of `data` and `text` is called: `data` if the user asked for JSON."""

    data: Callable[[], Mapping[str, Any] | str]  # text is finished JSON
    text: Callable[[], str]
    exit_code: int = DONE

    def render(self, as_json: bool) -> str:
        from fishwars.io.formats import json_text
        from fishwars.io.text import printable

        if not as_json:
            return printable(self.text())
        data = self.data()
        return data if isinstance(data, str) else json_text(data)


class Complaint(NamedTuple):
    """An error as plain text, which can leave a worker process whatever the error was."""

    summary: str
    text: str
    exit_code: int

    @classmethod
    def of(cls, error: BaseException) -> "Complaint":
        """Our own errors are messages for the user. Any other is a bug, and keeps its traceback."""
        if isinstance(error, OSError) and error.errno in _DISK_FULL:  # as in a solver's own files
            error = InputError(f"Cannot write {error.filename or 'a file'}: {error.strerror}.")
        if not isinstance(error, FishwarsError):
            trace = "".join(traceback.format_exception(error))
            plea = "This is a bug in fishwars. Please report it with the lines above."
            return cls(f"A bug in fishwars: {error!r}", trace + plea, BUG)
        from fishwars.io.text import printable

        code = NOT_SOLVED if isinstance(error, SolveError) else BAD_INPUT
        return cls(str(error), f"Error: {printable(str(error))}", code)

    def tell(self) -> int:
        """Print it on standard error, and return the exit code."""
        print(self.text, file=sys.stderr)
        return self.exit_code


def built(given: dict[str, Any]) -> tuple["Game", dict[str, Any]]:
    """The game that the options `given` choose, and the same options in terms of that game.

    A reply's text needs the game's units. This way the model is still built only once.
    """
    from fishwars.io.locate import spare
    from fishwars.io.scenarios import choose

    spare([given["inputs"]], given["out"])
    keywords = (given[k] for k in ("model", "inputs", "scenario", "set", "start"))
    chosen = choose(*keywords, writes=[given["out"]]).scenario
    values = {"model": chosen.game, "set": chosen.parameters, "start": chosen.given_start}
    return chosen.game, given | values | {"inputs": None, "scenario": None}


def wrote(files: Iterable[object]) -> str:
    return "\n".join(f"Wrote {file}" for file in files)
