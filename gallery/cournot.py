"""Like firms choose quantities, after Cournot (1838).

Each of n firms makes (a - c)/(b*(n + 1)).
"""

from fishwars import Game


def build(firms: int = 3) -> Game:
    game = Game("Cournot oligopoly")
    a = game.parameter("a", 20, "Choke price", lower=0)
    b = game.parameter("b", 0.5, "Slope of demand", lower=0)
    c = game.parameter("c", 4, "Unit cost", lower=0)
    names = range(1, firms + 1)
    quantities = [game.control(f"q{i}", "Output", player=f"firm{i}", lower=0) for i in names]
    p = game.output("p", a - b * sum(quantities), "Price")
    for i, q in enumerate(quantities, 1):
        game.payoff(f"firm{i}", (p - c) * q)
    return game
