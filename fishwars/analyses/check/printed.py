"""A number that a paper prints is compared with the model's, to half its last digit."""

import math
import re
from decimal import Decimal

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.result import Finding
from fishwars.model.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d{1,3}(,\d{3})+|\d*)(\.\d*)?([eE][-+]?\d{1,3})?")


def precision_of(printed: str) -> tuple[float, float]:
    """The value, and half a unit of its last digit."""
    if not isinstance(printed, str) or not _NUMBER.fullmatch(printed) or not _has_digit(printed):
        raise InputError(f'Give a printed number as text, such as "0.250", not {printed!r}.')
    number = Decimal(printed.replace(",", ""))
    return float(number), 0.5 * 10.0 ** int(number.as_tuple().exponent)


def judge_number(
    domain: Domain, printed: str, found: float, tolerance: float | None, fitted: bool
) -> Finding:
    value, half = precision_of(printed)
    allowed = half if tolerance is None else tolerance
    if found is None or not math.isfinite(found):
        return Finding("undecided", "The model gives no finite value for it.")
    found = float(found)
    digits = min(15, max(7, len(printed) + 2))
    facts = f"The model gives {found:.{digits}g}"
    within = f"±{allowed:.3g}" + (", the printed precision" if tolerance is None else "")
    if abs(found - value) <= allowed * (1 + 1e-9) + 1e-15 * abs(value):
        if fitted:
            reason = "The parameters were fitted to this figure, so it confirms nothing."
            return Finding("undecided", f"{facts}, within {within}. {reason}")
        return Finding("holds", f"{facts}, within {within}.")
    cut = 0 < (found - value) * math.copysign(1, value) < 2 * half
    evidence = f"{facts}, not {printed} ({within})."
    evidence += " The figure was cut off, not rounded." * cut
    example = domain.counterexample(domain.centre, found, value)
    return Finding("refuted", evidence, 0, example, f"{found:.{digits}g}")


def _has_digit(printed: str) -> bool:
    return any(c.isdigit() for c in printed.lower().partition("e")[0])
