"""Names and units are matched as people type them: in Greek, with subscripts, or in brackets.

Units are never converted, so one that differs from the model's is pointed out.
"""

import re
import unicodedata
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache

from fishwars.io.readers.grid import quoted
from fishwars.model.errors import InputError

_LONGEST_NAME = 200  # longer text is a note, and slow to match
_OTHER_CODE_PAGES = ("utf-8", "cp1253", "cp1250", "cp1251", "cp932", "gbk", "mac_roman", "cp850")


def match(text: str, known: Collection[str], *, code_page: bool = False) -> str | None:
    """The one of `known` that `text` means, by the strictest rule that any of them meets.

    With `code_page`, the text was read as Western European and may be in another code page.
    Raises InputError where it may mean several.
    """
    if text in known:
        return text
    if len(text) > _LONGEST_NAME:
        return None
    spellings = [text, re.sub(r"\s*(\([^()]*\)|\[[^][]*\]|[:*])$", "", text)]
    for page in _OTHER_CODE_PAGES if code_page and not text.isascii() else ():
        with suppress(UnicodeError):
            spellings.append(text.encode("cp1252").decode(page))
    for spelling in filter(None, dict.fromkeys(spellings)):
        for rule in _RULES:
            found = [name for name in known if rule(name) == rule(spelling)]
            if len(found) > 1:
                raise InputError(f"{quoted(text)} may mean {' or '.join(found)}: spell it exactly.")
            if found:
                return found[0]
    return None


def plain_heading(text: str) -> str:
    """A heading of ours, such as `name` or `value`, as it is compared."""
    return _bare(re.sub(r"\s*(\(.*\)|\[.*\]|[:*])$", "", text[:_LONGEST_NAME]))


@lru_cache(maxsize=4096)
def _latin(text: str) -> str:
    return "".join(map(_letter, unicodedata.normalize("NFKC", text)))


def _letter(character: str) -> str:
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not greek:
        return character
    name = greek[2].lower().replace("lamda", "lambda")
    return name if greek[1] == "SMALL" else name.capitalize()


@lru_cache(maxsize=4096)
def _joined(text: str) -> str:
    # A break between two digits carries meaning: x1_12 is not x11_2.
    broken = re.sub(r"(?<=\d)[\s_-]+(?=\d)", "\0", _latin(text))
    return re.sub(r"[\s_]+|(?<=\w)-(?=[^\W\d])", "", broken)


def _bare(text: str) -> str:
    return _joined(text).casefold()


_RULES: tuple[Callable[[str], str], ...] = (_latin, _joined, _bare)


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
