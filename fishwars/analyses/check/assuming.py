"""Assumptions narrow a domain. If its centre does not meet them, the nearest point that does is."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from math import isfinite

import sympy as sp

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.draws import tied
from fishwars.analyses.check.premises import solved_branches
from fishwars.analyses.check.search import Search
from fishwars.analyses.check.survey import Survey
from fishwars.model.errors import InputError, SolveError
from fishwars.symbolic.time_limit import within

_MOST_SEARCHES = 4  # full ones, for a centre in another case
_SECONDS = 5.0  # for solving an equation; a root that takes longer is too long to use


def narrowed(domain: Domain, assumptions: Sequence[sp.Rel]) -> Domain | None:
    """None if no point is found that meets them."""
    if not assumptions:
        return domain
    inner = domain
    for each in assumptions:
        inner = replace(inner, assumptions=(*inner.assumptions, _explicit(inner, each)))
    wanted = [each for each in inner.assumptions if each not in inner.tying]
    if domain.vocabulary.scope != "steady":  # what holds only in some periods picks those periods
        wanted = [each for each in wanted if each.free_symbols <= domain.vocabulary.parameters]
    if inner.meets(inner.centre, wanted):
        return inner
    is_given = all(
        r.free_symbols <= {*inner.centre.variables, *domain.vocabulary.parameters} for r in wanted
    )
    regimes = frozenset() if is_given and not domain.is_stated else inner.regimes(())
    if not domain.draws or not inner.has_equations(regimes):
        return None
    search = Search(Survey(replace(inner, assumptions=inner.tying)), wanted, regimes)
    beyond = () if domain.is_stated else search.beyond()
    for point in islice(chain(search.successes(), beyond), _MOST_SEARCHES):
        moved = replace(inner, scenario=point.scenario, variables=point.variables)
        with suppress(SolveError):
            if moved.meets(moved.centre, wanted):
                return moved
    return None


def _explicit(domain: Domain, assumed: sp.Rel) -> sp.Rel:
    """An equation that is linear in no parameter gives way to one of its roots, the nearest.

    The verdict then rests on that root, and says so.
    """
    scenario = domain.scenario
    zero = (assumed.lhs - assumed.rhs).xreplace(domain.ties)
    if not isinstance(assumed, sp.Eq) or not zero.free_symbols <= domain.vocabulary.parameters:
        return assumed
    with suppress(InputError):
        tied(scenario, domain.ties, assumed, domain.fixed)
        return assumed
    for symbol in sorted(zero.free_symbols, key=lambda s: (not assumed.lhs.has(s), s.name)):
        with suppress(TimeoutError):
            branches = within(_SECONDS, partial(solved_branches, [zero], [symbol]))
            roots = {each[symbol] for each in branches if symbol in each}
            moves = {root: abs(scenario.number(root - symbol)) for root in roots}
            for root in sorted((r for r in roots if isfinite(moves[r])), key=moves.__getitem__):
                with suppress(InputError):  # it is out of range
                    scenario.changed({symbol.name: scenario.number(root)})
                    return sp.Eq(symbol, root, evaluate=False)
    return assumed
