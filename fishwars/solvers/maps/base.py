"""A map x[t+1] = T(x[t]) of the states, and the space in which it is studied."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishwars.numerics.arrays import Array

NO_VALUE = -1.25e300  # stands in the first state where the map could not be computed
FAR = 1e100  # a state beyond this has diverged, and its cube does not yet overflow
_AT_BOUND = 1e-10  # of the scale; a state this near its lower bound is there but for rounding
_DIFFERENCE = 1e-6  # of the scale; near the cube root of rounding, which suits central differences


@dataclass(frozen=True, eq=False)
class Space:
    """The states, their ranges, and the window that is looked at.

    A state's range goes from `lowest` to `highest`, and its window from `low` to `high`. Where
    these two are equal the state is held, and the window is a slice. Distances in a state are
    judged as shares of its `scale`.
    """

    names: tuple[str, ...]
    lowest: Array
    highest: Array
    low: Array
    high: Array
    scale: Array

    @cached_property
    def limits(self) -> tuple[Array, Array]:
        """The ends of the ranges, cut off where a state counts as diverged."""
        return np.maximum(self.lowest, -FAR), np.minimum(self.highest, FAR)

    def holds(self, points: Array) -> np.ndarray:
        """For each point, whether it is within the limits."""
        lowest, highest = self.limits
        return np.asarray(((points >= lowest) & (points <= highest)).all(axis=-1))

    def shows(self, points: Array) -> np.ndarray:
        """For each point, whether it is in the window."""
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=-1))

    def at_lower_end(self, points: Array, share: float = _AT_BOUND) -> np.ndarray:
        """For each state, whether it is within `share` of its scale from its lower bound."""
        return points - self.lowest <= share * self.scale

    def is_extinct(self, orbit: Array, states: slice = slice(None)) -> bool:
        """Whether one of the `states` stays at its lower bound all along `orbit`."""
        return bool(self.at_lower_end(orbit)[:, states].all(axis=0).any())

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))

    def scattered(self, count: int, decades: float = 0.0) -> Array:
        """Seeded points in range: in the window, or over `decades` each side of the scale."""
        shares = np.random.default_rng(0).random((count, len(self.names)))
        low, high = (np.clip(end, self.lowest, self.highest) for end in (self.low, self.high))
        inside = low + shares * (high - low)
        if not decades:
            return inside
        steps = self.scale * 10 ** (decades * (2 * shares - 1))
        steps *= np.where(self.lowest < 0, np.random.default_rng(1).choice([-1, 1], steps.shape), 1)
        points = np.maximum(self.lowest, 0) + steps
        return np.where((points > self.lowest) & (points < self.highest), points, inside)


class Map(ABC):
    """Next period's states as a function of this period's.

    Call it on one point, or on an array with a row for each, to get their images.

    Attributes:
        space: The states' names, ranges and window.
        method: How the map is computed, in words.
    """

    space: Space
    method: str
    batch = 16_384  # cells that are followed together; wide steps spread the cost of each call
    stride = 4  # most periods between two looks at the cells' fates; more if a step is cheap
    fallback: "Map | None" = None  # a slower map, for the points where this one has no value

    # The solvers call the next three methods, which are no part of the public interface.
    def _advance(self, cells: Array, steps: int) -> None:
        """Move `cells`, shaped (states, n), by `steps` periods in place.

        A cell outside `space.limits` stays where it is, and one with no image gets NO_VALUE.
        """
        live, moved = np.arange(cells.shape[1]), cells
        for _ in range(steps):
            inside = self.space.holds(moved.T)
            if not inside.all():
                cells[:, live[~inside]] = moved[:, ~inside]
                live, moved = live[inside], moved.compress(inside, axis=1)
            if not len(live):
                return
            moved = self._images(moved.T).T
        cells[:, live] = moved

    def _orbits(self, starts: Array, length: int) -> Array:
        """The `length` points that follow each of `starts`, shaped (length, n, states)."""
        cells, points = starts.T.copy(), np.empty((length, *starts.shape))
        for period in range(length):
            self._advance(cells, 1)
            points[period] = cells.T
        return points

    def _prepare(self, work: int) -> bool:
        """Get ready for about `work` steps of one cell, and say whether threads should share it."""
        return True

    @abstractmethod
    def _images(self, points: Array) -> Array: ...

    def __call__(self, points: Array) -> Array:
        """Apply the map once.

        Args:
            points: This period's states, shaped (n, states), or one point.

        Returns:
            Their images; NaN for a point that is out of range or has none.
        """
        points = np.asarray(points, dtype=float)
        if points.ndim == 1:
            return self(points[None])[0]
        images, inside = np.full(points.shape, np.nan), self.space.holds(points)
        if inside.any():
            images[inside] = self._images(points[inside])
        missed = images[:, 0] == NO_VALUE
        if missed.any():
            images[missed] = np.nan if self.fallback is None else self.fallback(points[missed])
        return images

    def jacobian(self, points: Array) -> Array:
        """Differentiate the map. Differences are one-sided at the end of a range.

        Args:
            points: Where to do so, shaped (n, states).

        Returns:
            The Jacobians, shaped (n, states, states).
        """
        points, steps = np.asarray(points, dtype=float), _DIFFERENCE * np.diag(self.space.scale)
        lowest, highest = self.space.limits
        ahead = np.minimum(points[..., None, :] + steps, highest)
        behind = np.maximum(points[..., None, :] - steps, lowest)
        moved = np.stack([ahead, behind])
        after, before = self(moved.reshape(-1, len(steps))).reshape(moved.shape)
        widths = np.einsum("...ii->...i", ahead - behind)
        with np.errstate(all="ignore"):
            return (after - before).swapaxes(-1, -2) / widths[..., None, :]

    def jacobian_range(self, low: Array, high: Array) -> tuple[Array, Array] | None:
        """Give proved bounds on the Jacobian over a box.

        Args:
            low: The box's lower corner.
            high: Its upper corner.

        Returns:
            The least and the greatest of each entry, or None if this kind of map has no bounds.
        """
        return None


class FunctionMap(Map):
    """The map of a NumPy function from points to images, such as one with a numerical policy."""

    def __init__(
        self, space: Space, function: Callable[[Array], Array], method: str = "function"
    ) -> None:
        self.space, self.method, self._function = space, method, function

    def _images(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._function(points)
