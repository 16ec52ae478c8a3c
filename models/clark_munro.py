"""The linear fishery in continuous time: one owner, and a profit that is linear in effort.

After Clark and Munro, "The economics of fishing and modern capital theory: a simplified approach".
The notation and the defaults are round choices for illustration, and describe no real stock.
"""

from fishwars import Game


def build() -> Game:
    game = Game("The linear fishery of Clark and Munro")
    r = game.parameter("r", 0.5, "Intrinsic growth rate", unit="1/year", lower=0)
    K = game.parameter("K", 1000, "Carrying capacity", unit="t", lower=0)
    p = game.parameter("p", 2, "Price", unit="money/t", lower=0)
    q = game.parameter("q", 0.01, "Catchability", unit="1/(vessel year)", lower=0)
    c = game.parameter("c", 5, "Cost of effort", unit="money/(vessel year)", lower=0)
    d = game.parameter("d", 0.05, "Discount rate", unit="1/year", lower=0)
    Emax = game.parameter("Emax", 80, "Capacity of the fleet", unit="vessels", lower=0)

    x = game.state("x", "Stock", unit="t", initial=K / 5, lower=0)
    E = game.control("E", "Effort", player="owner", unit="vessels", lower=0, upper=Emax)
    catch = game.output("catch", q * E * x, "Catch", unit="t/year")

    game.motion(x, r * x * (1 - x / K) - catch)
    game.payoff("owner", p * catch - c * E, unit="money/year")
    game.discount(rate=d)
    return game
