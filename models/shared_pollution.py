"""A differential game: n countries emit into one stock of pollution, which harms them all.

After van der Ploeg and de Zeeuw (1992), and Dockner and Long (1993). The notation and the defaults
are round choices for illustration. Nothing is bounded, so the game is linear and quadratic
throughout, and a negative emission is a clean-up.
"""

from fishwars import Game, InputError


def build(players: int = 2) -> Game:
    if players < 1:
        raise InputError(f"There must be at least one player, not {players}.")
    game = Game("Shared pollution")
    A = game.parameter("A", 10, "Emission if it did no harm", unit="t/year", lower=0)
    s = game.parameter("s", 0.02, "Slope of the marginal damage", lower=0)
    k = game.parameter("k", 0.1, "Rate of natural decay", unit="1/year", lower=0)
    d = game.parameter("d", 0.05, "Discount rate", unit="1/year", lower=0)

    P = game.state("P", "Stock of pollution", unit="t", initial=20)
    emissions = {
        f"country{i}": game.control(
            f"e{i}", f"Emission of country {i}", player=f"country{i}", unit="t/year"
        )
        for i in range(1, players + 1)
    }
    total = game.output("emission", sum(emissions.values()), "Total emission", unit="t/year")

    game.motion(P, total - k * P)
    for country, e in emissions.items():
        game.payoff(country, A * e - e**2 / 2 - s * P**2 / 2, unit="money/year")
    game.discount(rate=d)
    return game
