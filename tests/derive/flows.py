"""Games in continuous time whose results textbooks print."""

import sympy as sp

from fishwars import Game


def _declared(**numbers):
    game = Game()
    symbols = [game.parameter(name, value, lower=0) for name, value in numbers.items()]
    game.discount(rate=game.parameter("d", 0.05, lower=0))
    return game, *symbols


def any_linear_fishery(inflation=0):
    game, r, K, p, c0 = _declared(r=0.5, K=1000, p=2, c0=500)
    F = game.function("F", lambda x: r * x * (1 - x / K), assume="F'' < 0")
    c = game.function("c", lambda x: c0 / x, assume="c' < 0")
    x = game.state("x", initial=200, lower=0)
    h = game.control("h", player="owner", lower=0, upper=x)
    if inflation:
        p = game.output("price", p * (2 - sp.exp(-inflation * game.time)))
    game.motion(x, F(x) - h)
    game.payoff("owner", (p - c(x)) * h)
    return game


def fleets():
    game, r, K, p, c = _declared(r=0.4, K=1000, p=1, c=3)
    x = game.state("x", initial=300, lower=0)
    catches = [game.control(f"h{i}", player=f"fleet{i}", lower=0) for i in (1, 2)]
    game.motion(x, r * x * (1 - x / K) - sum(catches))
    for i, h in enumerate(catches, 1):
        game.payoff(f"fleet{i}", p * h - c * h**2 / x)
    return game


def fish_war():
    game, a, b = _declared(a=1, b=0.4)
    x = game.state("x", initial=3, lower=0)
    catches = [game.control(f"h{i}", player=f"p{i}", lower=0) for i in (1, 2)]
    game.motion(x, x * (a - b * sp.log(x)) - sum(catches))
    for i, h in enumerate(catches, 1):
        game.payoff(f"p{i}", sp.log(h))
    return game


def pollution(g=0):
    game, A, s, k = _declared(A=10, s=0.02, k=0.1)
    P = game.state("P", initial=20)
    e1, e2 = (game.control(f"e{i}", player=f"p{i}") for i in (1, 2))
    game.motion(P, e1 + e2 - k * P)
    for i, e in enumerate((e1, e2), 1):
        game.payoff(f"p{i}", A * e - e**2 / 2 - s * P**2 / 2 - g * e1 * e2)
    return game


def lake():
    game, b, c = _declared(b=0.55, c=0.6)
    x, a = game.state("x", initial=0.1, lower=0), game.control("a", player="owner", lower=0)
    game.motion(x, a - b * x + x**2 / (1 + x**2))
    game.payoff("owner", sp.log(a) - c * x**2)
    return game


def growth(is_general=False):
    """Where the curvature of utility is capital's share, the policy is linear."""
    game, alpha, dep = _declared(alpha=0.3, dep=0.05)
    k, c = game.state("k", initial=1, lower=0), game.control("c", player="owner", lower=0)
    f, eta = (lambda k: k**alpha), alpha
    if is_general:
        f, eta = game.function("f", f, assume="f' > 0 > f''"), game.parameter("eta", 2, lower=0)
    game.motion(k, f(k) - dep * k - c)
    game.payoff("owner", c ** (1 - eta) / (1 - eta))
    return game


def mine():
    game, m, b, c = _declared(m=8, b=0.4, c=1)
    S, q = game.state("S", initial=100, lower=0), game.control("q", player="owner", lower=0)
    game.output("p", m - b * q)
    game.motion(S, -q)
    game.payoff("owner", m * q - b * q**2 / 2 - c * q)
    return game


def adjustment():
    """Two states: output builds up a stock of pollution, and capital is costly to change."""
    game, A, s, k, dep = _declared(A=10, s=0.02, k=0.1, dep=0.2)
    K, P = game.state("K", initial=1), game.state("P", initial=20)
    investment = game.control("i", player="owner")
    game.motion(K, investment - dep * K)
    game.motion(P, K - k * P)
    game.payoff("owner", A * K - investment**2 / 2 - s * P**2 / 2)
    return game
