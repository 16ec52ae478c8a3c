"""The verdicts on a printed figure, and on a claim that a function tests."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.fairness import is_rounded_figure
from fishwars.analyses.check.places import counterexample, place
from fishwars.analyses.check.points import OutOfCaseError, Point
from fishwars.analyses.check.result import Finding, Kind
from fishwars.analyses.check.trials import holds
from fishwars.model.errors import InputError, SolveError

_NUMBER = re.compile(r"[-+]?(?=\.?\d)(\d{1,3}(,\d{3})+|\d*)(\.\d*)?([eE][-+]?\d{1,3})?")


def predicate(domain: Domain, test: Callable[[Point], Any], draws: int | None) -> Finding:
    wanted = domain.draws if draws is None else draws
    agreed, failed, remark, at_centre = 0, 0, "", False
    for point in filter(domain.is_valid, domain.points(wanted)):
        try:
            truth, detail = _answer(test(point))
            if truth is False and (again := domain.searched(point)) is not point:
                in_case = domain.in_case(again, point.rests)
                truth, detail = _answer(test(again)) if in_case else (None, "")
        except OutOfCaseError:
            continue
        except SolveError:
            if point is domain.centre:
                raise
            truth, failed = None, failed + 1
        if truth is False:
            evidence = f"False {place(domain, point)}.{detail}"
            return Finding("refuted", evidence, agreed, counterexample(domain, point))
        if point is domain.centre:
            at_centre, remark = bool(truth), detail
        elif truth:
            agreed += 1
        if wanted and agreed + failed >= wanted:
            break
    if not agreed and not at_centre:
        return Finding("undecided", f"It could be tried at no parameters.{remark}")
    remark += f" At {failed} more, nothing was solved." * bool(failed)
    return holds(domain, agreed, wanted, at_centre, remark)


def _answer(answer: Any) -> tuple[bool | None, str]:
    truth, detail = answer if isinstance(answer, tuple) else (answer, "")
    if truth is not None and (isinstance(truth, str) or truth not in (True, False)):
        raise InputError(f"A claim's test must return True, False or None, not {truth!r}.")
    return None if truth is None else bool(truth), f" {detail}".rstrip()


def precision_of(printed: str) -> tuple[float, float]:
    """The value, and half a unit of its last digit."""
    if not isinstance(printed, str) or not _NUMBER.fullmatch(printed):
        raise InputError(f'Give a printed number as text, such as "0.250", not {printed!r}.')
    number = Decimal(printed.replace(",", ""))
    return float(number), 0.5 * 10.0 ** int(number.as_tuple().exponent)


def number(
    domain: Domain, printed: str, found: float, tolerance: float | None, fitted: bool
) -> Finding:
    """A number that a paper prints is compared with the model's, to half its last digit."""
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
    example = counterexample(domain, domain.centre, found, value)
    kind: Kind = "rounding" if is_rounded_figure(value, found, 2 * half) else "error"
    return Finding("refuted", evidence, 0, example, f"{found:.{digits}g}", kind)
