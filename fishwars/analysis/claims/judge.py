"""From a claim to its verdict. Numbers can refute or support it; only algebra proves it."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import sympy as sp

from fishwars.analysis.claims.domain import SIGNS, Domain
from fishwars.analysis.claims.evaluate import Gap, gap
from fishwars.analysis.claims.names import relation_text
from fishwars.analysis.claims.points import OutOfCaseError, Point
from fishwars.analysis.claims.proof import correction, prove
from fishwars.analysis.claims.verdict import Finding
from fishwars.model.errors import InputError, SolveError
from fishwars.model.formula import MOST_CHARACTERS
from fishwars.model.regime import Regime

_MOST_SEARCHES = 4  # for a counterexample that the full search confirms
_FEWEST_DRAWS = 5


class _Trial(NamedTuple):
    point: Point
    truth: bool | None  # None where the numbers cannot tell
    relation: sp.Rel
    gap: Gap


def formula(
    domain: Domain,
    relations: Sequence[sp.Rel],
    repair: Sequence[sp.Rel] = (),
    repair_text: str = "",
) -> Finding:
    finding = _formula(domain, relations)
    if finding.verdict != "refuted":
        return finding
    if not repair and (derived := correction(domain, relations)) is not None:
        repair, repair_text = [derived], relation_text(derived)
    if repair and (verdict := _formula(domain, repair).verdict) in ("proved", "holds"):
        return finding._replace(corrected=f"{repair_text} ({verdict})")
    return finding


def _formula(domain: Domain, relations: Sequence[sp.Rel]) -> Finding:
    regimes = _regimes(domain, relations)
    agreed, unclear, searches, at_centre = 0, [], 0, False
    for trial in _trials(domain, relations):
        if trial.truth is False:
            point = domain.searched(trial.point) if regimes else trial.point
            if point is trial.point:
                return _refuted(domain, trial)
            if point and domain.in_case(point, regimes):
                if (again := _try(point, relations)).truth is False:
                    return _refuted(domain, again)
                unclear.append(trial)
            searches += 1
            if searches == _MOST_SEARCHES:
                break
        elif trial.truth is None:
            unclear.append(trial)
        elif trial.point is domain.centre:
            at_centre = True
        else:
            agreed += 1
        if domain.draws and agreed + len(unclear) >= domain.draws:
            break
    if searches:
        return Finding(
            "undecided",
            "It fails at some solutions of the conditions in this case, but at those parameters "
            "the full search gives another steady state.",
        )
    for trial in unclear[:1]:
        equal = sp.Eq(*trial.relation.args, evaluate=False)
        if trial.gap.sign == 0 and 0 not in SIGNS[trial.relation.rel_op] and prove(domain, [equal]):
            return _refuted(domain, trial, " The two sides are proved equal.")
    if any(not trial.gap.is_defined or trial.gap.sign is None for trial in unclear):
        return _unclear(domain, unclear)
    if not (agreed or at_centre or unclear):
        return Finding("undecided", "No parameters were found that meet its assumptions.")
    if proof := prove(domain, relations):
        return Finding("proved", proof, agreed)
    if unclear:
        return _unclear(domain, unclear)
    if not domain.draws and not all(domain.centre.rest(r).branch.state.isolated for r in regimes):
        return Finding("undecided", "It is true at one of a continuum of steady states.")
    return _holds(domain, agreed, domain.draws, at_centre, " It is not proved.")


def predicate(domain: Domain, test: Callable[[Point], Any], draws: int | None) -> Finding:
    wanted = domain.draws if draws is None else draws
    agreed, failed, remark, at_centre = 0, 0, "", False
    for point in domain.points(wanted):
        try:
            truth, detail = _answer(test(point))
            if truth is False and (again := domain.searched(point)) is not point:
                in_case = again is not None and domain.in_case(again, point.rests)
                truth, detail = _answer(test(again)) if again and in_case else (None, "")
        except OutOfCaseError:
            continue
        except SolveError:
            if point is domain.centre:
                raise
            truth, failed = None, failed + 1
        if truth is False:
            evidence = f"False {domain.place(point)}.{detail}"
            return Finding("refuted", evidence, agreed, domain.counterexample(point))
        if point is domain.centre:
            at_centre, remark = bool(truth), detail
        elif truth:
            agreed += 1
        if wanted and agreed + failed >= wanted:
            break
    if not agreed and not at_centre:
        return Finding("undecided", f"It could be tried at no parameters.{remark}")
    remark += f" At {failed} more, nothing was solved." * bool(failed)
    return _holds(domain, agreed, wanted, at_centre, remark)


def _answer(answer: Any) -> tuple[bool | None, str]:
    truth, detail = answer if isinstance(answer, tuple) else (answer, "")
    if truth is not None and (isinstance(truth, str) or truth not in (True, False)):
        raise InputError(f"A claim's test must return True, False or None, not {truth!r}.")
    return None if truth is None else bool(truth), f" {detail}".rstrip()


def _holds(domain: Domain, agreed: int, wanted: int, at_centre: bool, remark: str) -> Finding:
    if agreed < min(wanted, _FEWEST_DRAWS):
        evidence = f"True wherever it was tried, but only {agreed} draws lay in its case."
        return Finding("undecided", evidence + remark, agreed)
    places = ["the given parameters"] * at_centre
    places += [f"{agreed} seeded draw{'s' * (agreed > 1)} in this case"] * bool(agreed)
    return Finding("holds", f"True at {' and at '.join(places)}.{remark}", agreed)


def _trials(domain: Domain, relations: Sequence[sp.Rel]) -> Iterator[_Trial]:
    for point in domain.points():
        with suppress(OutOfCaseError):
            yield _try(point, relations)


def _try(point: Point, relations: Sequence[sp.Rel]) -> _Trial:
    """The first relation that fails at `point`, or else the first that is unclear."""
    trials = []
    for relation in relations:
        found = gap(relation.lhs, relation.rhs, *point.values(relation.free_symbols))
        truth: bool | None = found.sign in SIGNS[relation.rel_op]
        if found.sign is None:  # a real number is not equal to one that is not real
            is_real = [not math.isnan(side) for side in (found.left, found.right)]
            truth = False if any(is_real) and isinstance(relation, sp.Eq) else None
        elif found.sign == 0 and not found.is_exact and (found.is_blurred or not truth):
            truth = None
        trials.append(_Trial(point, truth, relation, found))
    return min(trials, key=lambda trial: (False, None, True).index(trial.truth))


def _regimes(domain: Domain, relations: Sequence[sp.Rel]) -> set[Regime]:
    """Those whose steady states the claim speaks of."""
    vocabulary = domain.vocabulary
    symbols = set().union(*(r.free_symbols for r in (*relations, *domain.assumptions)))
    regimes = {vocabulary.foreign[s][0] for s in symbols if s in vocabulary.foreign}
    return regimes | ({domain.regime} if domain.regime else set())


def _sides(found: Gap) -> str:
    digits = next((d for d in (7, 12) if f"{found.left:.{d}g}" != f"{found.right:.{d}g}"), 16)
    left, right = ("not real" if math.isnan(v) else f"{v + 0.0:.{digits}g}" for v in found[:2])
    return f"the left side is {left} and the right side {right}"


def _refuted(domain: Domain, trial: _Trial, remark: str = "") -> Finding:
    point, text = trial.point, relation_text(trial.relation)
    typeable = not point.variables and len(text) <= MOST_CHARACTERS
    example = domain.counterexample(point, trial.gap.left, trial.gap.right, text * typeable)
    return Finding(
        "refuted", f"False {domain.place(point)}: {_sides(trial.gap)}.{remark}", 0, example
    )


def _unclear(domain: Domain, trials: list[_Trial]) -> Finding:
    trial = min(trials, key=lambda trial: trial.gap.sign is not None)
    what = "rounding hides the answer" if trial.gap.sign == 0 else "it has no real value"
    return Finding("undecided", f"No counterexample, but {what} {domain.place(trial.point)}.")
