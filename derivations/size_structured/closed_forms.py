"""What `derive` shows beside the conditions of the owner's problem on a mesh."""

import sympy as sp

from fishwars import Regime, Scenario

from . import _theory as theory
from ._theory import FOLLOWING, OWNER, UNDERCUTTING, f, m, s0


def closed_forms(scenario: Scenario, regime: Regime) -> dict[str, sp.Basic]:
    game = scenario.game
    forms: dict[str, sp.Basic] = {}
    peak = sp.Symbol("xmax", positive=True)
    if {"kp", "kw"} <= game.parameters.keys():
        size = sp.Symbol("s", positive=True)
        x0 = game["x0"].xreplace({game["s"]: size})
        (smax,) = sp.solve(sp.expand(x0.diff(size) / x0), size)
        forms |= {"smax": smax, "xmax": sp.powsimp(x0.subs(size, smax))}
        if scenario.number(forms["xmax"]) > scenario.parameters["c"]:
            peak = forms["xmax"]
    in_size, in_intensity = theory.owner_conditions()
    return forms | {
        "Perfect selectivity: the owner's profit, if xmax > c": theory.impulse_profit(peak),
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
