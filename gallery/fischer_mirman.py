"""Two countries each fish one of two species that interact, after Fischer and Mirman (1992).

The game is log-linear, so each country catches a constant share of its own stock.
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("A fish war over two species")
    a = game.parameter("a", 0.5, "Elasticity of growth in the species itself", lower=0, upper=1)
    b = game.parameter("b", 0.2, "Elasticity in the other", lower=a - 1, upper=1 - a)
    beta = game.parameter("beta", 0.9, "Discount factor", lower=0, upper=1)
    X = game.state("X", "First fish stock", initial=0.8, lower=0)
    Y = game.state("Y", "Second fish stock", initial=0.3, lower=0)
    c1 = game.control("c1", "Catch of the first", player="country1", lower=0, upper=X)
    c2 = game.control("c2", "Catch of the second", player="country2", lower=0, upper=Y)
    game.transition(X, (X - c1) ** a * (Y - c2) ** b)
    game.transition(Y, (Y - c2) ** a * (X - c1) ** b)
    game.payoff("country1", sp.log(c1))
    game.payoff("country2", sp.log(c2))
    game.discount(beta)
    return game
