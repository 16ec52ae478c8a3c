"""The age model as a user would type it. `exp` is that of the peer's library."""

from typing import Any

s0, s1, s2, a, b, alpha1, alpha2 = 0.6, 0.7, 0.7, 1500, 500, 0.5, 1
p1, p2, c1, c2, q1, q2, rho = 2, 3, 10, 10, 0.03, 0.01, 1 / 1.04
_YOUNG = s0 * a - b / (alpha1 + alpha2 * s1 / (1 - s2))
UNFISHED = (_YOUNG, _YOUNG * s1 / (1 - s2))


def period(X1: Any, X2: Any, E1: Any, E2: Any, exp: Any) -> tuple[Any, Any]:
    """Next period's stocks, and the two fleets' profits."""
    f1, f2, Z = exp(-q1 * E1), exp(-q2 * E2), alpha1 * X1 + alpha2 * X2
    later = s0 * a * Z / (b + Z), s1 * X1 * f1 + s2 * X2 * f2
    return later, (p1 * X1 * (1 - f1) - c1 * E1, p2 * X2 * (1 - f2) - c2 * E2)
