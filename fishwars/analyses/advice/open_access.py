"""Open access is the steady state at which fishing has grown until it earns no rent.

Each control is at its lower bound, or earns nothing on average. The average is that of its
marginal payoff as its player's controls all grow from their lower bounds. These averages add up
to the player's rent, which is therefore zero.
"""

import time
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from fishwars.analyses.advice.fishery import Fishery
from fishwars.analyses.advice.policies import at_rate
from fishwars.numerics.arrays import Array

_SOLVED = 1e-9  # the largest scaled residual; far below any digit shown
_EMPTY = 1e-6  # a stock below this share of its usual size is extinct, which is no answer
_MOST_STEPS, _SECONDS = 80, 2.0  # for one start; of processor time for all
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


def open_access(
    fishery: Fishery, steady_states: Sequence[Array], scale: Array
) -> tuple[Array, float] | None:
    """The point and its residual, searched for from `steady_states` and from smaller stocks."""
    if not np.isfinite(fishery.lowest[fishery.controls]).all():
        return None
    own, chosen = fishery.states, fishery.controls
    harder = np.r_[steady_states[0][own], 2 * scale[chosen]]
    thinner = (at_rate(fishery, harder, share * harder[own]) for share in (0.5, 0.15, 0.04, 0.01))
    end = time.process_time() + _SECONDS
    for start in (steady_states[0], *thinner, *steady_states[1:3]):
        problem = _Problem(fishery, start, scale)
        try:
            point, error = problem.solve(end)
        except TimeoutError:
            return None
        if (
            error <= _SOLVED
            and problem.is_rentless(point)
            and (point / scale)[fishery.stocks].max() > _EMPTY
            and fishery.in_range(point[own])
            and fishery.is_allowed(point)
        ):
            return point, error
    return None


class _Problem:
    """In units of the start, and in the logarithm of each stock, which so stays positive."""

    def __init__(self, fishery: Fishery, start: Array, scale: Array) -> None:
        game, self.fishery = fishery.game, fishery
        self.unit = np.where(start != 0, np.abs(start), scale)
        self.first = start / self.unit
        self.first[fishery.stocks] = 0
        self.floor = fishery.lowest[fishery.controls]
        self.players = np.array([game.players.index(c.player) for c in game.controls.values()])
        self.owns = np.arange(len(game.players))[:, None] == self.players
        # A small unit, so that a fleet that loses only a little is still seen to leave.
        margins = 1e-2 * np.nan_to_num(np.abs(self._margins(scale)).max(axis=0))
        self.margin = np.where(margins > 0, margins, 1.0)

    def solve(self, end: float) -> tuple[Array, float]:
        def errors(z: Array) -> Array:
            if time.process_time() > end:
                raise TimeoutError
            return self._errors(z)

        limits = {"xtol": 1e-14, "ftol": 1e-14, "max_nfev": _MOST_STEPS}
        found = least_squares(errors, self.first, method="lm", **limits)
        point, chosen = self._point(found.x), self.fishery.controls
        is_idle = np.abs(point[chosen] - self.floor) < _SOLVED * self.unit[chosen]
        point[chosen] = np.where(is_idle, self.floor, point[chosen])
        return point, float(np.abs(found.fun).max())

    def is_rentless(self, point: Array) -> bool:
        """From the payoffs themselves, as a check on the quadrature."""
        idle = np.diag(self.fishery.at(self._shrunk(point, np.zeros(1))[0]).payoffs)
        rents = self.fishery.at(point).payoffs - idle
        return bool(np.all(np.abs(rents) <= 1e-7 * self.fishery.sizes(point).payoffs))

    def _point(self, z: Array) -> Array:
        ratios = z.copy()
        ratios[self.fishery.stocks] = np.exp(z[self.fishery.stocks])
        return ratios * self.unit

    def _errors(self, z: Array) -> Array:
        fishery, point = self.fishery, self._point(z)
        sizes = self.unit.copy()
        # Growth is measured per unit of stock, or an empty stock would be a solution.
        sizes[fishery.stocks] = point[fishery.stocks]
        motion = (fishery.at(point).next_states - point[fishery.states]) / sizes[fishery.states]
        loss = -(_WEIGHTS / 2) @ self._margins(point) / self.margin
        used = (point[fishery.controls] - self.floor) / self.unit[fishery.controls]
        errors = np.r_[motion, used + loss - np.hypot(used, loss)]
        return np.nan_to_num(errors, nan=1e6, posinf=1e6, neginf=-1e6)

    def _margins(self, point: Array) -> Array:
        jacobians = self.fishery.jacobians(self._shrunk(point, (_NODES + 1) / 2)).payoffs
        columns = np.arange(len(point))[self.fishery.controls]
        return jacobians[:, self.players, self.players, columns]

    def _shrunk(self, point: Array, shares: Array) -> Array:
        """By share and player, the point with that player's controls cut to that share."""
        chosen, points = self.fishery.controls, np.tile(point, (len(shares), len(self.owns), 1))
        points[..., chosen] -= (
            (1 - shares)[:, None, None] * self.owns * (point[chosen] - self.floor)
        )
        return points
