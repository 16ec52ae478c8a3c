"""The window of states that value functions are approximated over, and its coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fishwars.numerics.arrays import Array, Mask

_ROUNDING = 1e-9  # a share of the box by which a point on its edge may seem outside


@dataclass(frozen=True, eq=False)
class Box:
    """Each coordinate runs from -1 to 1: evenly in log(state - origin), or in the state itself.

    A stock's value changes fastest near extinction, which the logarithm spreads out.
    """

    low: Array
    high: Array
    origin: Array  # NaN for a state that is taken as it is

    def plain(self) -> "Box":
        return replace(self, origin=np.full(len(self.low), np.nan))

    def coordinates(self, states: Array) -> Array:
        low, high = self._warped(self.low), self._warped(self.high)
        return (2 * self._warped(states) - low - high) / (high - low)

    def derivatives(self, states: Array) -> tuple[Array, Array]:
        """The first and second derivatives of each coordinate by its state."""
        stretch = 2 / (self._warped(self.high) - self._warped(self.low))
        with np.errstate(all="ignore"):
            inverse = 1 / (states - self.origin)
            plain = np.isnan(self.origin)
            slope, curvature = np.where(plain, 1, inverse), np.where(plain, 0, -(inverse**2))
            return stretch * slope, stretch * curvature

    def states(self, coordinates: Array) -> Array:
        low, high = self._warped(self.low), self._warped(self.high)
        warped = low + (coordinates + 1) / 2 * (high - low)
        with np.errstate(over="ignore"):
            return np.where(np.isnan(self.origin), warped, self.origin + np.exp(warped))

    def lattice(self, ticks: Array) -> Array:
        """The states at every combination of `ticks`, the last state varying fastest."""
        return np.clip(self.states(combinations([ticks] * len(self.low))), self.low, self.high)

    def scattered(self, count: int) -> Array:
        shares = np.random.default_rng(0).uniform(-1, 1, (count, len(self.low)))
        return self.states(shares)

    def holds(self, states: Array) -> Mask:
        margin = _ROUNDING * np.minimum(self.high - self.low, np.abs(self.low) + 1e-3 * self.high)
        margin = np.abs(margin)
        return np.all((states >= self.low - margin) & (states <= self.high + margin), axis=-1)

    def around(self, states: Array, share: float) -> "Box":
        """A part of this box, `share` of it in each direction."""
        centre = np.clip(self.coordinates(states), share - 1, 1 - share)
        return replace(self, low=self.states(centre - share), high=self.states(centre + share))

    def _warped(self, states: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(np.isnan(self.origin), states, np.log(states - self.origin))


def combinations(axes: Sequence[Array]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
