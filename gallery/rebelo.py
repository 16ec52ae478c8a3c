"""Growth without diminishing returns, the AK model of Rebelo (1991).

With logarithmic utility, capital and consumption grow by the factor beta*A for ever.
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("Endless growth")
    A = game.parameter("A", 1.08, "Gross return on capital", lower=0)
    beta = game.parameter("beta", 0.95, "Discount factor", lower=0, upper=1)
    k = game.state("k", "Capital", initial=10, lower=0)
    c = game.control("c", "Consumption", player="household", lower=0)
    game.transition(k, A * k - c)
    game.payoff("household", sp.log(c))
    game.discount(beta)
    return game
