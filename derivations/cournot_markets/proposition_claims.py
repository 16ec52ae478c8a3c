"""Propositions 3.1 and 4.1 and the remarks on them, tried on the derived harvests."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fishwars.claims import Claims, Point

from ._interior import interior
from ._paper import PANELS, REGIMES
from ._stability import POSITIVE_EQUILIBRIA, Equilibrium, existence_case

Finding = tuple[bool, str] | None
_EVEN = ["a1", "a2", "c1", "c2"]  # equal a_i keep every quantity positive, as the paper assumes
_WEIGHTS = np.linspace(0.02, 1, 50)
_STABLE_FOR = {
    "i": ("6a", "every lambda in (0, 1]", lambda bar: _WEIGHTS > 0),
    "ii": ("3a", "lambda below (23) alone", lambda bar: bar > _WEIGHTS),
    "iii": ("2b", "lambda above (23) alone", lambda bar: bar < _WEIGHTS),
    "iv": ("3a", "no lambda", lambda bar: _WEIGHTS < 0),
}


def _equilibria(point: Point, regime: str) -> list[Equilibrium]:
    """The positive roots of the steady-state equation, which is a polynomial once cleared."""
    parameters = point.parameters
    roots = np.roots(interior(point.game, regime).steady_polynomial(*parameters.values()))
    return [
        Equilibrium(parameters, X, _eigenvalues(point, regime, X, parameters["lambda"]))
        for X in sorted(roots[(roots.imag == 0) & (roots.real > 0)].real.tolist())
    ]


def _eigenvalues(point: Point, regime: str, X: float, weight: float) -> list[complex]:
    values = (point.parameters | {"lambda": weight}).values()
    return np.linalg.eigvals(interior(point.game, regime).jacobian(X, X, *values)).tolist()


def claims(book: Claims) -> None:
    wide = book.case(fixed=_EVEN, label="equal a_i", draws=30)
    for id, source, text, test in (
        ("prop3.1", "Proposition 3.1", "Each case has the stated number of equilibria.", _counts),
        ("section3.3", "Section 3.3", "Cooperation moves the equilibria apart, or up.", _apart),
        ("section4.slope", "Section 4", "At the stable equilibrium, cooperation lowers H'.", _flat),
    ):
        wide.predicate(id, source, text, test)

    for name, (figure, where, expected) in _STABLE_FOR.items():
        settings = PANELS[figure].settings | (
            {"gamma1": 2.4, "gamma2": 2.4} if name == "iv" else {}
        )
        spread = 0.1 if name == "i" else 0.004  # the other cases are narrow
        case = book.case(set=settings, fixed=_EVEN, label=f"case {name}", draws=12, spread=spread)
        test = partial(_stable_for, PANELS[figure].regime, name, expected)
        text = f"In case ({name}) the equilibrium is stable for {where}."
        case.predicate(f"prop4.1.{name}", "Proposition 4.1", text, test)
        if name in ("ii", "iii"):
            text = f"In case ({name}) the Neimark-Sacker bifurcation is subcritical."
            case.predicate(f"subcritical.{name}", "Section 4", text, _subcritical, draws=2)
    book.case(set=PANELS["4a"].settings, label="figure 4a", draws=0).predicate(
        "fig4a.case",
        "Section 5.1, figure 4a",
        "As in case (i), the equilibrium is stable for every lambda in (0, 1].",
        partial(_stable_for, "myopic", "borderline", _STABLE_FOR["i"][2]),
        note="The paper itself prints alpha - 2 beta X = 0, which is the border of that case.",
    )
    frozen = book.case(set=PANELS["6a"].settings, label="figure 6(a)", draws=0)
    text = "In case (i) the equilibrium is stable for each lambda in [0, 1], so also at 0."
    note = "The proposition stands for every lambda above 0."
    frozen.predicate(
        "prop4.1.zero", "Proposition 4.1", text, _stable_at_zero, note=note, kind="edge case"
    )


def _counts(point: Point) -> Finding:
    cases = {r: existence_case(interior(point.game, r), point.parameters) for r in REGIMES}
    counts = {regime: len(_equilibria(point, regime)) for regime in REGIMES}
    said = ", ".join(f"{r}: case {cases[r]} with {counts[r]}" for r in REGIMES)
    return all(POSITIVE_EQUILIBRIA[cases[r]] == counts[r] for r in REGIMES), f"{said}."


def _apart(point: Point) -> Finding:
    alone, together = ([found.X for found in _equilibria(point, regime)] for regime in REGIMES)
    if not alone:
        return None
    holds = len(alone) == len(together) and together[-1] > alone[-1]
    holds = holds and (len(alone) == 1 or together[0] < alone[0])
    return holds, f"From {np.round(alone, 4).tolist()} to {np.round(together, 4).tolist()}."


def _flat(point: Point) -> Finding:
    alone, together = (_equilibria(point, regime) for regime in REGIMES)
    if not alone or abs(alone[-1].informed_multiplier) >= 1:
        return None
    before, after = alone[-1].slope, together[-1].slope
    return after < before, f"From {before:.4g} to {after:.4g}."


def _moduli(point: Point, regime: str, X: float, weights: np.ndarray) -> np.ndarray:
    """The largest modulus of an eigenvalue at each lambda."""
    return np.abs([_eigenvalues(point, regime, X, weight) for weight in weights]).max(axis=1)


def _stable_for(regime: str, name: str, expected: Callable, point: Point) -> Finding:
    for found in _equilibria(point, regime):
        if found.case == name:
            stable = _moduli(point, regime, found.X, _WEIGHTS) < 1
            holds = np.array_equal(stable, expected(found.critical_weight))
            return holds, f"It is stable at {stable.sum()} of {len(stable)} values of lambda."
    return None


def _stable_at_zero(point: Point) -> Finding:
    found = _equilibria(point, "cooperative")[-1]
    modulus = _moduli(point, "cooperative", found.X, np.zeros(1))[0]
    evidence = f"The largest eigenvalue at lambda = 0 is {modulus:.6g}: the forecast never moves."
    return bool(modulus < 1 - 1e-9), evidence


def _subcritical(point: Point) -> Finding:
    coefficient = _equilibria(point, "myopic")[-1].lyapunov_coefficient("myopic", {})
    if coefficient is None:
        return None
    return coefficient > 0, f"The first Lyapunov coefficient is {coefficient:.4g}."
