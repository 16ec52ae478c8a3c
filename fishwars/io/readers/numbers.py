"""Numbers are read as people type them. If the decimal mark is in doubt, the others decide."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from fishwars.io.readers.excel import date_flaw
from fishwars.io.readers.grid import Cell, quoted
from fishwars.model.errors import InputError

_SIGNS = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("’‘`´", "'"))
_GAPS = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "--", "—", ".", "..", "..."}
_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}([ T].*)?|\d{1,2}[-/. ]+[^\W\d]{3,9}\.?([-/. ]+\d+)?"
    r"|[^\W\d]{3,9}[-/. ]+\d{1,4}|\d{1,2}:\d\d(:\d\d)?"
)
_MONTH = re.compile(r"jan|feb|m[aä]r|mrz|apr|ma[iyj]|ju[nl]|aug|sep|o[ck]t|nov|de[cszs]", re.I)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    separator = f"[{group} ']"
    western = rf"[1-9]\d{{0,2}}(?P<by>{separator})\d{{3}}(?:(?P=by)\d{{3}})*"
    indian = r"[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else "(?!)"
    return re.compile(
        rf"(?P<sign>[-+]?) ?(?=[{mark}]?\d)(?P<whole>{western}|{indian}|\d*)"
        rf"(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d{{1,4}})? ?(?P<percent>%?)",
        re.ASCII,
    )


_BY_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def readings(text: str) -> dict[str, float]:
    """What `text` means with a decimal point and with a decimal comma, where it means anything."""
    if not text.isascii():
        if any(unicodedata.category(c) == "No" for c in text):  # 10² is not 102
            return {}
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS))
    text = text.removeprefix("'")  # Excel's mark of a number kept as text
    found = {}
    for mark, pattern in _BY_MARK.items():
        if parts := pattern.fullmatch(text):
            whole = re.sub(r"\D", "", parts["whole"]) or "0"
            number = Decimal(f"{parts['sign']}{whole}.{parts['part'] or 0}{parts['power'] or ''}")
            if parts["power"] and parts["by"]:  # nobody groups thousands before an exponent
                continue
            found[mark] = float(number.scaleb(-2) if parts["percent"] else number)
    return found


def is_number(cell: Cell) -> bool:
    return cell.number is not None or bool(readings(cell.text))


def is_gap(cell: Cell) -> bool:
    """Empty, or one of the usual signs for a missing observation."""
    return cell.text.casefold() in _GAPS and (not cell.flaw or cell.text == "#N/A")


def in_percent(cell: Cell, number: float) -> float:
    """The `number` read from `cell`, for a quantity whose unit is percent: 4 % is then 4."""
    if cell.percent is None and 0 < abs(number) < 1:
        raise InputError(
            f"{quoted(cell.text)} may be shown as {number:.15g} or as {number * 100:.15g}%, which "
            "cannot be told in this kind of file: save it as .xlsx."
        )
    return number * 100 if cell.percent or "%" in cell.text else number


class Numbers:
    """Reads the numbers of one table, whose `cells` tell which decimal mark it uses."""

    def __init__(self, cells: Iterable[Cell], separator: str) -> None:
        found = (readings(cell.text) for cell in cells if cell.number is None and not cell.flaw)
        self._marks = {mark for one in found if len(one) == 1 for mark in one}
        self._commas_separate = separator == ","

    def read(self, cell: Cell) -> float:
        """Raises InputError with the cause alone; the caller knows the place."""
        if cell.flaw:
            raise InputError(cell.flaw)
        number = self._from_text(cell.text) if cell.number is None else cell.number
        if not math.isfinite(number):
            raise InputError(f"{quoted(cell.text)} is too large a number.")
        return number

    def _from_text(self, text: str) -> float:
        found = readings(text)
        if not found:
            raise InputError(_why_not(text))
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if len(self._marks) == 1:
            return found[next(iter(self._marks))]
        if not self._marks and self._commas_separate and "," not in text:
            return found["."]
        small, large = sorted(found.values(), key=abs)
        raise InputError(
            f"{quoted(text)} is ambiguous: it may mean {small:.15g} or {large:.15g}, and the other "
            "numbers do not tell which. Leave out the thousands separator, or add a decimal."
        )


def _why_not(text: str) -> str:
    if not text:
        return "the cell is empty, and needs a number."
    if text.startswith("="):
        return f"{quoted(text)} is a formula with no stored value: type the number."
    if _DATE.fullmatch(text) and (_MONTH.search(text) or not re.search(r"[^\W\dTZ]", text)):
        return date_flaw(text)
    return f"{quoted(text)} is not a number."
