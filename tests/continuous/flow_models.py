"""Differential games whose answers are known. Each function takes changes to its parameters."""

import numpy as np
import sympy as sp

from fishwars import Game


def _declared(title, defaults, changes):
    game = Game(title)
    values = defaults | changes
    return game, [game.parameter(name, value, lower=0) for name, value in values.items()]


def linear_fishery(rival=None, **changes):
    """After Clark and Munro (1975), and with a rival of that cost after Clark (1980)."""
    defaults = {"r": 0.5, "K": 1000, "p": 2, "q": 0.01, "c": 5, "d": 0.05, "Emax": 80}
    game, (r, K, p, q, c, d, Emax) = _declared("Linear fishery", defaults, changes)
    x = game.state("x", initial=200, lower=0, description="Fish stock")
    costs = {"owner": c} | ({} if rival is None else {"rival": game.parameter("c2", rival)})
    efforts = [
        game.control(name, player=player, lower=0, upper=Emax)
        for name, player in zip(("E", "E2"), costs, strict=False)
    ]
    game.motion(x, r * x * (1 - x / K) - q * x * sum(efforts))
    for (player, cost), effort in zip(costs.items(), efforts, strict=True):
        game.payoff(player, (p * q * x - cost) * effort)
    game.discount(rate=d)
    return game


def costly_fishery(fleets=2, step=None, **changes):
    """After Clark (1990). With a `step`, its twin in discrete time, by Euler's method."""
    defaults = {"r": 0.4, "K": 1000, "p": 1, "c": 3, "d": 0.05}
    game, (r, K, p, c, d) = _declared("Fishery with a rising cost", defaults, changes)
    x = game.state("x", initial=300, lower=0, description="Fish stock")
    catches = [game.control(f"h{i}", player=f"fleet{i}", lower=0) for i in range(1, fleets + 1)]
    growth = r * x * (1 - x / K) - sum(catches)
    for i, h in enumerate(catches, 1):
        game.payoff(f"fleet{i}", (p * h - c * h**2 / x) * (step or 1))
    if step is None:
        game.motion(x, growth)
        game.discount(rate=d)
    else:
        game.transition(x, x + step * growth)
        game.discount(sp.exp(-d * step))
    return game


def fish_war(in_efforts=False, **changes):
    """After Clemhout and Wan (1985)."""
    game, (a, b, d) = _declared("Fish war", {"a": 1, "b": 0.4, "d": 0.05}, changes)
    x = game.state("x", initial=3, lower=0)
    controls = [game.control(f"h{i}", player=f"nation{i}", lower=0) for i in (1, 2)]
    catches = [u * x if in_efforts else u for u in controls]
    game.motion(x, x * (a - b * sp.log(x)) - sum(catches))
    for i, h in enumerate(catches, 1):
        game.payoff(f"nation{i}", sp.log(h))
    game.discount(rate=d)
    return game


def pollution(countries=2, **changes):
    """After van der Ploeg and de Zeeuw (1992)."""
    game, (A, s, k, d) = _declared("Pollution", {"A": 10, "s": 0.02, "k": 0.1, "d": 0.05}, changes)
    P = game.state("P", initial=20)
    emissions = [game.control(f"e{i}", player=f"c{i}") for i in range(1, countries + 1)]
    game.motion(P, sum(emissions) - k * P)
    for i, e in enumerate(emissions, 1):
        game.payoff(f"c{i}", A * e - e**2 / 2 - s * P**2 / 2)
    game.discount(rate=d)
    return game


def lake(users=1, **changes):
    """After Maler, Xepapadeas and de Zeeuw (2003)."""
    game, (b, c, d) = _declared("Shallow lake", {"b": 0.55, "c": 0.6, "d": 0.05}, changes)
    x = game.state("x", initial=0.1, lower=0)
    loads = [game.control(f"a{i}", player=f"user{i}", lower=0) for i in range(1, users + 1)]
    game.motion(x, sum(loads) - b * x + x**2 / (1 + x**2))
    for i, a in enumerate(loads, 1):
        game.payoff(f"user{i}", sp.log(a) - users * c * x**2)
    game.discount(rate=d)
    return game


def growth(**changes):
    """After Ramsey (1928)."""
    game, (alpha, dep, d) = _declared("Growth", {"alpha": 0.3, "dep": 0.05, "d": 0.04}, changes)
    k = game.state("k", initial=1, lower=0)
    c = game.control("c", player="planner", lower=0)
    game.motion(k, k**alpha - dep * k - c)
    game.payoff("planner", c ** (1 - alpha) / (1 - alpha))
    game.discount(rate=d)
    return game


def last_day(**changes):
    """After Hedengren's exercise, which has no discounting."""
    defaults = {"price": 1, "c": 17.5, "r": 0.71, "k": 80.5, "U": 20}
    game, (price, c, r, k, U) = _declared("Fishery with a last day", defaults, changes)
    x = game.state("x", initial=70, lower=0)
    u = game.control("u", player="owner", lower=0, upper=1)
    game.motion(x, r * x * (1 - x / k) - u * U)
    game.payoff("owner", (price - c / x) * u * U)
    game.discount(rate=0)
    return game


def mine(**changes):
    """After Hotelling (1931)."""
    game, (m, b, d) = _declared("Mine", {"m": 8, "b": 0.4, "d": 0.1}, changes)
    S = game.state("S", initial=100, lower=0)
    q = game.control("q", player="owner", lower=0)
    game.motion(S, -q)
    game.payoff("owner", m * q - b * q**2 / 2)
    game.discount(rate=d)
    return game


def golden_rule(r=0.5, K=1000, p=2, q=0.01, c=5, d=0.05):
    """The sole owner's steady stock in the linear fishery."""
    z = c / (p * q * K)
    m = z + 1 - d / r
    return K / 4 * (m + np.sqrt(m**2 + 8 * z * d / r))


def costly_rest(together, fleets=2, r=0.4, K=1000, p=1, c=3, d=0.05):
    """The steady stock of the costly fishery, where the fleets act in blocs of `together`."""
    e = np.polynomial.Polynomial([0, 1])
    share = ((d + r - 2 * fleets * e) * (p - 2 * c * e) - together * c * e**2).roots().min()
    return K * (1 - fleets * share / r)
