"""The results are sought in the order of their worth, so that a time limit costs the least."""

from collections.abc import Iterator
from dataclasses import dataclass

from fishwars.analyses.derive.cases import Case, likeness_of
from fishwars.analyses.derive.confirmed_forms import Confirmed, in_case, in_force, searched_for
from fishwars.analyses.derive.confirmed_rules import ConfirmedRule, confirmed_rules
from fishwars.analyses.derive.inquiry import Inquiry
from fishwars.analyses.derive.local import Effect, Neighbourhood
from fishwars.analyses.derive.policy_form import PolicyForm
from fishwars.analyses.derive.stability import Stability
from fishwars.analyses.derive.steady_forms import conditions_of
from fishwars.symbolic.general import general


@dataclass(frozen=True)
class Findings:
    rules: list[ConfirmedRule]
    policy: PolicyForm | None
    forms: list[Confirmed]  # the one in force first
    stability: Stability | None
    effects: list[Effect]
    notes: list[str]


def findings_of(inquiry: Inquiry) -> Findings:
    cases, interior = inquiry.cases, Case()
    forms, rules = in_force(inquiry), confirmed_rules(inquiry, inquiry.case)
    if inquiry.case != interior:  # papers state the interior solution, whichever is in force
        forms += in_case(inquiry, interior)
        rules += confirmed_rules(inquiry, interior)
    policy, near = inquiry.policy, None
    if cases and inquiry.system and inquiry.sample:
        near = Neighbourhood(inquiry, cases, inquiry.system, inquiry.sample)
    stability = near.stability() if near else None
    for case in cases.in_order(inquiry.case)[1:] if cases and not inquiry.is_feedback else ():
        forms += in_case(inquiry, case) if case != interior else []
    forms = [searched_for(inquiry, f) for f in sorted(forms, key=lambda form: not form.in_force)]
    effects = near.effects() if near else []
    return Findings(
        rules, policy, forms, stability, effects, [*_notes(inquiry, bool(rules or forms or policy))]
    )


def _notes(inquiry: Inquiry, has_results: bool) -> Iterator[str]:
    game = general(inquiry.scenario.game)
    conditions = conditions_of(game, inquiry.scenario, inquiry.regime)
    for first, *others in likeness_of(game, conditions).groups if has_results else ():
        who = ", ".join(others) if len(others) < 4 else f"{others[0]} to {others[-1]}"
        yield f"Results are stated for {first}, and hold likewise for {who}, taken to act alike."
    yield from inquiry.notes
    if inquiry.is_no_maximum:
        yield (
            "At the parameters set, the solution in force meets the first-order conditions but is "
            "no maximum: another plan earns more. See `steady` and `path`."
        )
    if inquiry.is_feedback and inquiry.policy is None and not inquiry.unfinished:
        yield (
            "No linear-quadratic, log-linear or isoelastic guess gives the equilibrium rules, so "
            "`steady` and `policy` must solve the Bellman equations numerically."
        )
    if inquiry.unanswered:
        yield (
            f"The solver ran out of time ({inquiry.waiting.seconds:g} s) on "
            f"{', and on '.join(inquiry.unanswered)}. A larger --time-limit lets it compare more."
        )
    if inquiry.unfinished:
        yield (
            f"The algebra ran out of time ({inquiry.budget.seconds:g} s) on "
            f"{', and on '.join(inquiry.unfinished)}. A larger --time-limit may find more."
        )
