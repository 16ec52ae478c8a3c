"""Stochastic games whose answers are known, as a user would write them."""

import sympy as sp

from fishwars import Game


def escapement():
    """Reed (1979), with a shock of two values."""
    game = Game("Constant escapement")
    numbers = {"A": 2, "B": 0.01, "p": 1, "c": 10, "beta": 0.95, "w": 0.2}
    A, B, p, c, beta, w = (game.parameter(*each) for each in numbers.items())
    x = game.state("x", initial=100, lower=0)
    s = game.control("s", player="owner", lower=0, upper=x)
    z = game.shock("z", ("discrete", [1 - w, 1 + w], [0.5, 0.5]))
    game.transition(x, z * A * s / (1 + B * s))
    game.payoff("owner", p * (x - s) - c * sp.log(x / s))
    game.discount(beta)
    return game


def _pool(title, players, initial, **numbers):
    game = Game(title)
    for name, value in numbers.items():
        game.parameter(name, value)
    x = game.state("x", initial=initial, lower=0)
    catches = [game.control(f"c{i}", player=f"p{i}", lower=0) for i in range(1, players + 1)]
    game.constraint(sum(catches) <= x)
    game.discount(game["beta"])
    return game, x - sum(catches), {f"p{i}": c for i, c in enumerate(catches, 1)}


def _lognormal(game):
    sigma = game["sigma"]
    return game.shock("z", ("lognormal", sp.exp(-(sigma**2) / 2), sigma))


def fish_war(players=2):
    """Levhari and Mirman (1980), with a lognormal shock of mean 1."""
    game, left, catches = _pool("Fish war", players, 1, alpha=0.5, beta=0.9, sigma=0.2)
    game.transition(game["x"], _lognormal(game) * left ** game["alpha"])
    for player, catch in catches.items():
        game.payoff(player, sp.log(catch))
    return game


def risky_war(players=2):
    """After Antoniadou, Koulovatianos and Mirman (2013): risk changes the rule."""
    game, left, catches = _pool("Risk", players, 1, eta=2, alpha=0.6, phi=1, beta=0.9, sigma=0.3)
    k, alpha = 1 - 1 / game["eta"], game["alpha"]
    growth = (alpha * left**k + (1 - alpha) * game["phi"] ** k) ** (1 / k)
    game.transition(game["x"], _lognormal(game) * growth)
    for player, catch in catches.items():
        game.payoff(player, catch**k / k)
    return game


def regime_shift(form="poorer"):
    """After Polasky, de Zeeuw and Wagener (2011). A collapse is a regime, or the stock's end."""
    game = Game("A regime shift")
    numbers = {"A": 2, "B1": 0.01, "B2": 0.02, "beta": 0.95, "h0": 0.1, "gamma": 0.03}
    A, B1, B2, beta, h0, gamma = (game.parameter(*each) for each in numbers.items())
    x = game.state("x", initial=100, lower=0)
    s = game.control("s", player="owner", lower=0, upper=x)
    hazard, earned, B, survives = h0 * sp.exp(-gamma * s), x - s, B1, 1
    if form == "poorer":
        j = game.state("j", initial=1)
        stays = sp.Piecewise((1 - hazard, sp.Eq(j, 1)), (0, True))
        game.transition(j, game.shock("z", ("discrete", [1, 2], [stays, 1 - stays])))
        B = sp.Piecewise((B1, sp.Eq(j, 1)), (B2, True))
    else:
        z = game.shock("z", ("discrete", [1, 0], [1 - hazard, hazard]))
        if form == "collapse":
            alive = game.state("alive", initial=1, lower=0, upper=1)
            game.transition(alive, alive * z)
            earned *= alive
        else:
            survives = z
    game.transition(x, survives * A * s / (1 + B * s))
    game.payoff("owner", earned)
    game.discount(beta)
    return game


def markov_war(players=2):
    """The fish war in a good regime (0) and a bad one (1)."""
    game, left, catches = _pool("Regimes", players, 0.5, beta=0.9, worsens=0.1, stays_bad=0.7)
    bad = game.state("bad", initial=0, lower=0, upper=1)
    chance = (1 - bad) * game["worsens"] + bad * game["stays_bad"]
    game.transition(bad, game.shock("z", ("discrete", [0, 1], [1 - chance, chance])))
    game.transition(game["x"], (1 - 0.2 * bad) * left ** (0.4 + 0.3 * bad))
    for player, catch in catches.items():
        game.payoff(player, sp.log(catch))
    return game


def pollution():
    """Linear-quadratic, with additive noise."""
    game = Game("Pollution")
    sigma, P = game.parameter("sigma", 2), game.state("P", initial=20)
    e1, e2 = (game.control(f"e{i}", player=f"p{i}") for i in (1, 2))
    game.transition(P, 0.9 * P + e1 + e2 + game.shock("z", ("normal", 0, sigma)))
    game.payoff("p1", 10 * e1 - e1**2 / 2 - 0.1 * e1 * e2 - 0.02 * P**2 / 2)
    game.payoff("p2", 8 * e2 - e2**2 / 2 - 0.1 * e1 * e2 - 0.01 * P**2 / 2)
    game.discount(0.95)
    return game
