"""A duopoly whose price adjusts slowly, after Fershtman and Kamien (1987).

The game is linear-quadratic. The price is lower under `feedback` than under `nash`.
"""

from fishwars import Game


def build() -> Game:
    game = Game("Sticky prices")
    a = game.parameter("a", 30, "Choke price", lower=0)
    c = game.parameter("c", 3, "Marginal cost of the first unit", lower=0)
    s = game.parameter("s", 0.2, "Speed of the price's adjustment", lower=0, upper=1)
    beta = game.parameter("beta", 0.9, "Discount factor", lower=0, upper=1)
    p = game.state("p", "Price", initial=20)
    quantities = [game.control(f"q{i}", "Output", player=f"firm{i}") for i in (1, 2)]
    game.transition(p, p + s * (a - sum(quantities) - p))
    for i, q in enumerate(quantities, 1):
        game.payoff(f"firm{i}", (p - c) * q - q**2 / 2)
    game.discount(beta)
    return game
