"""Two users of a commons, after Antoniadou, Koulovatianos and Mirman (2013).

Utility and growth share one elasticity, so each takes a constant share of the stock.
"""

from fishwars import Game


def build() -> Game:
    game = Game("A commons with isoelastic utility")
    k = game.parameter("k", 0.4, "Exponent of utility", lower=0, upper=1)
    alpha = game.parameter("alpha", 0.7, "Weight of what is left in growth", lower=0, upper=1)
    phi = game.parameter("phi", 2, "Unused stock", lower=0)
    beta = game.parameter("beta", 0.9, "Discount factor", lower=0, upper=1)
    X = game.state("X", "Stock", initial=phi, lower=0)
    takes = [game.control(f"c{i}", "Use", player=f"user{i}", lower=0) for i in (1, 2)]
    left = game.output("left", X - sum(takes), "What is left")
    game.constraint(left >= 0)
    game.transition(X, (alpha * left**k + (1 - alpha) * phi**k) ** (1 / k))
    for i, c in enumerate(takes, 1):
        game.payoff(f"user{i}", c**k / k)
    game.discount(beta)
    return game
