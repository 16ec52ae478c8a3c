"""A linear-quadratic game, whose exact solutions the tests work out from its matrices alone."""

from dataclasses import dataclass

import numpy as np
import pytest

from fishwars import Game


@dataclass(frozen=True)
class LinearQuadratic:
    """x' = A x + B u. Player i chooses u[i] and earns -x'Q[i]x - r[i] u[i]^2."""

    A = np.array([[0.7, 0.3], [-0.2, 0.6]])
    B = np.array([[1.0, 0.2], [0.1, 0.5]])
    Q = (np.array([[1.0, 0.2], [0.2, 0.5]]), np.diag([0.3, 1.0]))
    r = (2.0, 1.0)
    beta = 0.9
    start = np.array([1.0, -2.0])

    def game(self) -> Game:
        game = Game()
        x = np.array([game.state(n, initial=v) for n, v in zip("xz", self.start, strict=True)])
        u = np.array([game.control("u", player="a"), game.control("v", player="b")])
        for state, rule in zip(x, self.A @ x + self.B @ u, strict=True):
            game.transition(state, rule)
        for i, player in enumerate("ab"):
            game.payoff(player, -x @ self.Q[i] @ x - self.r[i] * u[i] ** 2)
        game.discount(self.beta)
        return game


@pytest.fixture(scope="session")
def lq():
    return LinearQuadratic()
