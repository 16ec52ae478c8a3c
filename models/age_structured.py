"""Two fleets fish two age classes of one stock.

Gauteplass and Skonhoft, "Conflict and cooperation in an age structured fishery".
The defaults are those of the journal version.
"""

from sympy import Expr, Max, exp

from fishwars import Game

FISH = "1000 fish"


def build() -> Game:
    game = Game("Two fleets, two age classes")
    s0 = game.parameter("s0", 0.6, "Survival of recruits", unit="share", lower=0, upper=1)
    s1 = game.parameter("s1", 0.7, "Survival of young fish", unit="share", lower=0, upper=1)
    s2 = game.parameter("s2", 0.7, "Survival of old fish", unit="share", lower=0, upper=1)
    a = game.parameter("a", 1500, "Greatest recruitment", unit=FISH, lower=0)
    b = game.parameter("b", 500, "Spawning stock that gives half of it", unit=FISH, lower=0)
    alpha1 = game.parameter("alpha1", 0.5, "Fertility of young fish", unit="relative", lower=0)
    alpha2 = game.parameter("alpha2", 1, "Fertility of old fish", unit="relative", lower=0)
    p1 = game.parameter("p1", 2, "Price of young fish", unit="euro/fish", lower=0)
    p2 = game.parameter("p2", 3, "Price of old fish", unit="euro/fish", lower=0)
    c1 = game.parameter("c1", 10, "Cost of fleet 1's effort", unit="1000 euro/effort", lower=0)
    c2 = game.parameter("c2", 10, "Cost of fleet 2's effort", unit="1000 euro/effort", lower=0)
    q1 = game.parameter("q1", 0.03, "Catchability of young fish", unit="1/effort", lower=0)
    q2 = game.parameter("q2", 0.01, "Catchability of old fish", unit="1/effort", lower=0)
    delta = game.parameter("delta", 0.04, "Discount rate", unit="1/year", lower=0)

    # The start is the unfished steady state, which is zero if the stock cannot replace itself.
    old_per_young = s1 / (1 - s2)
    unfished = Max(0, s0 * a - b / (alpha1 + alpha2 * old_per_young))
    X1 = game.state("X1", "Young fish", unit=FISH, initial=unfished, lower=0, guess=s0 * a)
    X2 = game.state(
        "X2", "Old fish", unit=FISH, initial=old_per_young * unfished, lower=0, guess=s0 * a
    )
    E1 = game.control("E1", "Effort of fleet 1", player="fleet1", unit="effort", lower=0)
    E2 = game.control("E2", "Effort of fleet 2", player="fleet2", unit="effort", lower=0)

    def beverton_holt(X1: Expr, X2: Expr) -> Expr:
        Z = alpha1 * X1 + alpha2 * X2
        return a * Z / (b + Z)

    signs = "R(0, 0) = 0, R_X1 > 0, R_X2 > 0, R_X1X1 < 0, R_X2X2 < 0"
    recruitment = game.function("R", beverton_holt, "Recruitment", assume=signs)
    R = game.output("R", recruitment(X1, X2), "Recruits", unit=FISH)
    H1 = game.output("H1", X1 * (1 - exp(-q1 * E1)), "Harvest of young fish", unit=FISH)
    H2 = game.output("H2", X2 * (1 - exp(-q2 * E2)), "Harvest of old fish", unit=FISH)

    game.transition(X1, s0 * R)
    game.transition(X2, s1 * X1 * exp(-q1 * E1) + s2 * X2 * exp(-q2 * E2))
    game.payoff("fleet1", p1 * H1 - c1 * E1, unit="1000 euro")
    game.payoff("fleet2", p2 * H2 - c2 * E2, unit="1000 euro")
    game.discount(1 / (1 + delta))
    return game
