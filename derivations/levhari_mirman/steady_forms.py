"""The steady states of the closed-form rules, for the workbook's live formulas."""

import sympy as sp

from fishwars import Game
from fishwars.formulas import ClosedForm

from ._forms import REGIMES, share, steady_stock


def steady_forms(game: Game, regime: str) -> dict[str, ClosedForm]:
    if regime not in REGIMES:
        return {}
    steps = {game["x"]: steady_stock(game, regime)}
    steps |= {game[name]: share(game, regime) * game["x"] for name in game.controls}
    inside = (sp.Gt(v * (1 - v), 0, evaluate=False) for v in (game["alpha"], game["beta"]))
    return {"Each takes a constant share": ClosedForm(steps, tuple(inside))}
