"""Phosphorus can turn a lake turbid, after Carpenter, Ludwig and Brock (1999).

There are two best steady states, clear and turbid. The start decides between them.
"""

import sympy as sp

from fishwars import Game


def build() -> Game:
    game = Game("A shallow lake")
    b = game.parameter("b", 0.54, "Share of the phosphorus that is lost", lower=0, upper=1)
    c = game.parameter("c", 0.55, "Weight of the damage", lower=0)
    beta = game.parameter("beta", 0.95, "Discount factor", lower=0, upper=1)
    x = game.state("x", "Phosphorus", initial=0.2, lower=0)
    a = game.control("a", "Loading", player="community", lower=0)
    game.transition(x, (1 - b) * x + x**2 / (1 + x**2) + a)
    game.payoff("community", sp.log(a) - c * x**2)
    game.discount(beta)
    return game
