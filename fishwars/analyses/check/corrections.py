"""A false formula is corrected from the closed forms of its case."""

from collections.abc import Sequence

import sympy as sp

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.names import formula_text
from fishwars.analyses.check.premises import Premises
from fishwars.symbolic.algebra.solving import tidied

_SECONDS = 3.0  # for tidying, without which the formula is only longer
_LONGEST_CORRECTION, _LONGEST_TIDIED = 80, 240  # operations


def correction(premises: Premises, relations: Sequence[sp.Rel]) -> sp.Rel | None:
    """For a false `unknown = ...`, what the conditions give instead. It is yet to be judged."""
    domain, vocabulary, systems = (
        premises.domain,
        premises.vocabulary,
        frozenset([premises.domain.regime]),
    )
    if domain.regime is None or len(relations) != 1 or not isinstance(relations[0], sp.Eq):
        return None
    left, right = relations[0].args
    named, is_given = vocabulary.name_of, premises.is_given
    if is_given(left) or (named(right) and not named(left) and not is_given(right)):
        left = right
    if not named(left):  # a formula for a name says more than one for a whole side
        names = (vocabulary.names[n] for n in reversed(vocabulary.game.quantities))
        inner = (e for e in names if relations[0].has(e) and not is_given(e))
        left = next(inner, left)
    others = left.free_symbols - vocabulary.parameters - vocabulary.unknowns
    if others or is_given(left) or not domain.has_equations(systems):
        return None
    form = left.xreplace(premises.closed_forms(systems) or {}).xreplace(domain.ties)
    if not is_given(form) or form.has(sp.zoo, sp.nan) or sp.count_ops(form) > _LONGEST_TIDIED:
        return None
    positive = {fact for fact in premises.ranges() if fact.is_Symbol}
    tidy = premises.limited(_SECONDS, lambda: tidied(form, positive))
    shortest = form if tidy is None else min(tidy, form, key=sp.count_ops)
    is_short = sp.count_ops(shortest) <= _LONGEST_CORRECTION
    return sp.Eq(left, shortest, evaluate=False) if is_short else None


def correction_text(domain: Domain, equation: sp.Rel) -> str:
    left = domain.vocabulary.name_of(equation.lhs) or formula_text(equation.lhs)
    return f"{left} = {formula_text(equation.rhs)}"
