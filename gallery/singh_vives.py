"""Two firms set the prices of imperfect substitutes, after Singh and Vives (1984).

Each charges (a + b*c)/(2*b - d).
"""

from fishwars import Game


def build() -> Game:
    game = Game("Price competition")
    a = game.parameter("a", 12, "Demand at zero prices", lower=0)
    b = game.parameter("b", 2, "Sales lost for each unit of one's own price", lower=0)
    d = game.parameter("d", 0.8, "Sales won for each unit of the rival's", lower=0, upper=b)
    c = game.parameter("c", 1, "Unit cost", lower=0)
    p1 = game.control("p1", "Price of firm 1", player="firm1", lower=0)
    p2 = game.control("p2", "Price of firm 2", player="firm2", lower=0)
    game.payoff("firm1", (p1 - c) * game.output("q1", a - b * p1 + d * p2, "Sales of firm 1"))
    game.payoff("firm2", (p2 - c) * game.output("q2", a - b * p2 + d * p1, "Sales of firm 2"))
    return game
