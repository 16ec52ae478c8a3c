"""The conditions that a verdict rests on: those of its case, and those of its branch.

The case's are that no slack or multiplier is negative. The branch's are that the factors which
the algebra cancelled keep their sign. Closed forms put the first in terms of the parameters, and
replace the second by the conditions under which no other branch lies in the case.
"""

from collections.abc import Iterable, Iterator

import sympy as sp

from fishwars.analyses.check.names import formula_text
from fishwars.analyses.check.premises import Forms, Premises, Systems
from fishwars.analyses.derive.provisos import has_a_value, is_plainly_positive
from fishwars.symbolic.algebra.prover import Prover
from fishwars.symbolic.algebra.ratios import Ratio, factors

_SECONDS = 5.0  # after which the conditions are given as they stand
_LONGEST = 80  # operations; a longer condition says more in the unknowns
_MOST_TERMS_OF_A_PIVOT = 3  # a longer one vanishes by chance, and not along a whole branch

Signs = dict[sp.Expr, str]  # each with its relation to zero


def provisos(
    premises: Premises, systems: Systems, forms: Forms | None, strict: bool, is_proved: bool
) -> list[str]:
    """As formula text. Only a claim that is not `strict` extends to the border of its case."""
    stated: Signs = dict.fromkeys(premises.case(systems).margins, ">" if strict else ">=")
    stated = {e: sign for e, sign in stated.items() if premises.positive([e]) or sign == ">="}
    stated |= dict.fromkeys(premises.bounds(systems, controls=False), ">")
    apart: Signs = {}
    if forms:
        rivals = premises.limited(_SECONDS, lambda: _rivals(premises, systems, forms))
        absent, apart = rivals or ({}, {})
        stated |= absent
        is_whole = rivals is not None and all(all(premises.solutions(each)) for each in systems)
    if is_proved and not (forms and is_whole):
        divisors = premises.limited(_SECONDS, lambda: dict(_divisors(premises, systems))) or {}
        stated |= {e: sign for e, sign in divisors.items() if e not in stated}
    found = premises.limited(_SECONDS, lambda: _simplified(premises, systems, stated, forms or {}))
    # On its border a solved slack says nothing, since it is never negative in any case.
    return [
        condition_text(e, ">" if sign == ">=" and not premises.is_given(e) else sign)
        for e, sign in ((stated if found is None else found) | apart).items()
    ]


def might_be_begged(premises: Premises, relation: sp.Rel) -> bool:
    """Whether to stay inside a case that the claim does not state might be to assume it.

    An identity, a slope and a ranking of regimes are results about a case. Any other
    inequality may merely describe the case, as `q > 0` does.
    """
    vocabulary = premises.vocabulary
    solved = relation.free_symbols - vocabulary.parameters - vocabulary.ranges.keys()
    regimes = {vocabulary.foreign.get(symbol, (None,))[0] for symbol in solved}
    is_a_result = len(regimes) > 1 or vocabulary.is_local(relation)
    if premises.domain.regime is None or premises.domain.is_stated or is_a_result:
        return False
    return not isinstance(relation, sp.Eq) or is_a_condition(premises, relation)


def is_a_condition(premises: Premises, relation: sp.Rel) -> bool:
    """Whether it says no more than that one slack or multiplier is zero, or is positive."""
    systems = premises.systems([relation])
    if not systems or not premises.domain.has_equations(systems):
        return False
    game = premises.domain.scenario.game
    slacks = [s for q in (*game.states.values(), *game.controls.values()) for s in q.slacks]
    case = premises.case(systems)
    slacks += [*case.margins, *case.pinned, *(each.slack for each in game.constraints)]
    difference = relation.lhs - relation.rhs
    return not premises.is_given(difference) and any(
        premises.is_given(sp.factor_terms(difference) / sp.factor_terms(way * slack))
        for slack in slacks
        for way in (1, -1)
        if slack.free_symbols <= difference.free_symbols
    )


def strongest(conditions: Iterable[str]) -> tuple[str, ...]:
    """Each once, and neither `a >= b` nor `a != b` beside `a > b`."""
    once = dict.fromkeys(conditions)
    strict = ((c, sign) for c in once for sign in "<>" if f" {sign} " in c)
    implied = {c.replace(sign, weak) for c, sign in strict for weak in (f"{sign}=", "!=")}
    return tuple(condition for condition in once if condition not in implied)


def condition_text(expression: sp.Expr, sign: str) -> str:
    """`expression` against zero, with its negative terms on the other side."""
    left, right = _sides(expression)
    if left.is_number:
        left, right, sign = right, left, sign.replace(">", "<")
    return f"{formula_text(left)} {sign} {formula_text(right)}"


def _sides(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    right = -sp.Add(*(t for t in sp.Add.make_args(expression) if t.could_extract_minus_sign()))
    return expression + right, right


def _divisors(premises: Premises, systems: Systems) -> Iterator[tuple[sp.Expr, str]]:
    """What the algebra divided by, unless its sign follows from the case."""
    prover, unknowns = premises.prover(systems), premises.case(systems).unknowns
    if prover is None:
        return
    facts = premises.ranges() + premises.conditions(systems)
    knowing = prover.knowing([premises.put(fact, systems) for fact in facts])
    short = [pivot for pivot in prover.pivots if len(pivot) <= _MOST_TERMS_OF_A_PIVOT]
    for factor in dict.fromkeys([*prover.cancelled, *short]):
        each = prover.space.written(factor)
        if each.has(*unknowns) and not _is_signed(knowing, each):
            yield (_signed(premises, each), ">") if factor in prover.cancelled else (each, "!=")


def _rivals(premises: Premises, systems: Systems, forms: Forms) -> tuple[Signs, Signs]:
    """What keeps other branches out of the case, and what tells those that are in it apart."""
    absent: Signs = {}
    apart: Signs = {}
    for system in sorted(systems, key=str):
        own = frozenset([system])
        unknowns = premises.case(own).unknowns
        for other in premises.solutions(system):
            if other.items() <= forms.items():
                continue
            needs = [e for e, _ in _realities(other)]
            needs += [condition.xreplace(other) for condition in premises.conditions(own)]
            if 0 in needs or any(need.has(sp.nan, sp.zoo) for need in needs):
                continue
            failed = [e for e in needs if premises.is_given(e) and premises.value(e) < 0]
            zeros = [u for u in unknowns if other.get(u) == 0 and premises.value(u)]
            if failed:
                absent[-min(failed, key=sp.count_ops)] = ">"
            elif zeros:  # both exist, so no condition on the parameters says which is meant
                apart[_signed(premises, zeros[0])] = ">"
    return absent, apart


def _signed(premises: Premises, expression: sp.Expr) -> sp.Expr:
    return expression if premises.value(expression) > 0 else -expression


def _is_signed(prover: Prover, expression: sp.Expr) -> bool:
    sign = prover.order(*_sides(expression))
    return bool(sign and sign.strict)


def _simplified(premises: Premises, systems: Systems, stated: Signs, forms: Forms) -> Signs:
    """Each in the parameters if that is short, less what the ranges and the others imply."""
    algebra = premises.prover(frozenset())
    assert algebra is not None
    ranges = [premises.put(fact) for fact in premises.ranges()]
    prover = algebra.knowing(ranges)
    found: Signs = {}
    for expression, sign in [*_realities(forms), *stated.items()]:
        parts: Signs = {}
        if is_plainly_positive(expression, ranges):
            continue
        for version in (expression.xreplace(forms), expression):
            parts = _open_factors(prover, premises.put(version, systems), sign)
            if all(sp.count_ops(part) <= _LONGEST for part in parts):
                break
        found |= {part: each for part, each in parts.items() if found.get(part) != ">"}
    for expression in sorted(found, key=sp.count_ops, reverse=True):
        others = [e for e, sign in found.items() if e != expression and sign != "!="]
        if _is_signed(algebra.knowing(ranges + others), expression):
            del found[expression]
    return found


def _open_factors(prover: Prover, expression: sp.Expr, sign: str) -> Signs:
    """Those whose sign the ranges do not settle, each with the sign that it has at the witness."""
    ratio = prover.space.ratio(expression)
    found: Signs = {}
    for part, power in [*factors(ratio.top)[1].items(), *ratio.bottom.items()]:
        if power % 2 and prover.sign_of(Ratio(part)) is None:
            way = prover.witness.sign(part)
            if not way:  # the witness is on the border
                return {expression: sign}
            whole = prover.space.written((part * way).clear_denoms()[1])
            found[whole] = ">" if part in ratio.bottom and sign == ">=" else sign
    return found


def _realities(forms: Forms) -> list[tuple[sp.Expr, str]]:
    """What must be positive for the closed forms to have real values, the innermost first."""
    inside = {need.lhs for need in has_a_value(sp.Tuple(*forms.values()))}
    return [(each, ">") for each in sorted(inside, key=sp.default_sort_key)]
