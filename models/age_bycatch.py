"""Two fleets fish two age classes, and each also catches some of the other's class.

Equations 6 and 7 of Gauteplass and Skonhoft's working paper "Conflict and cooperation in an age
structured fishery". It extends `age_structured`, and with qb1 = qb2 = 0 it is that model.
qb1 = q1 and qb2 = q2 is no selectivity at all.
"""

from sympy import exp

from fishwars import Game

from . import age_structured


def build() -> Game:
    game = age_structured.build()
    game.title = "Two fleets, two age classes, with bycatch"
    for i, j, fish in ((1, 2, "old"), (2, 1, "young")):
        qb = game.parameter(
            f"qb{i}", 0, f"Fleet {i}'s catchability of {fish} fish", unit="1/effort", lower=0
        )
        X, H, p, s = (game[f"{name}{j}"] for name in "XHps")
        taken = 1 - exp(-qb * game[f"E{i}"])
        B = game.output(f"B{j}", X * taken, f"Bycatch of {fish} fish", unit=age_structured.FISH)
        game.payoffs[f"fleet{i}"] += p * B
        game.transitions["X2"] -= s * B
        game.constraint(H / X + taken <= 1)  # the two mortalities add, so they could exceed 1
    return game
