"""A mine that faces linear demand, after Hotelling (1931).

The price less the unit cost rises at the discount rate until the mine is empty.
"""

from fishwars import Game


def build() -> Game:
    game = Game("An exhaustible mine")
    a = game.parameter("a", 10, "Choke price", lower=0)
    b = game.parameter("b", 0.5, "Slope of demand", lower=0)
    c = game.parameter("c", 2, "Unit cost", lower=0)
    delta = game.parameter("delta", 0.08, "Discount rate", lower=0)
    S = game.state("S", "Reserve", initial=90, lower=0)
    q = game.control("q", "Extraction", player="owner", lower=0, upper=S)
    game.output("p", a - b * q, "Price")
    game.transition(S, S - q)
    game.payoff("owner", (a - c) * q - b * q**2 / 2)
    game.discount(1 / (1 + delta))
    return game
