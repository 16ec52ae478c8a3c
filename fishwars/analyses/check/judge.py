"""A claim gets its verdict here. Numbers can refute or support it, but only algebra proves it."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

import sympy as sp

from fishwars.analyses.check.domain import SIGNS, Domain
from fishwars.analyses.check.fairness import is_rounded_figure, is_rounded_formula
from fishwars.analyses.check.names import formula_text, relation_text
from fishwars.analyses.check.points import OutOfCaseError, Point
from fishwars.analyses.check.proof import Proofs
from fishwars.analyses.check.result import Finding, Kind
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.evaluate import Gap, gap

_MOST_STRAYS = 8  # failures that a full search does not confirm; each costs such a search
_STRAYS = (
    "It fails at some solutions of the conditions in this case, but not at the steady state "
    "that the full search puts first."
)
_CONTINUUM = "The steady states form a continuum, along which the two sides move apart."
_BEFORE_PROOF = 5  # points at which a paper's claim is tried, if a proof then spares the rest
_FEWEST_DRAWS = 5  # fewer are too little evidence to say that a claim holds
_NUMBER = re.compile(r"[-+]?(?=\.?\d)(\d{1,3}(,\d{3})+|\d*)(\.\d*)?([eE][-+]?\d{1,3})?")


class _Trial(NamedTuple):
    point: Point
    truth: bool | None  # None where the numbers cannot tell
    relation: sp.Rel
    gap: Gap


def formula(
    proofs: Proofs,
    relations: Sequence[sp.Rel],
    text: str,
    repair: Sequence[sp.Rel],
    repair_text: str,
) -> Finding:
    finding = _formula(proofs, relations)
    if finding.verdict != "refuted":
        return finding
    points = [*islice(proofs.domain.points(), _FEWEST_DRAWS)]
    if points and is_rounded_formula(text, proofs.vocabulary, points):
        finding = finding._replace(kind="rounding")
    is_offered = bool(repair)
    if not repair and (derived := proofs.correction(relations)) is not None:
        left = proofs.vocabulary.name_of(derived.lhs) or formula_text(derived.lhs)
        repair, repair_text = [derived], f"{left} = {formula_text(derived.rhs)}"
    if repair and (verdict := _formula(proofs, repair).verdict) in ("proved", "holds"):
        return finding._replace(corrected=f"{repair_text} ({verdict})")
    if is_offered:
        remark = f" The correction that was offered, {repair_text}, is {verdict}."
        return finding._replace(evidence=finding.evidence + remark)
    return finding


@dataclass
class _Tally:
    agreed: int = 0  # draws
    at_centre: bool = False
    unclear: list[_Trial] = field(default_factory=list)
    strays: int = 0  # failures at solutions of the conditions that the full search does not pick
    points: list[Point] = field(default_factory=list)

    def add(self, trial: _Trial, domain: Domain) -> None:
        self.points.append(trial.point)
        if trial.truth is None:
            self.unclear.append(trial)
        elif trial.point is domain.centre:
            self.at_centre = True
        else:
            self.agreed += 1


def _formula(proofs: Proofs, relations: Sequence[sp.Rel]) -> Finding:
    """Numbers come first, so that a slip in the algebra could not pass as a proof."""
    domain, regimes = proofs.domain, proofs.domain.regimes(relations)
    if not _is_isolated(domain, regimes) and any(_is_open(domain, r) for r in relations):
        return Finding("undecided", _CONTINUUM)
    tally, proof = _Tally(), None
    for count, trial in enumerate(_trials(domain, relations), 1):
        again, failed = domain.searched(trial.point), trial.truth is False
        is_searched = failed or count <= domain.searches + 1
        if is_searched and not domain.is_valid(trial.point):
            continue
        if is_searched and again is not trial.point:
            confirmed = _try(again, relations) if domain.in_case(again, regimes) else None
            if failed and (confirmed is None or confirmed.truth is not False):
                tally.strays += 1
                if tally.strays == _MOST_STRAYS:
                    return Finding("undecided", _STRAYS)
            if confirmed is None:
                continue
            trial = confirmed
        if trial.truth is False:
            return _refuted(domain, _simplest(domain, trial) if domain.searches else trial)
        tally.add(trial, domain)
        if count == _BEFORE_PROOF and not (domain.searches or tally.unclear or tally.strays):
            proof = proofs.prove(relations) or ""
        if proof or 0 < domain.draws <= tally.agreed + len(tally.unclear):
            break
    return _concluded(proofs, relations, tally, "" if tally.strays else proof)


def _concluded(
    proofs: Proofs, relations: Sequence[sp.Rel], tally: _Tally, proof: str | None
) -> Finding:
    """With no counterexample found. `proof` is None if none was tried yet."""
    domain, unclear = proofs.domain, tally.unclear
    for trial in unclear[:1]:
        equal = sp.Eq(*trial.relation.args, evaluate=False)
        if trial.gap.sign == 0 and 0 not in SIGNS[trial.relation.rel_op] and proofs.prove([equal]):
            tie = trial.gap._replace(left=trial.gap.right)  # without the rounding
            return _refuted(domain, trial._replace(gap=tie), " The two sides are proved equal.")
    if any(trial.gap.sign is None for trial in unclear):
        return _unclear(domain, unclear)
    if not (tally.agreed or tally.at_centre or unclear):
        return Finding("undecided", "No parameters were found that meet its assumptions.")
    # A tie that is unclear may be a point at which a strict inequality fails.
    is_strict = any(0 not in SIGNS[trial.relation.rel_op] for trial in unclear)
    if not is_strict and (proof := proofs.prove(relations) if proof is None else proof):
        return Finding("proved", proof, tally.agreed)
    if unclear:
        return _unclear(domain, unclear)
    for unequal in (relation for relation in relations if isinstance(relation, sp.Ne)):
        by_sign = {_try(point, [unequal]).gap.sign: point for point in reversed(tally.points)}
        if {-1, 1} <= by_sign.keys():  # no draw would ever land on the crossing itself
            below, above = (domain.place(by_sign[sign]) for sign in (-1, 1))
            evidence = f"The left side is the smaller {below}, and the larger {above}"
            return Finding("undecided", f"{evidence}: the sides may well meet in between.")
    return _holds(domain, tally.agreed, domain.draws, tally.at_centre, " It is not proved.")


def _simplest(domain: Domain, trial: _Trial) -> _Trial:
    """A counterexample that moves one parameter alone, where there is one."""
    relations = [trial.relation]
    for point in domain.simpler(trial.point):
        with suppress(SolveError):
            if _try(point, relations).truth is False and domain.is_valid(point):
                again = domain.searched(point)
                if domain.in_case(again, domain.regimes(relations)):
                    simple = _try(again, relations)
                    return simple if simple.truth is False else trial
                break
    return trial


def _is_open(domain: Domain, relation: sp.Rel) -> bool:
    """Whether the difference of its sides varies along a continuum of steady states."""
    members = domain.members(domain.regimes([relation]))
    gaps = [_try(point, [relation]).gap for point in (domain.centre, *members)]
    first, *others = ((gap.left - gap.right) * bool(gap.sign) for gap in gaps)
    return not others or any(abs(each - first) > 1e-7 * abs(first) for each in others)


def _is_isolated(domain: Domain, regimes: Iterable[Regime]) -> bool:
    return all(domain.centre.rest(regime).branch.state.isolated for regime in regimes)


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
    places = [domain.place(domain.centre, variables=not wanted)] * at_centre
    places += [f"at {agreed} seeded draw{'s' * (agreed > 1)} in this case"] * bool(agreed)
    return Finding("holds", f"True {', and '.join(places)}.{remark}", agreed)


def _trials(domain: Domain, relations: Sequence[sp.Rel]) -> Iterator[_Trial]:
    for point in domain.points():
        with suppress(OutOfCaseError):
            yield _try(point, relations)


def _try(point: Point, relations: Sequence[sp.Rel]) -> _Trial:
    """The first relation that fails at `point`, or else the first that is unclear."""
    trials = []
    for relation in relations:
        symbols = symbols_in(relation.lhs) | symbols_in(relation.rhs)
        found = gap(relation.lhs, relation.rhs, *point.values(symbols))
        truth: bool | None = found.sign in SIGNS[relation.rel_op]
        if found.sign is None:  # a real number is not equal to one that is not real
            is_real = [not math.isnan(side) for side in (found.left, found.right)]
            truth = False if any(is_real) and isinstance(relation, sp.Eq) else None
        elif found.sign == 0 and not found.is_exact and (found.is_blurred or not truth):
            truth = None
        trials.append(_Trial(point, truth, relation, found))
    return min(trials, key=lambda trial: (False, None, True).index(trial.truth))


def _sides(found: Gap) -> str:
    digits = next((d for d in (7, 12) if f"{found.left:.{d}g}" != f"{found.right:.{d}g}"), 16)
    left, right = ("not real" if math.isnan(v) else f"{v + 0.0:.{digits}g}" for v in found[:2])
    return f"the left side is {left} and the right side {right}"


def _refuted(domain: Domain, trial: _Trial, remark: str = "") -> Finding:
    point, text = trial.point, relation_text(trial.relation)
    # In brackets a whole number is exact, and not read as a rounded figure.
    text = re.sub(r"^(-?\d{3,})(?= = )|(?<= = )(-?\d{3,})$", r"(\g<0>)", text)
    try:
        typeable = not point.variables and bool(domain.vocabulary.relations(text))
    except InputError:  # too long, or with a function that formula text does not have
        typeable = False
    example = domain.counterexample(point, trial.gap.left, trial.gap.right, text * typeable)
    return Finding(
        "refuted", f"False {domain.place(point)}: {_sides(trial.gap)}.{remark}", 0, example
    )


def _unclear(domain: Domain, trials: list[_Trial]) -> Finding:
    trial = min(trials, key=lambda trial: trial.gap.sign is not None)
    what = "rounding hides the answer" if trial.gap.sign == 0 else "it has no real value"
    return Finding("undecided", f"No counterexample, but {what} {domain.place(trial.point)}.")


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
    example = domain.counterexample(domain.centre, found, value)
    kind: Kind = "rounding" if is_rounded_figure(value, found, 2 * half) else "error"
    return Finding("refuted", evidence, 0, example, f"{found:.{digits}g}", kind)
