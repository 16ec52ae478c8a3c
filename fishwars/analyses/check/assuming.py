"""Assumptions narrow a domain. If its centre does not meet them, the nearest point that does is."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import sympy as sp

from fishwars.analyses.check.domain import Domain
from fishwars.analyses.check.search import Search
from fishwars.analyses.check.survey import Survey
from fishwars.model.errors import SolveError

_MOST_SEARCHES = 4  # full ones, for a centre in another case


def narrowed(domain: Domain, assumptions: Sequence[sp.Rel]) -> Domain | None:
    """None if no point is found that meets them."""
    if not assumptions:
        return domain
    inner = replace(domain, assumptions=(*domain.assumptions, *assumptions))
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
