"""A salmon run with the recruitment curve of Ricker (1954), managed as in Reed (1979).

The same number of spawners is left every year, and Lambert's function W gives it.
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("Constant escapement of salmon")
    a = game.parameter("a", 1.2, "Logarithm of the recruits of a lone spawner", lower=0)
    b = game.parameter("b", 0.002, "Crowding among spawners", lower=0)
    beta = game.parameter("beta", 0.85, "Discount factor", lower=0, upper=1)
    X = game.state("X", "Returning fish", initial=700, lower=0)
    h = game.control("h", "Catch", player="manager", lower=0, upper=X)
    S = game.output("S", X - h, "Spawners")
    game.transition(X, S * sp.exp(a - b * S))
    game.payoff("manager", h)
    game.discount(beta)
    return game
