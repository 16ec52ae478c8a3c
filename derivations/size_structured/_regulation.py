"""Quota markets and minimum sizes, under either technology."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from fishwars import SolveError

from . import _knife_edge, _perfect
from ._cohort import Fishery
from ._knife_edge import Equilibrium, KnifeEdge
from ._perfect import Harvest

Outcome = Harvest | Equilibrium


@dataclass(frozen=True)
class Market:
    """Players who take a quota's price as given: N with a knife edge, or perfectly selective."""

    fishery: Fishery
    N: int | None = None
    kind: str = "value"

    @property
    def technology(self) -> str:
        return "perfect" if self.N is None else "knife_edge"

    @property
    def choke_price(self) -> float:
        return (_perfect if self.N is None else _knife_edge).choke_price(self.fishery, self.kind)

    def first_best(self) -> Outcome:
        """The sole owner's optimum with the same technology, and no regulation."""
        free = replace(self.fishery, smin=0.0)
        return _perfect.first_best(free) if self.N is None else KnifeEdge(free, 1).equilibrium()

    def with_minimum(self, size: float) -> "Market":
        return replace(self, fishery=replace(self.fishery, smin=size))

    def at(self, price: float, certify: bool = True) -> Outcome:
        if self.N is None:
            return _competition(self.fishery, self.kind, price)
        return KnifeEdge(self.fishery, self.N, self.kind, price).equilibrium(certify)

    def best_price(self) -> float:
        """The price of the quota that leaves the most profit before quota payments."""
        return highest(lambda price: self.at(price, certify=False).profit, self._prices())

    def best_minimum_size(self) -> float:
        """With no quota."""
        cohort = self.fishery.cohort
        if self.N is None:
            return cohort.smax  # the race is then the owner's impulse
        sizes = np.union1d(np.linspace(cohort.start, max(cohort.peaks), 13), cohort.peaks)
        sizes = np.r_[sizes, sizes[-1] + np.array([0.1, 0.3, 1, 2, 4]) / cohort.m]
        return highest(lambda size: self.with_minimum(size).at(0.0, certify=False).profit, sizes)

    def clearing_prices(self, quota: float) -> list[tuple[float, bool]]:
        """Every price at which the market clears, and whether a dearer quota is demanded less.

        There can be several: a price spares small fish, so the catch may rise with it. There is
        none where the catch jumps past the quota, as players switch to another peak.
        """

        def excess(price: float) -> float:
            return self.at(price, certify=False).catch[self.kind] - quota

        if self.choke_price == 0:
            return [(0.0, True)]
        prices = self._prices()
        if not any(_or_nan(excess, price) > 0 for price in prices):
            # The catch's peak may part two clearing prices within one step of the scan.
            prices = np.union1d(prices, [highest(excess, prices)])
        excesses = np.array([_or_nan(excess, price) for price in prices])
        found = [(0.0, True)] if excess(0.0) <= 0 else []
        prices, excesses = prices[~np.isnan(excesses)], excesses[~np.isnan(excesses)]
        for i in np.flatnonzero(np.diff(excesses > 0)):
            price = float(brentq(excess, prices[i], prices[i + 1], xtol=1e-15 * prices[-1]))
            if abs(excess(price)) <= 1e-5 * (quota + max(excesses.max(), 0)):
                found.append((price, bool(excesses[i] > 0)))
        return found

    def _prices(self) -> Any:
        """From zero to past the choke price; the cheaper effort is, the more happens near it."""
        halvings = np.arange(4, 6 + max(np.log2(self.fishery.cohort.xmax / self.fishery.c), 0))
        return np.unique(self.choke_price * np.r_[np.arange(12) / 12, 1 - 0.5**halvings, 1, 1.01])


def highest(function: Callable[[float], float], points: Any) -> float:
    """Where `function` is greatest: the best of `points`, or between a top and its neighbours."""
    values = np.fmax([_or_nan(function, point) for point in points], -np.inf)
    if np.isneginf(values).all():
        function(points[0])  # raises, with the reason
    best = values.max(), -points[values.argmax()]
    padded = np.r_[-np.inf, values, -np.inf]
    tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    for top in sorted(tops, key=lambda i: -values[i])[:2]:
        left, right = points[max(top - 1, 0)], points[min(top + 1, len(points) - 1)]
        if top == 0 and _or_nan(function, left + 1e-6 * (right - left)) <= values[0]:
            continue  # a corner, which the search would only creep towards
        worst = values[np.isfinite(values)].min()
        found = minimize_scalar(
            lambda point, worst=worst: -np.nan_to_num(_or_nan(function, point), nan=worst),
            bounds=(left, right),
            options={"xatol": 1e-6 * (right - left)},
        )
        if -found.fun > best[0] + 1e-12 * abs(best[0]):
            best = -found.fun, -found.x
    return float(-best[1]) + 0.0


def _or_nan(function: Callable[[float], float], point: float) -> float:
    try:
        return function(float(point))
    except SolveError:  # no equilibrium there
        return np.nan


_competition = lru_cache(maxsize=4096)(_perfect.competition)
