"""The rules that are shown: each must hold in the solver's steady states, or along its play."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from fishwars.analyses.derive.cases import Case, likeness_of
from fishwars.analyses.derive.euler import in_each_period
from fishwars.analyses.derive.inquiry import APPROXIMATELY, Inquiry
from fishwars.analyses.derive.noise import Expected
from fishwars.analyses.derive.notation import Tidier, rate_parts
from fishwars.analyses.derive.responses import stated_conditions
from fishwars.analyses.derive.rules import Rule, Rules
from fishwars.analyses.derive.samples import (
    Points,
    are_met,
    count_of,
    equal,
    evaluated,
    one_of,
    size_of,
)
from fishwars.analyses.derive.steady_forms import patient_in
from fishwars.analyses.derive.stepwise import CHANCE, along_the_path, one_period_on, standing_still
from fishwars.model.scenario import Scenario

Source = tuple[Scenario, Callable[[Rules], Iterator[Rule]]]
_ON_A_PATH = 1e-5  # the agreement asked of a rule there, which a path's certificate allows
_LACKING = (
    "No Euler equation is given for {}: its multipliers could not be eliminated. The "
    "conditions below give its rule in time with them."
)


@dataclass(frozen=True)
class ConfirmedRule:
    rule: Rule
    case: Case
    value: float | None  # of either side, in the steady state at the parameters set
    compared: str  # with what; empty if the solver never gave this case


def confirmed_rules(inquiry: Inquiry, case: Case) -> list[ConfirmedRule]:
    """Of rules with one label, the first."""
    found: dict[str, ConfirmedRule] = {}
    for each in _confirmed(inquiry, case):
        if each.rule.is_readable:
            found.setdefault(each.rule.label, each)
    return sorted(found.values(), key=lambda each: each.rule.kind != "period")


def _confirmed(inquiry: Inquiry, case: Case) -> Iterator[ConfirmedRule]:
    """Those of every period are the game's own, and those at rest are its long run's."""
    scenario, regime, cases = inquiry.scenario, inquiry.regime, inquiry.cases
    if inquiry.is_feedback and (scenario.game.is_continuous or inquiry.path is None):
        return
    is_in_force = case == inquiry.case and inquiry.sample is not None
    sample, at_rest = inquiry.sample if is_in_force else inquiry.samples.get(case), None
    sources: list[Source] = [(scenario, partial(in_each_period, is_noisy=scenario.has_noise))]
    if cases and sample and not inquiry.is_feedback:
        at_rest = standing_still(cases.game, sample)
        sources.append((cases.scenario, Rules.at_rest))
    for stated, source in sources:
        game, conditions = stated_conditions(stated, regime, patient_in(stated))
        if not conditions.stationarity or {*case.binding} - {p.label for p in conditions.pairs}:
            continue
        points, compared = None if game.clocks else at_rest, "along its path"
        if points:
            compared = f"at {count_of(points)} sets of parameters"
        elif not (inquiry.is_feedback or (scenario.has_noise and conditions.shadow_prices)):
            points = along_the_path(inquiry, conditions, case)
        elif inquiry.path:
            compared = "over one period of its play"
            points = inquiry.asked(
                "a path", partial(one_period_on, inquiry, game, conditions, inquiry.path)
            )
        tidy, derived = Tidier(one_of(points or {})), list[Rule]()
        rules = Rules(game, conditions, case, likeness_of(game, conditions), tidy)
        inquiry.attempt("some rules", partial(derived.extend, source(rules)), 0.4)
        if rules.lacking and case == inquiry.case:
            inquiry.notes.append(_LACKING.format(", ".join(dict.fromkeys(rules.lacking))))
        for rule in derived:
            if not points:
                # Nothing tells the roots of a reaction function apart.
                if sum(other.label == rule.label for other in derived) == 1:
                    yield ConfirmedRule(rule, case, None, "")
            elif _holds(rule, points):
                is_still = points is at_rest and not any(map(rate_parts, rule.left.free_symbols))
                value = (
                    float(evaluated(rule.right, points)[0]) if is_in_force and is_still else None
                )
                yield ConfirmedRule(rule, case, value, compared)


def _holds(rule: Rule, points: Points) -> bool:
    if CHANCE not in points:
        return bool(are_met([equal(rule.left, rule.right)], points, _ON_A_PATH).all())
    gap = (rule.left - rule.right).replace(Expected, lambda inside: inside)
    misfit, size = (points[CHANCE] @ part(gap, points) for part in (evaluated, size_of))
    return bool(abs(misfit) <= APPROXIMATELY * size)
