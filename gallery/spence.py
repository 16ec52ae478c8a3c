"""Whaling with an exponential catch function, after Spence (1974).

The same stock is left every year. It solves one equation, which has no closed form.
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("Blue whales")
    A = game.parameter("A", 2.4, "Scale of growth", lower=0)
    a = game.parameter("a", 0.82, "Elasticity of growth", lower=0, upper=1)
    q = game.parameter("q", 0.02, "Catchability", lower=0)
    p = game.parameter("p", 7, "Price of a whale", lower=0)
    w = game.parameter("w", 1.5, "Cost of effort", lower=0)
    beta = game.parameter("beta", 0.95, "Discount factor", lower=0, upper=1)
    X = game.state("X", "Whales left after the last season", initial=15, lower=0)
    E = game.control("E", "Whaling effort", player="owner", lower=0)
    h = game.output("h", A * X**a * (1 - sp.exp(-q * E)), "Catch")
    game.transition(X, A * X**a * sp.exp(-q * E))
    game.payoff("owner", p * h - w * E)
    game.discount(beta)
    return game
