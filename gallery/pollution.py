"""Two countries add to one stock of pollution, after van der Ploeg and de Zeeuw (1992).

The game is linear-quadratic. The stock is least under cooperation, and greatest under feedback.
"""

from fishwars import Game


def build() -> Game:
    game = Game("Transboundary pollution")
    A = game.parameter("A", 8, "Emissions with no regard to damage", lower=0)
    s = game.parameter("s", 0.01, "Slope of marginal damage", lower=0)
    k = game.parameter("k", 0.15, "Share of the stock that decays", lower=0, upper=1)
    beta = game.parameter("beta", 0.95, "Discount factor", lower=0, upper=1)
    P = game.state("P", "Pollution", initial=30)
    emissions = [game.control(f"e{i}", "Emissions", player=f"country{i}") for i in (1, 2)]
    game.transition(P, (1 - k) * P + sum(emissions))
    for i, e in enumerate(emissions, 1):
        game.payoff(f"country{i}", A * e - e**2 / 2 - s * P**2 / 2)
    game.discount(beta)
    return game
