"""The sole owner of a fishery whose costs fall with the stock, after Clark (1976).

The stock settles at the golden-rule level. Where costs are high, pulse fishing earns more.
"""

from fishwars import Game


def build() -> Game:
    game = Game("The golden rule of a fishery")
    r = game.parameter("r", 0.45, "Growth rate of the fish", lower=0, upper=1)
    K = game.parameter("K", 800, "Carrying capacity", unit="kt", lower=0)
    p = game.parameter("p", 2, "Price of fish", lower=0)
    c = game.parameter("c", 50, "Cost of a unit of catch, times the stock", lower=0)
    m = game.parameter(
        "m", 0.3, "Greatest share of the stock that the fleet can catch", lower=0, upper=1
    )
    delta = game.parameter("delta", 0.05, "Discount rate", lower=0)
    X = game.state("X", "Fish stock", unit="kt", initial=K / 4, lower=0)
    h = game.control("h", "Catch", player="owner", unit="kt", lower=0, upper=m * X)
    game.transition(X, X + r * X * (1 - X / K) - h)
    game.payoff("owner", (p - c / X) * h)
    game.discount(1 / (1 + delta))
    return game
