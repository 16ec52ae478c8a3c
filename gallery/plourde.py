"""A renewable resource that is consumed at no cost, after Plourde (1970).

In the steady state the marginal growth of the stock is the discount rate.
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("Consuming a renewable resource")
    r = game.parameter("r", 0.3, "Growth rate", lower=0, upper=1)
    K = game.parameter("K", 100, "Carrying capacity", lower=0)
    delta = game.parameter("delta", 0.06, "Discount rate", lower=0)
    X = game.state("X", "Stock", initial=K, lower=0)
    h = game.control("h", "Harvest", player="society", lower=0)
    game.transition(X, X + r * X * (1 - X / K) - h)
    game.payoff("society", sp.log(h))
    game.discount(1 / (1 + delta))
    return game
