"""A command ends with a reply for standard output, or else a complaint, and an exit code."""

import errno
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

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


def complain(error: BaseException) -> int:
    """Tell the user what went wrong, and return the exit code. A bug keeps its traceback."""
    if isinstance(error, OSError) and error.errno in _DISK_FULL:  # as in a solver's own files
        error = InputError(f"Cannot write {error.filename or 'a file'}: {error.strerror}.")
    if not isinstance(error, FishwarsError):
        traceback.print_exception(error)
        print("This is a bug in fishwars. Please report it with the lines above.", file=sys.stderr)
        return BUG
    from fishwars.io.text import printable

    print(f"Error: {printable(str(error))}", file=sys.stderr)
    return NOT_SOLVED if isinstance(error, SolveError) else BAD_INPUT


def built(given: dict[str, Any]) -> tuple["Game", dict[str, Any]]:
    """The game that the options `given` choose, and the same options in terms of that game.

    A reply's text needs the game's units. This way the model is still built only once.
    """
    from fishwars.io.locate import spare
    from fishwars.io.scenarios import choose

    spare([given["inputs"]], given["out"])
    chosen = choose(*(given[k] for k in ("model", "inputs", "scenario", "set", "start"))).scenario
    values = {"model": chosen.game, "set": chosen.parameters, "start": chosen.chosen_start}
    return chosen.game, given | values | {"inputs": None, "scenario": None}


def wrote(files: Iterable[object]) -> str:
    return "\n".join(f"Wrote {file}" for file in files)
