"""A proof about a path starts from these conditions: those of some periods, or of an instant.

They are the first-order conditions with certain bounds binding, or else rules in closed form.
"""

from collections.abc import Sequence

import sympy as sp

from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.check.rules import Rules, slacks_of
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.exact import exact
from fishwars.symbolic.steady_case import SteadyCase

ActiveSet = tuple[bool, ...]


def laws(
    rules: Rules | None, first: int, active: Sequence[ActiveSet], has_rates: bool, words: Vocabulary
) -> SteadyCase:
    """Of the periods from t + `first` on. `has_rates` adds their derivatives by time."""
    assert words.regime is not None
    conditions = words.conditions(words.regime)
    if rules and words.is_general:  # the rules are those of the given forms
        return SteadyCase((), (), (), ())
    if rules:
        case = _ruled(rules, conditions, range(first, first + len(active)), words)
        return _with_rates(case, {}, words) if has_rates else case
    if len(conditions.pairs) < len(active[0]):
        conditions = words.conditions(words.regime, in_range=True)
    if words.time is None:
        return _of_periods(conditions, first, active, words)
    case, rates = _of_an_instant(conditions, active[0], words)
    return _with_rates(case, rates, words) if has_rates or rates else case


def by_rules(rules: Rules, steps: range, words: Vocabulary) -> Rules:
    """These periods' choices and later states, each in terms of the first states."""
    known: Rules = {}
    moves = words.game.transitions if words.time is None else {}
    each = rules | {words.shift(words.game[name], 1): exact(rule) for name, rule in moves.items()}
    for step in steps:
        for symbol, law in each.items():
            known[words.shift(symbol, step)] = words.shift(law, step).xreplace(known)
    return known


def _ruled(rules: Rules, conditions: Conditions, steps: range, words: Vocabulary) -> SteadyCase:
    known = by_rules(rules, steps, words)
    slacks = (words.shift(slack, step) for step in steps for slack in slacks_of(conditions))
    states = (words.shift(words.game[name], steps[0]) for name in words.game.states)
    equations = tuple(symbol - value for symbol, value in known.items())
    return SteadyCase((), (*states, *known), equations, tuple(s.xreplace(known) for s in slacks))


def _of_periods(
    conditions: Conditions, first: int, active: Sequence[ActiveSet], words: Vocabulary
) -> SteadyCase:
    always = [each.gradient for each in conditions.stationarity]
    always += [link.later - link.rule for link in conditions.states]
    always += [link.now - link.rule for link in conditions.shadow_prices]
    later = {k.later: words.shift(k.now, 1) for k in conditions.states + conditions.shadow_prices}
    unknowns: list[sp.Expr] = []
    equations, margins = unknowns.copy(), unknowns.copy()
    for step, binding in enumerate(active, first):
        zeros, positive = conditions.case(binding)
        parts = (conditions.unknowns, always + zeros, positive)
        for part, found in zip(parts, (unknowns, equations, margins), strict=True):
            found += [words.shift(exact(e).xreplace(later), step) for e in part]
    others = sp.Tuple(*equations).free_symbols - {*unknowns} - words.parameters
    return SteadyCase((), (*unknowns, *sorted(others, key=str)), (*equations,), (*margins,))


def _of_an_instant(
    conditions: Conditions, binding: ActiveSet, words: Vocabulary
) -> tuple[SteadyCase, Rules]:
    """What holds within it, and how fast each costate and each of a leader's promises moves."""

    def now(parts: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
        return tuple(exact(conditions.in_steady_state(part)) for part in parts)

    zeros, positive = conditions.case(binding)
    gradients = [each.gradient for each in conditions.stationarity]
    rates = {link.now: link.now - link.rule for link in conditions.shadow_prices}
    rates |= {k.now: k.rule - k.now for k in conditions.states if k.now not in words.states}
    case = SteadyCase((), now(conditions.unknowns), now(gradients + zeros), now(positive))
    return case, dict(zip(rates, now([*rates.values()]), strict=True))


def _with_rates(case: SteadyCase, rates: Rules, words: Vocabulary) -> SteadyCase:
    """Inside a case its equations hold for a while, so their derivatives by time are zero too.

    One that holds no control is differentiated twice, which gives the control of a singular arc.
    """

    def rate(expression: sp.Expr) -> sp.Expr:
        return words.moved(expression, [words.time])

    known = {rate(symbol): value.xreplace(case.pinned) for symbol, value in rates.items()}
    equations = [*case.equations, *(slope - value for slope, value in known.items())]
    for equation in case.reduced:
        equations.append(first := rate(equation).xreplace(known | case.pinned))
        if not first.has(*words.slopes):
            equations.append(rate(first).xreplace(known | case.pinned))
    slopes = sorted(sp.Tuple(*equations).free_symbols & words.slopes.keys(), key=str)
    return SteadyCase((), (*case.unknowns, *slopes), (*filter(None, equations),), case.margins)
