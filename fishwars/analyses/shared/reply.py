"""What a command hands back, and how it reaches standard output."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from fishwars.model.errors import FishwarsError, SolveError

DONE, REFUTED, BAD_INPUT, NOT_SOLVED = 0, 1, 2, 3


@dataclass(frozen=True)
class Reply:
    """Only one of `data` and `text` is called: `data` if the user asked for JSON."""

    as_json: bool
    data: Callable[[], Mapping[str, Any] | str]  # text is finished JSON
    text: Callable[[], str]
    exit_code: int = DONE

    def render(self) -> str:
        from fishwars.io.formats import json_text
        from fishwars.io.text import printable

        if not self.as_json:
            return printable(self.text())
        data = self.data()
        return data if isinstance(data, str) else json_text(data)


def complain(error: FishwarsError) -> int:
    """Tell the user, and return the exit code."""
    from fishwars.io.text import printable

    print(f"Error: {printable(str(error))}", file=sys.stderr)
    return NOT_SOLVED if isinstance(error, SolveError) else BAD_INPUT
