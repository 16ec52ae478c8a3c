"""A stand of trees is felled and replanted for ever, after Faustmann (1849).

The best plan is a rotation: nothing is cut for some periods, and then everything. That rests
on growth that is linear in the volume. Under logistic growth, thinning a large stand earns more.
"""

from fishwars import Game


def build() -> Game:
    game = Game("The rotation of a forest")
    r = game.parameter("r", 0.08, "Share of the missing volume that grows", lower=0, upper=1)
    K = game.parameter("K", 400, "Volume of an old stand", lower=0)
    V0 = game.parameter("V0", 10, "Volume of a new stand", lower=0)
    c = game.parameter("c", 150, "Cost of felling and replanting, in timber", lower=0)
    beta = game.parameter("beta", 0.9, "Discount factor", lower=0, upper=1)
    V = game.state("V", "Standing timber", initial=V0, lower=0, upper=K)
    u = game.control("u", "Share that is felled", player="owner", lower=0, upper=1)
    game.transition(V, (1 - u) * (V + r * (K - V)) + u * V0)
    game.payoff("owner", u * (V - c))
    game.discount(beta)
    return game
