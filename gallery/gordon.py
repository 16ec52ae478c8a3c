"""Fleets share a sustained yield, after Gordon (1954).

With n fleets, total effort is n/(n + 1) of the open-access effort, at which all rent is lost.
"""

from fishwars import Game


def build(fleets: int = 3) -> Game:
    game = Game("Rent dissipation in a fishery")
    r = game.parameter("r", 0.5, "Growth rate of the fish", lower=0)
    K = game.parameter("K", 1000, "Carrying capacity", lower=0)
    q = game.parameter("q", 0.01, "Catchability", lower=0)
    p = game.parameter("p", 2, "Price of fish", lower=0)
    c = game.parameter("c", 6, "Cost of effort", lower=0)
    names = range(1, fleets + 1)
    efforts = [game.control(f"E{i}", "Effort", player=f"fleet{i}", lower=0) for i in names]
    X = game.output("X", K * (1 - q * sum(efforts) / r), "Sustained stock")
    for i, E in enumerate(efforts, 1):
        game.payoff(f"fleet{i}", (p * q * X - c) * E)
    return game
