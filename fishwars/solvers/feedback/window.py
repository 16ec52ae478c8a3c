"""Choosing the window: around the start and the steady states, and wider if play needs it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fishwars.model.errors import InputError
from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System

Spans = Mapping[str, tuple[float, float]]
_FLOOR = 1e-4  # of the window, above an end of a range where the game is undefined
_EXACT_FLOOR = 1e-60  # the same, where values are exact at any size
_NEAR_END = 0.01  # a share of the window; so near a range's end, the window goes all the way


@dataclass(frozen=True, eq=False)
class Window:
    system: System
    low: Array
    high: Array
    fixed: Mask  # the states whose ends the user chose

    @classmethod
    def choose(cls, system: System, spans: Spans, *, at_least: bool = False) -> "Window":
        """`spans` are kept as they are, or `at_least` covered."""
        sides = system.levels
        names, lowest = _names(system), system.primitives.lowest[sides]
        for name in spans.keys() - set(names):
            raise InputError(f"A window cannot span {name}, which only counts time.")
        given = np.array([name in spans for name in names])
        anchors = [system.start[sides], system.reference[sides]]
        if at_least or not given.all():
            for steady in search_steady_states(system).found:
                if steady.dynamics.stable and not system.is_depleted(steady.point):
                    anchors.append(steady.point[sides])
        least, most = np.min(anchors, axis=0), np.max(anchors, axis=0)
        span = np.maximum(most - least, system.scales[sides] / 2)
        with np.errstate(invalid="ignore"):
            low, high = np.fmax(least - span, (least + lowest) / 2), most + span / 8
        for index in np.flatnonzero(given):
            first, last = spans[names[index]]
            low[index] = min(first, low[index]) if at_least else first
            high[index] = max(last, high[index]) if at_least else last
        return cls(system, low, high, given & (not at_least))._in_range()

    @property
    def box(self) -> Box:
        lowest, clocks = self._lowest, self.system.start.copy()
        clocks[self.system.levels] = np.nan
        origin = np.where(self.low > lowest, lowest, lowest - (self.high - self.low) / 50)
        return Box(self.low, self.high, np.where(np.isfinite(lowest), origin, np.nan), clocks)

    @property
    def _lowest(self) -> Array:
        return self.system.primitives.lowest[self.system.levels]

    def wider(self, states: Array, exact: Mask) -> "Window | None":
        """A window with room around `states`; None if this one has it, or cannot grow.

        A side whose logarithm or power gives `exact` values stays clear of the end of its range.
        """
        places, lowest = self.box.coordinates(states), self._lowest
        down = ~self.fixed & ~(places >= -0.9).all(axis=0)
        up = ~self.fixed & (places > 0.98).any(axis=0)
        width = self.high - self.low
        with np.errstate(invalid="ignore"):
            lower = np.fmax(self.low - width, lowest + (self.low - lowest) / 4)
            share = (lower - lowest) / width
            floor = lowest + width * np.maximum(share**2, _EXACT_FLOOR) * exact
            lower = np.where(share < _NEAR_END, floor, lower)
        low = np.where(down, lower, self.low)
        wider = replace(self, low=low, high=self.high + up * width / 2)._in_range()
        wider = replace(wider, low=np.minimum(wider.low, self.low))
        return wider if (wider.low < self.low).any() or (wider.high > self.high).any() else None

    def _in_range(self) -> "Window":
        system, sides, lowest = self.system, self.system.levels, self._lowest
        low = np.maximum(self.low, lowest)
        high = np.minimum(self.high, system.primitives.highest[sides])
        for index in np.flatnonzero(low == lowest):
            y = np.repeat(system.reference[None], 2, axis=0)
            y[:, sides[index]] = lowest[index]
            if not len(system.index.steep.columns):  # with nothing left, only idleness may do
                y[1, system.index.controls] = 0
            if not system.primitives.allowed(system.made_feasible(y)).any():
                low[index] += _FLOOR * (high - low)[index]
        return replace(self, low=low, high=high)


def spans_of(system: System, box: Box) -> dict[str, tuple[float, float]]:
    ends = zip(box.low.tolist(), box.high.tolist(), strict=True)
    return dict(zip(_names(system), ends, strict=True))


def _names(system: System) -> list[str]:
    game = system.scenario.game
    return [name for name in game.states if name not in game.clocks]


def window_text(system: System, box: Box) -> str:
    """As --window takes it."""
    return " ".join(f"{n}={lo:.4g}:{hi:.4g}" for n, (lo, hi) in spans_of(system, box).items())
