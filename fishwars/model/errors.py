"""These are the failures that a user can act on. Any other exception is a bug."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
from pathlib import Path

_MOST_NAMES_LISTED = 20  # more would hide the message


class FishwarsError(Exception):
    """Base of every failure that comes with a message for the user."""


class InputError(FishwarsError, ValueError):
    """A model, a name or a value is wrong."""


class SeveralScenariosError(InputError):
    """A file of inputs holds several scenarios, where one is needed."""


class EmptyStartError(InputError):
    """A stock is gone at the start, and the payoffs have no value without it."""


class SolveError(FishwarsError, RuntimeError):
    """No certified solution was found."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest one."""
    names = list(known)
    message = f"Unknown {kind} {name!r}."
    if not names:
        return InputError(f"{message} There is none to choose from.")
    folded = {candidate.casefold(): candidate for candidate in reversed(names)}
    nearest = get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    if nearest:
        message += f" Did you mean {folded[nearest[0]]!r}?"
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else "."
    return InputError(f"{message} Known: {', '.join(names[:_MOST_NAMES_LISTED])}{more}")


def finite_number(what: str, value: object) -> float:
    """`value`, which may be text, as a finite number."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a number, not {value!r}.") from None
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {value!r}.")
    return number


def whole_number(what: str, value: object, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{what} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def place_in(file: Path, line: int | None) -> str:
    """Where a mistake is, as a message gives it."""
    shown = file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file
    return f"{shown}, line {line}" if line else str(shown)
