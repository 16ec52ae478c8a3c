"""The cases of Propositions 3.1 and 4.1, and the local stability of an equilibrium."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fishwars import InputError, maps

from ._interior import Interior
from ._paper import MODEL

_EQUAL = 1e-9
POSITIVE_EQUILIBRIA = {"iA": 0, "iB": 1, "iC": 2, "ii": 0, "iiiA": 1, "iiiB": 0, "iv": 1}


def existence_case(interior: Interior, parameters: Mapping[str, float]) -> str:
    """Proposition 3.1's case, from the relative harvest g = H/X."""
    from scipy.optimize import minimize_scalar

    alpha, beta = parameters["alpha"], parameters["beta"]
    harvest, slope, curvature = (interior.harvest(parameters, order) for order in range(3))
    excess, steep = slope(0.0) - alpha, curvature(0.0) / 2 < -beta  # by g(0) and g'(0)
    if abs(excess) <= _EQUAL * alpha:
        return "iiiA" if steep else "iiiB"
    if excess < 0 or not steep:
        return "iv" if excess < 0 else "ii"
    # g + beta X is convex, so its least value is where g' = -beta.
    gap = minimize_scalar(
        lambda X: harvest(X) / X + beta * X - alpha,
        bounds=(0, slope(0.0) / beta),
        method="bounded",
        options={"xatol": 1e-12},
    ).fun
    return "iB" if abs(gap) <= _EQUAL * alpha else "iA" if gap > 0 else "iC"


@dataclass(frozen=True)
class Equilibrium:
    """A steady state X = Xe. Its eigenvalues give H', also where bounds bind."""

    parameters: Mapping[str, float]
    X: float
    eigenvalues: Sequence[complex]

    @property
    def growth(self) -> float:
        """alpha - 2 beta X."""
        value = self.parameters["alpha"] - 2 * self.parameters["beta"] * self.X
        return value if abs(value) > _EQUAL else 0.0

    @property
    def determinant(self) -> float:
        return float(np.prod(self.eigenvalues).real)

    @property
    def slope(self) -> float:
        """H'(X)."""
        if "lambda" not in self.parameters:
            return 1 + self.growth - self.determinant
        weight = self.parameters["lambda"]
        return (self.determinant - (1 - weight) * (1 + self.growth)) / weight

    @property
    def informed_multiplier(self) -> float:
        return 1 + self.growth - self.slope

    @property
    def case(self) -> str:
        """Proposition 4.1's, which is about equilibria that are stable with perfect information."""
        if self.X <= 0 or abs(self.informed_multiplier) >= 1:
            return "does not apply"
        if self.growth == 0 or abs(self.slope - 1) <= _EQUAL:
            return "borderline"
        return (("i", "ii"), ("iii", "iv"))[self.growth > 0][self.slope > 1]

    @property
    def critical_weight(self) -> float | None:
        """The lambda of the Neimark-Sacker bifurcation: the paper's (23)."""
        return self.growth / self.informed_multiplier if self.case in ("ii", "iii") else None

    def lyapunov_coefficient(self, regime: str, shape: Mapping[str, Any]) -> float | None:
        if self.critical_weight is None:
            return None
        weight = round(self.critical_weight, 10)  # so that panels of one fishery share the work
        settings = {**self.parameters, "lambda": weight} | {**shape, "informed": False}
        return _coefficient(regime, tuple(settings.items()), round(self.X, 10))

    def row(self, coefficient: float | None) -> dict[str, Any]:
        trace, determinant = float(np.sum(self.eigenvalues).real), self.determinant
        conditions = {
            "P(1)": 1 - trace + determinant,
            "P(-1)": 1 + trace + determinant,
            "1 - Det": 1 - determinant,
        }
        kind = None if not coefficient else "subcritical" if coefficient > 0 else "supercritical"
        return {
            "X": self.X,
            "eigenvalues": list(self.eigenvalues),
            **(conditions if len(self.eigenvalues) == 2 else {}),
            "stable": max(map(abs, self.eigenvalues)) < 1 - _EQUAL,
            "H'(X)": self.slope,
            "alpha - 2 beta X": self.growth,
            "multiplier if informed": self.informed_multiplier,
            "Proposition 4.1": self.case,
            "Neimark-Sacker lambda": self.critical_weight,
            "Lyapunov coefficient": coefficient,
            "bifurcation": kind,
        }


@cache
def _coefficient(regime: str, settings: tuple[tuple[str, Any], ...], X: float) -> float | None:
    window = dict.fromkeys(("X", "Xe"), (0, 2 * X))
    try:
        map = maps.map_of(MODEL, regime=regime, set=dict(settings), window=window)
        return maps.lyapunov_coefficient(map, np.array([X, X]))
    except InputError:  # no closed form, or a strong resonance
        return None


def equilibrium(parameters: Mapping[str, float], fixed: maps.FixedPoint) -> Equilibrium:
    return Equilibrium(parameters, float(fixed.point[0]), fixed.eigenvalues)
