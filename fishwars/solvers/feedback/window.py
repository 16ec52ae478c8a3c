"""Choosing the window: around the start and the steady states, and wider if play needs it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fishwars.model.errors import InputError
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.endings import endings_of
from fishwars.solvers.feedback.noise import noise_of
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System

Spans = Mapping[str, tuple[float, float]]
_FLOOR = 1e-4  # of the window, above an end of a range where the game is undefined
_EXACT_FLOOR = 1e-60  # the same, where values are exact at any size
_NEAR_END = 0.01  # a share of the window; so near a range's end, the window goes all the way
_ROOM = 0.15  # a share of the window that is left beyond the furthest state of random play
_VANISHING = 1e-5  # of its scale: a stock that random play takes so low is followed to its end
_PROBE_NODES = 15  # for each normal shock; they reach about as far as any quadrature does


@dataclass(frozen=True, eq=False)
class Window:
    system: System
    low: Array
    high: Array
    fixed: Mask  # the states whose ends the user chose

    @classmethod
    def choose(cls, system: System, spans: Spans, *, at_least: bool = False) -> "Window":
        """`spans` are kept as they are, or `at_least` covered."""
        sides = _sides(system)
        names, lowest = side_names(system.scenario), system.primitives.lowest[sides]
        for name in spans.keys() - set(names):
            raise InputError(f"A window cannot span {name}, which only counts time or regimes.")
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
        system, lowest, clocks = self.system, self._lowest, self.system.start.copy()
        clocks[_sides(system)] = np.nan
        width = self.high - self.low
        if system.scenario.has_noise:  # its far tail says nothing of where a stock is scarce
            width = np.minimum(width, system.scales[_sides(system)])
        origin = np.where((self.low > lowest) & ~self._struck, lowest, lowest - width / 50)
        box = Box(self.low, self.high, np.where(np.isfinite(lowest), origin, np.nan), clocks)
        if not len(chains := np.setdiff1d(system.levels, box.sides)):
            return box
        return replace(box, chains=chains, regimes=np.array(system.scenario.chain_values))

    @cached_property
    def _struck(self) -> Mask:
        """The sides that a bad draw can take to the end of their range, where a value is needed.

        Additive noise does that, however far the window is from that end.
        """
        system, sides = self.system, _sides(self.system)
        if not system.scenario.has_noise:
            return np.zeros(len(sides), dtype=bool)
        states = system.start[None].copy()
        states[:, sides] = self.low
        y = system.made_feasible(system.reference_at(states))
        later = noise_of(system.scenario).outcomes(y, _PROBE_NODES)[0].values
        goes_on = ~endings_of(system).by_chance(later, states[:, None])
        is_low = later[goes_on][:, sides] <= self._lowest
        return np.asarray(is_low.any(axis=0) & ~is_low.all(axis=0))

    @property
    def _lowest(self) -> Array:
        return self.system.primitives.lowest[_sides(self.system)]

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
        return self._if_wider(replace(self, low=low, high=self.high + up * width / 2))

    def covering(self, states: Array, exact: bool = False) -> "Window | None":
        """One that holds the `states` of random play; None if this one does, or cannot grow.

        One whose logarithms or powers give `exact` values stays clear of the ends of the ranges.
        """
        sides, lowest = _sides(self.system), self._lowest
        least = np.vstack([states[:, sides], self.low]).min(axis=0)
        most = np.vstack([states[:, sides], self.high]).max(axis=0)
        room, nothing = _ROOM * (most - least), _VANISHING * self.system.scales[sides] * (not exact)
        with np.errstate(invalid="ignore"):
            lower = np.fmax(least - room, lowest + (1 - 2 * _ROOM) * (least - lowest))
            lower = np.where(lower - lowest < nothing, lowest, lower)
        low = np.where(~self.fixed & (least < self.low), lower, self.low)
        high = np.where(~self.fixed & (most > self.high), most + room, self.high)
        return self._if_wider(replace(self, low=low, high=high))

    def _if_wider(self, other: "Window") -> "Window | None":
        other = other._in_range()
        other = replace(other, low=np.minimum(other.low, self.low))
        return other if (other.low < self.low).any() or (other.high > self.high).any() else None

    def _in_range(self) -> "Window":
        system, sides, lowest = self.system, _sides(self.system), self._lowest
        low = np.maximum(self.low, lowest)
        high = np.minimum(self.high, system.primitives.highest[sides])
        low += _FLOOR * (high - low) * ((low == lowest) & endings_of(system).undefined[sides])
        return replace(self, low=low, high=high)


def spans_of(system: System, box: Box) -> dict[str, tuple[float, float]]:
    ends = zip(box.low.tolist(), box.high.tolist(), strict=True)
    return dict(zip(side_names(system.scenario), ends, strict=True))


def side_names(scenario: Scenario) -> list[str]:
    """The states that a window spans: all but the clocks and, under noise, the chains."""
    game = scenario.game
    counted = (*game.clocks, *(game.chains if scenario.has_noise else ()))
    return [name for name in game.states if name not in counted]


def _sides(system: System) -> Index:
    return np.flatnonzero(np.isin(list(system.scenario.game.states), side_names(system.scenario)))


def window_text(system: System, box: Box) -> str:
    """As --window takes it."""
    return " ".join(f"{n}={lo:.4g}:{hi:.4g}" for n, (lo, hi) in spans_of(system, box).items())
