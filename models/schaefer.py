"""Schaefer's surplus-production model: one stock, one fleet, and an index of abundance.

It is the textbook form of `surplus_production`, which is the model for advice. The defaults are
round numbers for illustration, and describe no real stock.
"""

from fishwars import Game


def build() -> Game:
    game = Game("Schaefer's surplus-production model")
    r = game.parameter("r", 0.4, "Intrinsic growth rate", unit="1/year", lower=0)
    K = game.parameter("K", 250, "Carrying capacity", unit="1000 t", lower=0)
    q = game.parameter("q", 0.25, "Catchability", unit="1/effort", lower=0)
    p = game.parameter("p", 1, "Price", unit="money/1000 t", lower=0)
    c = game.parameter("c", 1.5, "Cost of effort", unit="money/effort", lower=0)
    delta = game.parameter("delta", 0.05, "Discount rate", unit="1/year", lower=0)

    B = game.state("B", "Biomass", unit="1000 t", initial=K, lower=0)
    catch = game.control("catch", "Catch", player="fleet", unit="1000 t", lower=0, upper=B)
    cpue = game.output("cpue", q * B, "Catch per unit effort", unit="1000 t/effort")
    game.output("MSY", r * K / 4, "Maximum sustainable yield", unit="1000 t")

    game.transition(B, B + r * B * (1 - B / K) - catch)
    game.payoff("fleet", (p - c / cpue) * catch, unit="money")
    game.discount(1 / (1 + delta))
    return game
