"""Saving with isoelastic utility and lasting capital, after Ramsey (1928) and Cass (1965).

In the steady state the marginal product of capital is the discount rate plus depreciation.
"""

from fishwars import Game


def build() -> Game:
    game = Game("Optimal saving")
    A = game.parameter("A", 1, "Productivity", lower=0)
    alpha = game.parameter("alpha", 0.33, "Capital's share", lower=0, upper=1)
    d = game.parameter("d", 0.08, "Depreciation rate", lower=0, upper=1)
    eta = game.parameter("eta", 2, "Elasticity of marginal utility, other than 1", lower=0)
    delta = game.parameter("delta", 0.04, "Discount rate", lower=0)
    k = game.state("k", "Capital", initial=1.5, lower=0)
    y = game.output("y", A * k**alpha, "Output")
    c = game.control("c", "Consumption", player="household", lower=0)
    game.transition(k, (1 - d) * k + y - c)
    game.payoff("household", c ** (1 - eta) / (1 - eta))
    game.discount(1 / (1 + delta))
    return game
