"""The window of states that value functions are approximated over, and its coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fishwars.numerics.arrays import Array, Index, Mask

_ROUNDING = 1e-9  # a share of the box by which a point on its edge may seem outside


@dataclass(frozen=True, eq=False)
class Box:
    """Each coordinate runs from -1 to 1: evenly in log(state - origin), or in the state itself.

    A stock's value changes fastest near extinction, which the logarithm spreads out. A `power`
    other than 0 takes the logarithm's place. Clocks are no side of the box: it holds one reading.
    Nor are Markov chains: the box is repeated for each of their `regimes`. Arguments called
    `states` have all the game's states, clocks and chains included.
    """

    low: Array
    high: Array
    origin: Array  # NaN for a state that is taken as it is
    clocks: Array  # for each of the game's states, its reading; NaN if it is a side of the box
    power: Array | float = 0.0
    chains: Index = field(default_factory=lambda: np.zeros(0, dtype=np.intp))  # among the states
    regimes: Array = field(default_factory=lambda: np.zeros((1, 0)))  # the chains' values, by row

    @cached_property
    def sides(self) -> Index:
        """Which of the game's states the box spans."""
        return np.flatnonzero(np.isnan(self.clocks))

    def plain(self, sides: Mask | bool = True) -> "Box":
        return replace(self, origin=np.where(sides, np.nan, self.origin))

    def at(self, readings: Array) -> "Box":
        """The same box at other `readings` of the clocks."""
        clocks = self.clocks.copy()
        clocks[np.setdiff1d(np.flatnonzero(~np.isnan(clocks)), self.chains)] = readings
        return replace(self, clocks=clocks)

    def regime_of(self, states: Array) -> Index:
        """The row of `regimes` that each of `states` is in."""
        if not len(self.chains):
            return np.zeros(len(states), dtype=np.intp)
        return np.abs(states[:, None, self.chains] - self.regimes).sum(axis=2).argmin(axis=1)

    def in_every_regime(self, states: Array) -> Array:
        """All `states` in the first regime, then in the second, and so on."""
        repeated = np.tile(states, (len(self.regimes), 1))
        repeated[:, self.chains] = self.regimes.repeat(len(states), axis=0)
        return repeated

    def by_regime(self, weights: csr_array, states: Array) -> csr_array:
        """`weights` on one regime's lattice, moved to that of the regime of each of `states`."""
        count, nodes = weights.shape
        shifts = (nodes * self.regime_of(states)).repeat(np.diff(weights.indptr))
        entries = weights.data, weights.indices + shifts, weights.indptr
        return csr_array(entries, (count, nodes * len(self.regimes)))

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
        """The states at every combination of `ticks`, regime by regime, the last side fastest."""
        states = self.states(combinations([ticks] * len(self.low)))
        ends = self.with_clocks(self.low), self.with_clocks(self.high)
        return self.in_every_regime(np.clip(states, *ends))

    def scattered(self, count: int) -> Array:
        shares = np.random.default_rng(0).uniform(-1, 1, (count, len(self.low)))
        return self.in_every_regime(self.states(shares[: count // min(len(self.regimes), 4)]))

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
