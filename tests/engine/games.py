"""Small games with known solutions, unlike the age model."""

import sympy as sp

from fishwars import Game


def pond(fleets=2, cost=3, growth=0.4, capacity=1000):
    """Logistic growth and a cost that is 0/0 at extinction."""
    game = Game()
    r = game.parameter("r", growth, lower=0)
    K = game.parameter("K", capacity, lower=0)
    c = game.parameter("c", cost, lower=0)
    X = game.state("X", initial=K, lower=0)
    h = [game.control(f"h{k}", player=f"fleet{k}", lower=0) for k in range(1, fleets + 1)]
    left = game.output("left", X - sum(h))
    game.transition(X, left + r * left * (1 - left / K))
    for k, catch in enumerate(h, 1):
        game.payoff(f"fleet{k}", catch - c * catch**2 / X)
    game.discount(1 / 1.05)
    return game


def market(costs=(1, 2)):
    """Static Cournot competition under the price 10 - Q."""
    game = Game()
    q = [game.control(f"q{k}", player=f"firm{k}", lower=0) for k in range(len(costs))]
    for k, cost in enumerate(costs):
        game.payoff(f"firm{k}", (10 - sum(q) - cost) * q[k])
    return game


def logarithmic(players=1, alpha=0.5, beta=0.9, utility=sp.log):
    """Levhari and Mirman's fish war: the payoff is undefined at a catch of zero."""
    game = Game()
    a, b = game.parameter("alpha", alpha), game.parameter("beta", beta)
    x = game.state("x", initial=0.8, lower=0)
    c = [game.control(f"c{k}", player=f"p{k}", lower=0) for k in range(players)]
    game.transition(x, (x - sum(c)) ** a)
    for k, catch in enumerate(c):
        game.payoff(f"p{k}", utility(catch))
    game.discount(b)
    return game


def escapement(share=1, rate=0.05, start=1000):
    """A linear price, and a catch bounded by a share of the stock."""
    game = Game()
    X = game.state("X", initial=start, lower=0)
    h = game.control("h", player="owner", lower=0, upper=share * X)
    game.transition(X, (X - h) * (1 + 0.4 * (1 - (X - h) / 1000)))
    game.payoff("owner", h)
    game.discount(1 / (1 + game.parameter("rate", rate)))
    return game


def quadratic(a=0.9, beta=0.95, weights=(1, 2)):
    """Linear dynamics, quadratic losses and no bounds."""
    game = Game()
    x = game.state("x", initial=1)
    u = [game.control(f"u{k}", player=f"p{k}") for k in range(len(weights))]
    game.transition(x, a * x + sum(u))
    for k, weight in enumerate(weights):
        game.payoff(f"p{k}", -weight * x**2 - u[k] ** 2)
    game.discount(beta)
    return game


def depensation(start, rate=0.02):
    """Below 200 the stock shrinks even if it is left alone."""
    game = Game()
    X = game.state("X", initial=start, lower=0, guess=1000)
    f = game.control("f", player="owner", lower=0, upper=0.9)
    left = (1 - f) * X
    game.transition(X, left * sp.exp(0.3 * (left / 200 - 1) * (1 - left / 1000)))
    game.payoff("owner", X * (f - 3 * f**2))
    game.discount(1 / (1 + rate))
    return game


def single(payoff, lower=None, upper=None):
    """One static choice u."""
    game = Game()
    game.payoff("p", payoff(game.control("u", player="p", lower=lower, upper=upper)))
    return game
