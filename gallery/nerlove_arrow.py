"""Advertising builds goodwill, which fades, after Nerlove and Arrow (1962).

In the steady state the marginal revenue of goodwill is its user cost.
"""

from fishwars import Game


def build() -> Game:
    game = Game("Advertising")
    R = game.parameter("R", 6, "Revenue at a goodwill of one", lower=0)
    g = game.parameter("g", 0.4, "Elasticity of revenue", lower=0, upper=1)
    d = game.parameter("d", 0.2, "Share of goodwill that fades", lower=0, upper=1)
    delta = game.parameter("delta", 0.1, "Discount rate", lower=0)
    G = game.state("G", "Goodwill", initial=80, lower=0)
    a = game.control("a", "Advertising", player="firm", lower=0)
    game.transition(G, (1 - d) * G + a)
    game.payoff("firm", R * G**g - a)
    game.discount(1 / (1 + delta))
    return game
