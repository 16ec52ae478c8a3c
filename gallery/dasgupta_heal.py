"""Production needs capital and an exhaustible resource, after Dasgupta and Heal (1974).

The share 1 - beta of the reserve is used each period, and the share alpha*beta of output saved.
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("Growth with an exhaustible resource")
    A = game.parameter("A", 1.5, "Productivity", lower=0)
    alpha = game.parameter("alpha", 0.3, "Capital's share", lower=0, upper=1)
    nu = game.parameter("nu", 0.1, "The resource's share", lower=0, upper=1)
    beta = game.parameter("beta", 0.9, "Discount factor", lower=0, upper=1)
    k = game.state("k", "Capital", initial=1, lower=0)
    S = game.state("S", "Reserve", initial=200, lower=0)
    e = game.control("e", "Resource use", player="planner", lower=0)
    c = game.control("c", "Consumption", player="planner", lower=0)
    y = game.output("y", A * k**alpha * e**nu, "Output")
    game.transition(k, y - c)
    game.transition(S, S - e)
    game.payoff("planner", sp.log(c))
    game.discount(beta)
    return game
