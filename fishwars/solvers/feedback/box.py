"""The window of states that value functions are approximated over, and its coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fishwars.numerics.arrays import Array, Index, Mask

_ROUNDING = 1e-9  # a share of the box by which a point on its edge may seem outside


@dataclass(frozen=True, eq=False)
class Box:
    """Each coordinate runs from -1 to 1: evenly in log(state - origin), or in the state itself.

    A stock's value changes fastest near extinction, which the logarithm spreads out. A `power`
    other than 0 takes the logarithm's place. Clocks are no side of the box: it holds one reading.
    Arguments called `states` have all the game's states, clocks included.
    """

    low: Array
    high: Array
    origin: Array  # NaN for a state that is taken as it is
    clocks: Array  # for each of the game's states, its reading; NaN if it is a side of the box
    power: Array | float = 0.0

    @cached_property
    def sides(self) -> Index:
        """Which of the game's states the box spans."""
        return np.flatnonzero(np.isnan(self.clocks))

    def plain(self, sides: Mask | bool = True) -> "Box":
        return replace(self, origin=np.where(sides, np.nan, self.origin))

    def at(self, readings: Array) -> "Box":
        """The same box at other `readings` of the clocks."""
        clocks = self.clocks.copy()
        clocks[~np.isnan(clocks)] = readings
        return replace(self, clocks=clocks)

    def coordinates(self, states: Array) -> Array:
        low, high = self._warped(self.low), self._warped(self.high)
        return (2 * self._warped(states[..., self.sides]) - low - high) / (high - low)

    def derivatives(self, states: Array) -> tuple[Array, Array]:
        """The first and second derivatives of each coordinate by its state."""
        stretch = 2 / (self._warped(self.high) - self._warped(self.low))
        with np.errstate(all="ignore"):
            gap, plain = states[..., self.sides] - self.origin, np.isnan(self.origin)
            slope = np.where(self.power == 0, 1, self.power * gap**self.power) / gap
            curvature = slope * (self.power - 1) / gap
            return stretch * np.where(plain, 1, slope), stretch * np.where(plain, 0, curvature)

    def states(self, coordinates: Array) -> Array:
        low, high = self._warped(self.low), self._warped(self.high)
        warped = low + (coordinates + 1) / 2 * (high - low)
        with np.errstate(all="ignore"):
            gap = np.where(self.power == 0, np.exp(warped), warped ** np.divide(1, self.power))
            return self.with_clocks(np.where(np.isnan(self.origin), warped, self.origin + gap))

    def with_clocks(self, points: Array) -> Array:
        """All the game's states, from `points` that have a number for each side."""
        states = np.broadcast_to(self.clocks, (*points.shape[:-1], len(self.clocks))).copy()
        states[..., self.sides] = points
        return states

    def lattice(self, ticks: Array) -> Array:
        """The states at every combination of `ticks`, the last state varying fastest."""
        states = self.states(combinations([ticks] * len(self.low)))
        return np.clip(states, self.with_clocks(self.low), self.with_clocks(self.high))

    def scattered(self, count: int) -> Array:
        shares = np.random.default_rng(0).uniform(-1, 1, (count, len(self.low)))
        return self.states(shares)

    def holds(self, states: Array) -> Mask:
        margin = _ROUNDING * np.minimum(self.high - self.low, np.abs(self.low) + 1e-3 * self.high)
        margin, points = np.abs(margin), states[..., self.sides]
        return np.all((points >= self.low - margin) & (points <= self.high + margin), axis=-1)

    def around(self, states: Array, share: float) -> "Box":
        """A part of this box, `share` of it in each direction."""
        centre = np.clip(self.coordinates(states), share - 1, 1 - share)
        low, high = (self.states(centre + step)[self.sides] for step in (-share, share))
        return replace(self, low=low, high=high)

    def _warped(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            gap = points - self.origin
            bent = np.where(self.power == 0, np.log(gap), gap**self.power)
            return np.where(np.isnan(self.origin), points, bent)


def combinations(axes: Sequence[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
