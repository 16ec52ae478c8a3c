"""The upper equilibrium under cooperation, with the paper's division of sales, for the workbook."""

import sympy as sp

from fishwars import Game
from fishwars.formulas import ClosedForm

from ._interior import A, B, H, indices, interior


def steady_forms(game: Game, regime: str) -> dict[str, ClosedForm]:
    """In force where it is stable and nobody's sales are negative.

    1/H is m + k/forecast, so an equilibrium solves a quadratic, whose lower root is never stable.
    """
    players, markets = indices(game)
    if regime != "cooperative" or min(len(players), len(markets)) < 2:
        return {}
    forms, X = interior(game, regime), game["X"]
    m, k, slope = sp.symbols("m k dH/dX", real=True)
    at_one, at_two = (1 / forms.steps[H].xreplace({forms.forecast: n}) for n in (1, 2))
    unfished = game.transitions["X"] + game["H"]
    second, first, constant = sp.Poly(sp.cancel(unfished / X - 1) * (m * X + k) - 1, X).all_coeffs()
    steps = {A: forms.steps[A], B: forms.steps[B], m: 2 * at_two - at_one, k: 2 * (at_one - at_two)}
    steps[X] = (first + sp.sqrt(first**2 - 4 * second * constant)) / (-2 * second)
    steps |= {game[name]: X for name in game.states if name != "X"}
    steps |= forms.steps | {slope: k / (m * X + k) ** 2}

    rules = game.transitions | {"X": unfished - slope * forms.forecast}  # linear in the forecast
    jacobian = sp.Matrix([rules[name] for name in game.states]).jacobian(
        [*map(game.__getitem__, game.states)]
    )
    trace, determinant = jacobian.trace(), jacobian.det() if jacobian.rows == 2 else sp.S.Zero
    margins = (1 - trace + determinant, 1 + trace + determinant, 1 - determinant)
    conditions = [sp.Gt(margin, 0, evaluate=False) for margin in margins]
    return {
        "The upper equilibrium, with all selling everywhere": ClosedForm(steps, tuple(conditions))
    }
