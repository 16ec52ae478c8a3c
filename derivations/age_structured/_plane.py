"""The two biological constraints, as curves in the plane of young and old fish."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from fishwars import Game

_HALVINGS = 60


class Plane:
    """The game's own equations as functions of (X1, X2, E1, E2). Arguments may be arrays."""

    def __init__(self, game: Game, parameters: Mapping[str, float]) -> None:
        self._game, self._parameters = game, parameters
        self.young, self.old = (self.function(game.transitions[name]) for name in ("X1", "X2"))
        self.most_young = parameters["s0"] * parameters["a"]

    def function(self, expression: sp.Expr) -> Callable[..., Any]:
        game = self._game
        symbols = [game[name] for name in ("X1", "X2", "E1", "E2", *self._parameters)]
        compiled = sp.lambdify(symbols, expression, "numpy", dummify=True)
        return lambda *point: compiled(*point, *map(np.float64, self._parameters.values()))

    def recruitment(self, X2: Any) -> Any:
        """The young stock that renews itself beside `X2` old fish."""
        return fixed_point(lambda X1: self.young(X1, X2, 0, 0), self.most_young + 0 * X2)

    def slope(self, E1: Any, E2: Any) -> Any:
        """Old fish per young on the spawning constraint, which is a line at fixed efforts."""
        return self.old(1, 0, E1, E2) / (1 - self.old(0, 1, E1, E2))

    def rest(self, E1: Any, E2: Any) -> tuple[Any, Any]:
        """Where the two constraints cross."""
        slope = self.slope(E1, E2)
        X1 = fixed_point(lambda X1: self.young(X1, slope * X1, 0, 0), self.most_young + 0 * slope)
        return X1, slope * X1


def fixed_point(rule: Callable[[Any], Any], most: Any) -> Any:
    """The largest x = rule(x) up to `most`, for a concave rule."""
    low, high = 0 * most, most
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        grows = rule(middle) > middle
        low, high = np.where(grows, middle, low), np.where(grows, high, middle)
    return low
