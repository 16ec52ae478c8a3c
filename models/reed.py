"""Constant escapement: a sole owner whose fish recruit well or badly at random.

After Reed, "Optimal escapement levels in stochastic and deterministic harvesting models". The
notation and the defaults are round choices for illustration, and describe no real stock.
"""

from sympy import Rational, log

from fishwars import Game


def build(theta: float = 1) -> Game:
    """A tonne costs c/y^`theta` to catch while the stock is y. At 1, costs sum to a logarithm."""
    game = Game("Reed's fishery with random recruitment")
    A = game.parameter("A", 2, "Recruits per spawner in a small stock", lower=0)
    B = game.parameter("B", 0.01, "Density dependence", unit="1/t", lower=0)
    p = game.parameter("p", 1, "Price", unit="money/t", lower=0)
    c = game.parameter("c", 10, "Cost of catching a tonne from a stock of one", lower=0)
    beta = game.parameter("beta", 0.95, "Discount factor", lower=0, upper=1)
    w = game.parameter("w", 0.2, "Spread of recruitment, as a share", lower=0, upper=1)

    x = game.state("x", "Stock", unit="t", initial=100, lower=0)
    h = game.control("h", "Catch", player="owner", unit="t", lower=0, upper=x)
    s = game.output("s", x - h, "Escapement", unit="t")
    half = Rational(1, 2)
    z = game.shock("z", ("discrete", [1 - w, 1 + w], [half, half]), "A bad year or a good one")

    if theta == 1:
        cost = c * log(x / s)
    else:
        power = 1 - game.parameter("theta", theta, "How fast costs rise as the stock falls")
        cost = c * (x**power - s**power) / power

    game.transition(x, z * A * s / (1 + B * s))
    game.payoff("owner", p * h - cost, unit="money")
    game.discount(beta)
    return game
