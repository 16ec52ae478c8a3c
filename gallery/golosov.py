"""Growth with damage from carbon, after Golosov, Hassler, Krusell and Tsyvinski (2014).

The model is log-linear, so the best emissions and the saving rate are constant.
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("Climate and growth")
    alpha = game.parameter("alpha", 0.3, "Capital's share", lower=0, upper=1)
    nu = game.parameter("nu", 0.04, "Energy's share", lower=0, upper=1)
    gamma = game.parameter("gamma", 0.002, "Share of output lost to a unit of carbon", lower=0)
    phi = game.parameter("phi", 0.1, "Share of the carbon that decays", lower=0, upper=1)
    beta = game.parameter("beta", 0.85, "Discount factor", lower=0, upper=1)
    k = game.state("k", "Capital", initial=0.1, lower=0)
    M = game.state("M", "Carbon", initial=20, lower=0)
    e = game.control("e", "Emissions", player="planner", lower=0)
    c = game.control("c", "Consumption", player="planner", lower=0)
    y = game.output("y", sp.exp(-gamma * M) * k**alpha * e**nu, "Output")
    game.transition(k, y - c)
    game.transition(M, (1 - phi) * M + e)
    game.payoff("planner", sp.log(c))
    game.discount(beta)
    return game
