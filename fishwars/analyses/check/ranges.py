"""The whole range of a claim's parameters and variables, in coordinates that suit a search.

A coordinate is the logarithm of the distance to a finite end, or the logit between two such ends.
With no end it is an inverse hyperbolic sine, which can cross zero.
"""

import math

import numpy as np

from fishwars.analyses.check.domain import Domain
from fishwars.numerics.arrays import Array, Mask
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program

_WIDE = math.log(100)  # how far draws go each way
_END = math.log(1e4)  # how near a finite end is approached; at the end itself a model degenerates
_DRAWS, _CORNERS = 96, 32
_NO_NUMBERS = np.zeros(0)


class Ranges:
    """A point is a row of values: the parameters, and then the free variables."""

    def __init__(self, domain: Domain) -> None:
        game, centre, given = domain.scenario.game, domain.centre, domain.vocabulary.ranges
        self.symbols = [*(game[name] for name in centre.parameters), *centre.variables]
        self.centre = np.array([*centre.parameters.values(), *centre.variables.values()])
        declared = game.parameters | game.states | game.controls
        ends = [
            given[s]
            if s in given and not domain.ranges_are_samples
            else tuple(
                float(end) if end is not None and end.is_number else way * math.inf
                for way, end in ((-1, declared[s.name].lower), (1, declared[s.name].upper))
            )
            for s in self.symbols
        ]
        self.bounds = np.array(ends, dtype=float).reshape(-1, 2)
        self._low, self._high = self.bounds.T
        self._above, self._below = np.isfinite(self._low), np.isfinite(self._high)
        self._unit = np.where(self.centre, np.abs(self.centre), 1.0) / 100
        is_held = [s.name in domain.fixed or s in domain.ties for s in self.symbols]
        self.moving = np.flatnonzero(~np.array(is_held, dtype=bool) & (self._low < self._high))
        self._tied = [self.symbols.index(symbol) for symbol in domain.ties]
        limits = domain.limits + [e for f in domain.discount_factors for e in (f, 1 - f)]
        self._ties = Program(map(piecewise, domain.ties.values()), self.symbols, ())
        self._limits = Program(map(piecewise, limits), self.symbols, ())

        self.origin = self.coordinates(self.centre)
        # What lies at an end, or is zero, has no size of its own and goes to 100.
        is_sizeless = (self.centre <= self._low) | (self.centre >= self._high) | (self.centre == 0)
        reach = _WIDE * (1 + is_sizeless)
        self._wide = np.array([self.origin - reach, self.origin + reach])
        is_between, is_free = self._above & self._below, ~self._above & ~self._below
        nearest = np.where(is_between, 0, self.origin)
        least = np.where(self._above, np.minimum(self._wide[0], nearest - _END), self._wide[0])
        most = np.where(self._below, np.maximum(self._wide[1], nearest + _END), self._wide[1])
        self.ends = np.where(is_free, np.abs(self._wide).max(axis=0) * [[-1], [1]], [least, most])

    def targets(self) -> Array:
        """The coordinates that rays lead to: the ends of each axis, wide draws, and corners."""
        dice, count = np.random.default_rng(0), len(self.symbols)
        axes = np.tile(self.origin, (2 * len(self.moving), 1))
        axes[np.arange(len(axes)), self.moving.repeat(2)] = self.ends[:, self.moving].T.ravel()
        draws = dice.uniform(self._wide[0], self._wide[1], size=(_DRAWS, count))
        choices = np.array([*self.ends, self.origin])
        corners = choices[dice.integers(3, size=(_CORNERS, count)), np.arange(count)]
        return np.vstack([axes, draws, corners])

    def coordinates(self, values: Array) -> Array:
        room = np.minimum(self._unit, (self._high - self._low) / 100)
        with np.errstate(all="ignore"):
            above, below = (
                np.where(is_finite, np.log(np.where(gap > 0, gap, room)), 0)
                for is_finite, gap in (
                    (self._above, values - self._low),
                    (self._below, self._high - values),
                )
            )
        return np.where(self._above | self._below, above - below, np.arcsinh(values / self._unit))

    def values(self, coordinates: Array) -> Array:
        low, high, size = self._low, self._high, np.exp(coordinates)
        with np.errstate(all="ignore"):
            found = np.select(
                [self._above & self._below, self._above, self._below],
                [low + (high - low) * size / (1 + size), low + size, high - 1 / size],
                self._unit * np.sinh(coordinates),
            )
        is_moved = np.isin(np.arange(len(low)), self.moving) & (coordinates != self.origin)
        return self.tied(np.where(is_moved, found, self.centre))

    def tied(self, values: Array) -> Array:
        """With the parameters that an assumption determines."""
        if self._tied:
            values = values.copy()
            values[..., self._tied] = self._ties.values(values, _NO_NUMBERS)
        return values

    def moved(self, values: Array) -> Mask:
        """Which of the free coordinates differ from the centre's."""
        return (values != self.centre) & np.isin(np.arange(len(self.centre)), self.moving)

    def allows(self, values: Array) -> Mask:
        is_inside = (self._low < values) & (values < self._high) | ~self.moved(values)
        return is_inside.all(axis=-1) & (self._limits.values(values, _NO_NUMBERS) >= 0).all(axis=-1)
