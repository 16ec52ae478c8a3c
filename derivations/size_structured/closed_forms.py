"""Closed forms for `derive`, and those that the workbook keeps live."""

import sympy as sp

from fishwars import Game, Regime, Scenario

from . import _theory as theory
from ._theory import FOLLOWING, OWNER, UNDERCUTTING, f, m, s0


def live_formulas(game: Game) -> dict[str, tuple[str, sp.Expr]]:
    """The unregulated sole owner with perfect selectivity, for curves that are powers of size."""
    if not {"kp", "kw"} <= game.parameters.keys():
        return {}
    smax, cost = _peak_size(game), game["c"]
    xmax = game["x0"].subs(game["s"], smax)
    profit = theory.impulse(xmax)[1].xreplace({theory.c: cost})
    return {
        "smax": ("Size of the highest biovalue", smax),
        "xmax": ("Biovalue there (money)", xmax),
        "owner_profit": (
            "A sole owner's profit with perfect selectivity (money)",
            sp.Piecewise((profit, xmax > cost), (0, True)),
        ),
    }


def _peak_size(game: Game) -> sp.Expr:
    size = sp.Symbol("s", positive=True)
    x0 = game["x0"].xreplace({game["s"]: size})
    (smax,) = sp.solve(sp.expand(x0.diff(size) / x0), size)
    return smax


def closed_forms(scenario: Scenario, regime: Regime) -> dict[str, sp.Basic]:
    game = scenario.game
    forms: dict[str, sp.Basic] = {}
    peak = sp.Symbol("xmax", positive=True)
    if {"kp", "kw"} <= game.parameters.keys():
        smax = _peak_size(game)
        forms |= {"smax": smax, "xmax": sp.powsimp(game["x0"].subs(game["s"], smax))}
        if scenario.number(forms["xmax"]) > scenario.parameters["c"]:
            peak = forms["xmax"]
    in_size, in_intensity = theory.owner_conditions()
    return forms | {
        "Perfect selectivity: the owner's profit, if xmax > c": theory.impulse(peak)[1],
        "Knife edge: the owner's profit (3)": OWNER,
        "Knife edge: condition on s0 (4a)": in_size,
        "Knife edge: condition on f (4b)": in_intensity,
        "Knife edge: profit from undercutting (A)": UNDERCUTTING,
        "Knife edge: profit from following (B)": FOLLOWING,
        "For v = s: the owner's profit": theory.linear(OWNER),
        "For v = s: the owner's first size (5)": sp.Eq(s0, theory.best_size(OWNER)),
        "For v = s: the owner's intensity, given s0 <= 1/m": sp.Eq(
            f, theory.cardano(theory.c * sp.exp(m * s0) / theory.R), evaluate=False
        ),
        "For v = s: the first size in Nash equilibrium": sp.Eq(s0, theory.nash_size()),
    }
