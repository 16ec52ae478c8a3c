"""Growth with logarithmic utility, after Brock and Mirman (1972).

The share alpha*beta of output is saved, so capital tends to (alpha*beta*A)^(1/(1 - alpha)).
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("Optimal growth with logarithmic utility")
    A = game.parameter("A", 2, "Productivity", lower=0)
    alpha = game.parameter("alpha", 0.36, "Capital's share", lower=0, upper=1)
    beta = game.parameter("beta", 0.95, "Discount factor", lower=0, upper=1)
    k = game.state("k", "Capital", initial=0.2, lower=0)
    y = game.output("y", A * k**alpha, "Output")
    c = game.control("c", "Consumption", player="household", lower=0)
    game.transition(k, y - c)
    game.payoff("household", sp.log(c))
    game.discount(beta)
    return game
