"""A fixed stock is eaten for ever, after Gale (1967).

Each period the share 1 - beta^(1/eta) of what is left is eaten. There is no steady state.
"""

from fishwars import Game


def build() -> Game:
    game = Game("Cake eating")
    eta = game.parameter("eta", 0.5, "Elasticity of marginal utility, other than 1", lower=0)
    beta = game.parameter("beta", 0.92, "Discount factor", lower=0, upper=1)
    W = game.state("W", "What is left", initial=40, lower=0)
    c = game.control("c", "Consumption", player="owner", lower=0)
    game.transition(W, W - c)
    game.payoff("owner", c ** (1 - eta) / (1 - eta))
    game.discount(beta)
    return game
