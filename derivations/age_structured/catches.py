"""The catch from each age class, which the transitions alone do not show."""

import sympy as sp

from fishwars import Game


def catches(game: Game) -> dict[str, sp.Expr]:
    return {f"X{i}": game[f"H{i}"] for i in (1, 2)}
