"""Rivals spend to win a prize, after Tullock (1980).

Each of n rivals spends V*(n - 1)/n^2.
"""

from fishwars import Game


def build(rivals: int = 3) -> Game:
    game = Game("Rent seeking")
    V = game.parameter("V", 90, "The prize", lower=0)
    names = range(1, rivals + 1)
    outlays = [game.control(f"x{i}", "Outlay", player=f"rival{i}", lower=0) for i in names]
    for i, x in enumerate(outlays, 1):
        game.payoff(f"rival{i}", V * x / sum(outlays) - x)
    return game
