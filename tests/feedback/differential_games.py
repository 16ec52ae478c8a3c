"""Games in continuous time whose feedback equilibria are known."""

import sympy as sp

from fishwars import Game


def fishery(costs=(3, 3), *, start=300, rates=None, cap=None, r=0.4):
    """Each fleet earns p h - c h^2/x from a logistic stock."""
    game = Game("A fishery with nonlinear cost")
    x = game.state("x", initial=start, lower=0, guess=1000)
    catches = [game.control(f"h{i}", player=f"f{i}", lower=0, upper=cap) for i in range(len(costs))]
    game.motion(x, r * x * (1 - x / 1000) - sum(catches))
    for i, (h, c) in enumerate(zip(catches, costs, strict=True)):
        game.payoff(f"f{i}", h - c * h**2 / x)
        game.discount(rate=rates[i] if rates else 0.05, player=f"f{i}")
    return game


def fish_war(players=2, a=1, b=0.4, terminal=0):
    game = Game("The fish war")
    x = game.state("x", initial=3, lower=0)
    catches = [game.control(f"h{i}", player=f"p{i}", lower=0) for i in range(players)]
    game.motion(x, x * (a - b * sp.log(x)) - sum(catches))
    for i, h in enumerate(catches):
        game.payoff(f"p{i}", sp.log(h))
        if terminal:
            game.terminal(f"p{i}", terminal * sp.log(x))
    game.discount(rate=0.05)
    return game


def pollution(g=0, lower=None, prices=None):
    game = Game("Shared pollution")
    P = game.state("P", initial=20, lower=lower)
    A = game.series("A", prices) if prices else 10
    first, second = (game.control(f"e{i}", player=f"c{i}", lower=lower) for i in (1, 2))
    game.motion(P, first + second - 0.1 * P)
    for name, e in (("c1", first), ("c2", second)):
        game.payoff(name, A * e - e**2 / 2 - 0.01 * P**2 - g * first * second)
    game.discount(rate=0.05)
    return game


def sticky_prices(start=3):
    """Fershtman and Kamien's duopoly, with a = 10, c = 1, s = 0.5 and r = 0.1."""
    game = Game("Sticky prices")
    p = game.state("p", initial=start, lower=0)
    outputs = [game.control(f"q{i}", player=f"firm{i}", lower=0) for i in (1, 2)]
    game.motion(p, 0.5 * (10 - sum(outputs) - p))
    for i, q in enumerate(outputs, 1):
        game.payoff(f"firm{i}", (p - 1) * q - q**2 / 2)
    game.discount(rate=0.1)
    return game


def two_stocks():
    """Linear and quadratic, with unlike players who discount at their own rates."""
    game = Game("Two stocks")
    x, z = game.state("x", initial=2), game.state("z", initial=-1)
    u, v = game.control("u", player="one"), game.control("v", player="two")
    game.motion(x, 0.1 * x + 0.5 * z + u)
    game.motion(z, -0.4 * x - 0.2 * z + 0.3 * u + v)
    game.payoff("one", -(x**2) - 0.2 * z**2 - u**2)
    game.payoff("two", -0.5 * x**2 - z**2 - 2 * v**2)
    game.discount(rate=0.05)
    game.discount(rate=0.2, player="two")
    return game


def mine(owners=1):
    game = Game("A mine")
    S = game.state("S", initial=100, lower=0)
    rates = [game.control(f"q{i}", player=f"m{i}", lower=0) for i in range(owners)]
    game.motion(S, -sum(rates))
    for i, q in enumerate(rates):
        game.payoff(f"m{i}", 8 * q - 0.2 * q**2)
    game.discount(rate=0.1)
    return game


def linear_fishery(costs=(5,), start=200):
    game = Game("The linear fishery")
    x = game.state("x", initial=start, lower=0, guess=1000)
    efforts = [game.control(f"E{i}", player=f"f{i}", lower=0, upper=80) for i in range(len(costs))]
    game.motion(x, 0.5 * x * (1 - x / 1000) - 0.01 * x * sum(efforts))
    for i, (E, c) in enumerate(zip(efforts, costs, strict=True)):
        game.payoff(f"f{i}", (0.02 * x - c) * E)
    game.discount(rate=0.05)
    return game


def capital(alpha=0.3, output=None, players=1):
    """Ramsey's growth model, or a common stock of capital with another `output`."""
    game = Game("Growth")
    k = game.state("k", initial=1, lower=0)
    uses = [game.control(f"c{i}", player=f"p{i}", lower=0) for i in range(players)]
    game.motion(k, (output(k) if output else k**alpha - 0.05 * k) - sum(uses))
    for i, c in enumerate(uses):
        game.payoff(f"p{i}", c ** (1 - alpha) / (1 - alpha))
    game.discount(rate=0.04)
    return game


def lake(players=1):
    game = Game("The shallow lake")
    x = game.state("x", initial=0.1, lower=0)
    loads = [game.control(f"a{i}", player=f"p{i}", lower=0) for i in range(players)]
    game.motion(x, sum(loads) - 0.55 * x + x**2 / (1 + x**2))
    for i, a in enumerate(loads):
        game.payoff(f"p{i}", sp.log(a) - 0.6 * x**2)
    game.discount(rate=0.05)
    return game


def two_species():
    """Each player fishes one of two stocks, which compete for food."""
    game = Game("Two species")
    x, z = (game.state(name, initial=start, lower=0) for name, start in (("x", 300), ("z", 500)))
    h, g = game.control("h", player="one", lower=0), game.control("g", player="two", lower=0)
    game.motion(x, 0.4 * x * (1 - (x + 0.2 * z) / 1000) - h)
    game.motion(z, 0.5 * z * (1 - (z + 0.3 * x) / 1000) - g)
    game.payoff("one", h - 3 * h**2 / x)
    game.payoff("two", g - 2 * g**2 / z)
    game.discount(rate=0.05)
    return game
