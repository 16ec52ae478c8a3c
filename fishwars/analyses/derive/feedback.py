"""A feedback equilibrium is shown by its Bellman equations and first-order conditions.

The conditions are the open-loop ones, plus terms for how rivals' rules respond to the states.
"""

from dataclasses import replace

import sympy as sp

from fishwars.analyses.derive.document import Equation, Meaning, Section, Statement
from fishwars.analyses.derive.result import Derivation
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.conditions import Conditions

_OPEN = (
    "A shadow price is the slope of its owner's value function, and counts how the rivals' rules "
    "respond to the state. Those slopes belong to the unknown policies, so the steady-state system "
    "alone does not fix a steady state: `steady` and `policy` solve the Bellman equations."
)


def with_responses(conditions: Conditions) -> Conditions:
    """For display only: the slopes that it adds are not among the unknowns."""
    links = [
        replace(link, rule=link.rule + sp.Add(*responses))
        for problem in conditions.problems
        for state, link in zip(conditions.states, problem.shadow_prices.values(), strict=True)
        for responses in [
            [
                partial(problem.lagrangian, control) * _slope(control, state.now)
                for control in conditions.controls
                if control not in problem.choices
            ]
        ]
    ]
    return replace(conditions, shadow_prices=tuple(links))


def with_bellman(derivation: Derivation, conditions: Conditions) -> Derivation:
    states = [link.now for link in conditions.states]
    equations, legend = [], []
    for number, problem in enumerate(conditions.problems, 1):
        name = problem.coalition.name
        now, later = (sp.Symbol(f"V[{name}]{prime}", real=True) for prime in ("", "'"))
        choices = ", ".join(map(str, problem.choices))
        statement = Statement(now, "=", problem.payoff + conditions.discount * later)
        equations.append(
            Equation(f"{name}, at its best {choices}".removesuffix(", at its best "), (statement,))
        )
        meaning = f"value of the game to {name}, a function of {', '.join(map(str, states))}"
        legend.append(Meaning(now, "value", meaning, latex=f"V_{{[{number}]}}"))
    slopes = [(control, state) for control in conditions.controls for state in states]
    for number, (control, state) in enumerate(slopes, 1):
        meaning = f"how the rule for {control} responds to {state}"
        legend.append(Meaning(_slope(control, state), "slope", meaning, latex=f"D_{{[{number}]}}"))
    sections = list(derivation.sections)
    place = [section.heading for section in sections].index("Lagrangians")
    sections.insert(place, Section("Bellman equations", tuple(equations), _OPEN))
    return replace(derivation, sections=tuple(sections), legend=(*derivation.legend, *legend))


def _slope(control: sp.Symbol, state: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"slope[{control}: {state}]", real=True)
