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
    if scenario.game.random_transitions and not scenario.has_noise:
        return found  # a claim is about other spreads too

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


def slacks_of(conditions: Conditions) -> list[sp.Expr]:
    """Those of the bounds and constraints, without a leader's on its followers' multipliers."""
    multipliers = {multiplier.symbol for multiplier in conditions.multipliers}
    return [exact(pair.slack) for pair in conditions.pairs if pair.slack not in multipliers]


def ruled_case(conditions: Conditions, rules: Rules) -> SteadyCase:
    """The steady state under the rules, with no bound binding. Costates are slopes of values.

    Claims cannot name a leader's other multipliers here, so these are left at zero.
    """
    steps = {link.now: exact(link.rule).xreplace(rules) for link in conditions.states}
    equations = [control - rule for control, rule in rules.items()]
    equations += [exact(link.rule) - link.now for link in conditions.states]
    equations += [each.symbol for each in conditions.multipliers if each.letter != "lambda"]
    for problem in (each for each in conditions.problems if each.shadow_prices):
        costates = {state: problem.shadow_prices[state.name].now for state in steps}
        weight, kept = exact(problem.discount), sp.S.One
        if conditions.is_continuous:  # where a step is the state plus its motion
            weight, kept = kept, 1 + discount_rate(weight)
        worth = exact(problem.payoff).xreplace(rules)
        worth += weight * sum(costates[state] * step for state, step in steps.items())
        equations += [partial(worth, x) - kept * costate for x, costate in costates.items()]
    unknowns = tuple(map(conditions.in_steady_state, conditions.unknowns))
    return SteadyCase(conditions.parameters, unknowns, (*equations,), (*slacks_of(conditions),))
