"""Several players fish one stock, guided by a forecast of it, and sell in several markets.

Bischi, Kopel and Szidarovszky's multi-agent fishery with adaptive expectations.
The defaults are those of their figure 2(a).
"""

from sympy import Add, Rational

from fishwars import Game, InputError


def build(players: int = 2, markets: int = 2, informed: bool = False) -> Game:
    """With `informed` the players see the stock itself: the paper's one-dimensional model (7)."""
    if min(players, markets) < 1:
        raise InputError("There must be at least one player and one market.")
    K, I = range(1, players + 1), range(1, markets + 1)
    game = Game("Cournot fishery with several markets")
    alpha = game.parameter("alpha", 3, "Intrinsic growth rate", lower=0)
    beta = game.parameter("beta", 1, "Crowding", lower=0)
    a = {i: game.parameter(f"a{i}", 4.8, f"Highest price in market {i}", lower=0) for i in I}
    b = {i: game.parameter(f"b{i}", 2, f"Slope of demand in market {i}", lower=0) for i in I}
    c = {k: game.parameter(f"c{k}", 0, f"Fixed cost of player {k}", lower=0) for k in K}
    gamma = {k: game.parameter(f"gamma{k}", 1.1, f"Harvest cost of player {k}", lower=0) for k in K}

    start = Rational(1, 2) * alpha / beta  # half the carrying capacity
    X = Xe = game.state("X", "Stock", initial=start, lower=0)
    if not informed:
        weight = game.parameter("lambda", 0.6, "Weight of the latest stock", lower=0, upper=1)
        Xe = game.state("Xe", "Forecast of the stock", initial=start, lower=0)
        game.transition(Xe, weight * X + (1 - weight) * Xe)
    x = {
        (k, i): game.control(
            f"x{k}_{i}", f"Sales of player {k} in market {i}", player=f"player{k}", lower=0
        )
        for k in K
        for i in I
    }

    h = {k: game.output(f"h{k}", Add(*(x[k, i] for i in I)), f"Harvest of player {k}") for k in K}
    s = {i: game.output(f"s{i}", Add(*(x[k, i] for k in K)), f"Supply to market {i}") for i in I}
    price = {i: game.output(f"price{i}", a[i] - b[i] * s[i], f"Price in market {i}") for i in I}
    H = game.output("H", Add(*h.values()), "Total harvest")

    game.transition(X, X * (1 + alpha - beta * X) - H)
    for k in K:
        revenue = Add(*(price[i] * x[k, i] for i in I))
        game.payoff(f"player{k}", revenue - c[k] - gamma[k] * h[k] ** 2 / Xe)
    return game
