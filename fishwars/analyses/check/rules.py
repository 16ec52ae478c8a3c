"""Where `derive` finds the policies in closed form, they take the place of first-order conditions.

They count only if they give the choices that the solver found.
"""

from collections.abc import Mapping
from contextlib import suppress

import sympy as sp

from fishwars.analyses.derive.policies import policy_forms
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.symbolic.cache import memoised_per_scenario
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.conditions import Conditions, discount_rate
from fishwars.symbolic.evaluate import number
from fishwars.symbolic.exact import exact
from fishwars.symbolic.steady_case import SteadyCase
from fishwars.symbolic.time_limit import within

Rules = dict[sp.Symbol, sp.Expr]  # each control in the states and the parameters

_AGREEMENT = 1e-3  # a share that interpolated policies meet, and a wrong root does not
_SECONDS = 10.0  # for all of the guesses at the value functions


@memoised_per_scenario
def closed_rules(scenario: Scenario, regime: Regime) -> list[Rules]:
    """Those that solve the Bellman equations, and whose coefficients all have formulas."""
    found: list[Rules] = []

    def find() -> None:
        for form in policy_forms(scenario, regime):
            if not form.open:
                found.append({control: form.explicit(control) for control in form.controls})

    with suppress(Exception):  # as with any failure of the algebra, that only costs a proof
        within(_SECONDS, find)
    return found


def gives(rules: Rules, scenario: Scenario, choices: Mapping[str, float]) -> bool:
    """Whether at the states among `choices` the rules give its controls."""
    game = scenario.game
    values = {
        game[n]: v
        for n, v in {**scenario.parameters, **choices}.items()
        if n in game.parameters | game.states
    }
    return all(
        abs(number(rule, values) - choices[control.name]) <= _AGREEMENT * abs(choices[control.name])
        for control, rule in rules.items()
    )


def ruled_case(conditions: Conditions, rules: Rules) -> SteadyCase:
    """The steady state under the rules, with no bound binding. Costates are slopes of values."""
    steps = {link.now: exact(link.rule).xreplace(rules) for link in conditions.states}
    equations = [control - rule for control, rule in rules.items()]
    equations += [exact(link.rule) - link.now for link in conditions.states]
    equations += [pair.multiplier for pair in conditions.pairs]
    for problem in conditions.problems:
        costates = {
            link.now: problem.shadow_prices[link.now.name].now for link in conditions.states
        }
        worth = exact(problem.payoff).xreplace(rules)
        discount = exact(problem.discount)
        weight, kept = (
            (1, 1 + discount_rate(discount)) if conditions.is_continuous else (discount, 1)
        )
        worth += weight * sum(costates[x] * step for x, step in steps.items())
        equations += [partial(worth, x) - kept * costate for x, costate in costates.items()]
    unknowns = tuple(map(conditions.in_steady_state, conditions.unknowns))
    margins = tuple(exact(pair.slack) for pair in conditions.pairs)
    return SteadyCase(conditions.parameters, unknowns, tuple(equations), margins)
