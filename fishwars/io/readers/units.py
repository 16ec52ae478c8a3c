"""Units are never converted, so one that differs from the model's is pointed out."""

import re
import unicodedata


def is_percent(unit: str) -> bool:
    return unit.casefold().startswith(("%", "percent", "per cent", "in %"))


def in_brackets(label: str) -> str:
    """The unit of `catch (t)` or `catch [t]`; empty if there is none."""
    found = re.search(r"(?:\(([^()]*)\)|\[([^][]*)\])$", label)
    return (found[1] or found[2] or "").strip() if found else ""


def mismatch(name: str, stated: str, declared: str) -> str | None:
    """What to tell a user whose table states another unit than the model's."""
    if not _plain(stated) or not _plain(declared) or _plain(stated) == _plain(declared):
        return None
    return f"{name} is given in {stated!r}, but is taken in {declared!r}: units are not converted."


def _plain(unit: str) -> str:
    text = re.sub(r"\bper\b", "/", unicodedata.normalize("NFKC", unit))
    text = re.sub(r"\b(tonnes?|tons?)\b", "t", re.sub(r"\b(years|yr)\b", "year", text))
    return re.sub(r"^1(?=/|$)|^[-–—]$", "", re.sub(r"\s", "", text))
