"""A claim is tried at one point, in high precision, and a failure is put in words."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from fishwars.analyses.check.domain import SIGNS, Domain
from fishwars.analyses.check.names import relation_text
from fishwars.analyses.check.places import counterexample, place
from fishwars.analyses.check.points import Point
from fishwars.analyses.check.result import Finding
from fishwars.model.errors import InputError
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.evaluate import Gap, gap

FEWEST_DRAWS = 5  # fewer are too little evidence to say that a claim holds


class Trial(NamedTuple):
    point: Point
    truth: bool | None  # None where the numbers cannot tell
    relation: sp.Rel
    gap: Gap

    @property
    def is_a_strict_tie(self) -> bool:
        """If the sides are exactly equal here, and not only within rounding, the claim fails."""
        return self.gap.sign == 0 and 0 not in SIGNS[self.relation.rel_op]

    @property
    def margin(self) -> float:
        """By what share of its sides it is true; 1 if they have no value."""
        left, right = self.gap[:2]
        return abs(left - right) / (abs(left) + abs(right) or 1) if self.gap.sign is not None else 1


def tried(point: Point, relations: Sequence[sp.Rel]) -> Trial:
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
        trials.append(Trial(point, truth, relation, found))
    return min(trials, key=lambda trial: (False, None, True).index(trial.truth))


def refuted(domain: Domain, trial: Trial, remark: str = "") -> Finding:
    point, text = trial.point, relation_text(trial.relation)
    # In brackets a whole number is exact, and not read as a rounded figure.
    text = re.sub(r"^(-?\d{3,})(?= = )|(?<= = )(-?\d{3,})$", r"(\g<0>)", text)
    try:
        typeable = not point.variables and bool(domain.vocabulary.relations(text))
    except InputError:  # too long, or with a function that formula text does not have
        typeable = False
    example = counterexample(domain, point, trial.gap.left, trial.gap.right, text * typeable)
    evidence = f"False {place(domain, point, about=True)}: {_sides(trial.gap)}.{remark}"
    return Finding("refuted", evidence, 0, example)


def unclear(domain: Domain, trials: Sequence[Trial]) -> Finding:
    trial = min(trials, key=lambda trial: trial.gap.sign is not None)
    what = "rounding hides the answer" if trial.gap.sign == 0 else "it has no real value"
    where = place(domain, trial.point, about=True)
    return Finding("undecided", f"No counterexample, but {what} {where}.")


def holds(
    domain: Domain, agreed: int, wanted: int, at_centre: bool, remark: str, about: str = ""
) -> Finding:
    if agreed < min(wanted, FEWEST_DRAWS):
        evidence = f"True wherever it was tried, but only {agreed} draws lay in its case."
        return Finding("undecided", evidence + remark, agreed)
    places = [place(domain, domain.centre, variables=not wanted)] * at_centre
    places += [f"at {agreed} seeded draw{'s' * (agreed > 1)} in this case"] * bool(agreed)
    return Finding(
        "holds", f"True{about}{',' * bool(about)} {', and '.join(places)}.{remark}", agreed
    )


def _sides(found: Gap) -> str:
    digits = next((d for d in (7, 12, 16) if f"{found.left:.{d}g}" != f"{found.right:.{d}g}"), 7)
    left, right = ("not real" if math.isnan(v) else f"{v + 0.0:.{digits}g}" for v in found[:2])
    return f"the left side is {left} and the right side {right}"
