"""Two firms with unequal costs, of which one can move first, after Stackelberg (1934).

Under stackelberg:firm1 the leader makes (a - 2*c1 + c2)/(2*b), if both firms produce.
"""

from fishwars import Game


def build() -> Game:
    game = Game("A duopoly with a leader")
    a = game.parameter("a", 20, "Choke price", lower=0)
    b = game.parameter("b", 0.5, "Slope of demand", lower=0)
    c1 = game.parameter("c1", 4, "Unit cost of firm 1", lower=0)
    c2 = game.parameter("c2", 5, "Unit cost of firm 2", lower=0)
    q1 = game.control("q1", "Output of firm 1", player="firm1", lower=0)
    q2 = game.control("q2", "Output of firm 2", player="firm2", lower=0)
    p = game.output("p", a - b * (q1 + q2), "Price")
    game.payoff("firm1", (p - c1) * q1)
    game.payoff("firm2", (p - c2) * q2)
    return game
