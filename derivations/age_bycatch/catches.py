"""The catch from each age class, bycatch included."""

import sympy as sp

from fishwars import Game


def catches(game: Game) -> dict[str, sp.Expr]:
    return {f"X{i}": game[f"H{i}"] + game[f"B{i}"] for i in (1, 2)}
