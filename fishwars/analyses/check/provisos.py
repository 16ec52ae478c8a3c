"""The conditions that a verdict rests on: those of its case, and those of its branch.

The case's are that no slack or multiplier is negative. The branch's are that the factors which
the algebra cancelled keep their sign. Closed forms put both in terms of the parameters.
"""

from collections.abc import Iterable, Iterator

import sympy as sp

from fishwars.analyses.check.names import formula_text
from fishwars.analyses.check.premises import Forms, Premises, Systems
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
    if forms or is_proved:
        branch = premises.limited(_SECONDS, lambda: dict(_branch(premises, systems, forms))) or {}
        stated |= {e: sign for e, sign in branch.items() if e not in stated}
    found = premises.limited(_SECONDS, lambda: _simplified(premises, systems, stated, forms or {}))
    return [condition_text(*each) for each in (stated if found is None else found).items()]


def strongest(conditions: Iterable[str]) -> tuple[str, ...]:
    """Each once, and neither `a >= b` nor `a != b` beside `a > b`."""
    once = dict.fromkeys(conditions)
    strict = ((c, sign) for c in once for sign in "<>" if f" {sign} " in c)
    implied = {c.replace(sign, weak) for c, sign in strict for weak in (f"{sign}=", "!=")}
    return tuple(condition for condition in once if condition not in implied)


def condition_text(expression: sp.Expr, sign: str) -> str:
    """`expression` against zero, with its negative terms on the other side."""
    terms = sp.Add.make_args(expression)
    right = -sp.Add(*(term for term in terms if term.could_extract_minus_sign()))
    left = expression + right
    if left.is_number:
        left, right, sign = right, left, sign.replace(">", "<")
    return f"{formula_text(left)} {sign} {formula_text(right)}"


def _branch(
    premises: Premises, systems: Systems, forms: Forms | None
) -> Iterator[tuple[sp.Expr, str]]:
    """With closed forms, what is zero on another branch; and else all that was divided by."""
    prover = premises.prover(systems)
    unknowns = premises.case(systems).unknowns
    if prover is None:
        return
    cancelled, pivots = (
        [e for e in map(prover.space.written, each) if e.has(*unknowns)]
        for each in (prover.cancelled, prover.pivots)
    )
    if forms:
        others = (other for each in sorted(systems, key=str) for other in premises.solutions(each))
        choices = [e for e in (*unknowns, *cancelled, *pivots) if premises.value(e)]
        for other in others:
            there = (e for e in choices if _vanishes(premises, e.xreplace(other)))
            if (separator := next(there, None)) is not None:
                yield _signed(premises, separator), ">"
        return
    facts = premises.ranges() + premises.conditions(systems)
    knowing = prover.knowing([premises.put(fact, systems) for fact in facts])
    for each in cancelled:
        if not _is_signed(knowing, each):
            yield _signed(premises, each), ">"
    for each in pivots:
        is_short = len(sp.Add.make_args(each)) <= _MOST_TERMS_OF_A_PIVOT
        if is_short and each not in cancelled and not _is_signed(knowing, each):
            yield each, "!="


def _vanishes(premises: Premises, expression: sp.Expr) -> bool:
    terms = [premises.value(term) for term in sp.Add.make_args(expression)]
    return abs(premises.value(expression)) <= 1e-30 * (1 + sum(map(abs, terms)))


def _signed(premises: Premises, expression: sp.Expr) -> sp.Expr:
    return expression if premises.value(expression) > 0 else -expression


def _is_signed(prover: Prover, expression: sp.Expr) -> bool:
    sign = prover.sign(expression)
    return bool(sign and sign.strict)


def _simplified(premises: Premises, systems: Systems, stated: Signs, forms: Forms) -> Signs:
    """Each in the parameters if that is short, less what the ranges and the others imply."""
    algebra = premises.prover(frozenset())
    assert algebra is not None
    ranges = [premises.put(fact) for fact in premises.ranges()]
    prover = algebra.knowing(ranges)
    positive = {fact: sp.Dummy(positive=True) for fact in ranges if fact.is_Symbol}
    found: Signs = {}
    for expression, sign in [*_realities(forms), *stated.items()]:
        parts: Signs = {}
        if expression.xreplace(positive).is_positive:  # as a sum of squares is, unexpanded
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
    whole = sp.Tuple(*forms.values())
    inside = {power.base for power in whole.atoms(sp.Pow) if not power.exp.is_Integer}
    inside |= {function.args[0] for function in whole.atoms(sp.log)}
    inside |= {function.args[0] + sp.exp(-1) for function in whole.atoms(sp.LambertW)}
    return [(each, ">") for each in sorted(inside, key=sp.default_sort_key)]
