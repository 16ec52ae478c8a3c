"""Proofs by SymPy."""

from collections.abc import Sequence

import sympy as sp

from fishwars.analysis.claims.domain import Domain
from fishwars.symbolic.time_limit import within


def prove(domain: Domain, relations: Sequence[sp.Rel]) -> str | None:
    def work() -> bool:
        return all(isinstance(r, sp.Eq) and sp.simplify(r.lhs - r.rhs) == 0 for r in relations)

    try:
        return "SymPy reduces the difference to zero." if within(2, work) else None
    except TimeoutError:
        return None


def correction(domain: Domain, relations: Sequence[sp.Rel]) -> sp.Rel | None:
    return None
