"""Countries abate a shared pollutant, after Barrett (1994).

Signatories lead, and the others reply. `coalitions` finds how many sign a treaty that holds.
"""

from fishwars import Game


def build(countries: int = 5) -> Game:
    game = Game("A self-enforcing treaty")
    a = game.parameter("a", 60, "Abatement that would end all damage", lower=0)
    b = game.parameter("b", 2, "Slope of the world's marginal benefit", lower=0)
    c = game.parameter("c", 1, "Slope of a country's marginal cost", lower=0)
    names = range(1, countries + 1)
    cuts = [game.control(f"q{i}", "Abatement", player=f"country{i}", lower=0) for i in names]
    Q = game.output("Q", sum(cuts), "World abatement")
    for i, q in enumerate(cuts, 1):
        game.payoff(f"country{i}", b * (a * Q - Q**2 / 2) / countries - c * q**2 / 2)
    return game
