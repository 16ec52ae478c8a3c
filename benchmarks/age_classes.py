"""A larger model to time. An inshore fleet takes the young, and an offshore fleet the old.

With `crowding` at 0 the cooperative optimum is to fish in pulses, which is much harder to find.
"""

from sympy import Add, exp

from fishwars import Game


def build(ages: int = 20) -> Game:
    game = Game("Two fleets, many age classes")
    survival = game.parameter("s", 0.8, "Natural survival", lower=0, upper=1)
    a = game.parameter("a", 1000, "Greatest recruitment", lower=0)
    b = game.parameter("b", 500, "Spawning biomass that gives half of it", lower=0)
    delta = game.parameter("delta", 0.04, "Discount rate", lower=0)
    classes = range(1, ages + 1)
    weight = {i: 5 * (1 - 0.8**i) ** 3 for i in classes}
    X = {
        i: game.state(f"X{i}", f"Fish aged {i}", initial=800 * 0.75 ** (i - 1), lower=0)
        for i in classes
    }
    older = {i: 1 / (1 + 2.0 ** (2 * (6 - i))) for i in classes}
    selectivity = {
        "inshore": {i: (1 - older[i]) * (i > 2) for i in classes},
        "offshore": older,
    }
    E = {k: game.control(f"E_{k}", "Effort", player=k, lower=0, guess=10) for k in selectivity}
    q = game.parameter("q", 0.01, "Catchability", lower=0)
    crowding = game.parameter("crowding", 0.5, "Rise of the unit cost with effort", lower=0)
    left = dict(X)
    for fleet, price in (("inshore", 2.0), ("offshore", 1.5)):  # they fish one after the other
        p = game.parameter(f"p_{fleet}", price, "Price", lower=0)
        c = game.parameter(f"c_{fleet}", 10, "Cost of effort", lower=0)
        before = left
        left = {i: before[i] * exp(-q * selectivity[fleet][i] * E[fleet]) for i in classes}
        catch = Add(*(weight[i] * (before[i] - left[i]) for i in classes))
        revenue = p * game.output(f"H_{fleet}", catch, "Catch")
        game.payoff(fleet, revenue - (c + crowding * E[fleet]) * E[fleet])
    spawners = game.output("B", Add(*(weight[i] * X[i] for i in classes if i > 3)), "Spawners")
    game.transition(X[1], a * spawners / (b + spawners))
    for i in classes[1:]:
        game.transition(X[i], survival * (left[i - 1] + (left[i] if i == ages else 0)))
    game.discount(1 / (1 + delta))
    return game
