"""The unfished cohort: its biovalue, the sizes that matter, and integrals over them."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from scipy.special import gammainc

from fishwars import InputError, Scenario

from ._curve import Curve, Function, compiled

QUOTA_SIZES = {"value": "Qv", "weight": "Qw", "number": "Qn"}  # the parameter of each kind
QUOTAS = tuple(QUOTA_SIZES)

_ORDER = 12  # Gauss-Legendre nodes a panel
_NEGLIGIBLE = 1e-16
_LIFETIMES = (50, 100, 200, 400, 600)  # how far the biovalue is followed, in units of 1/m
_MOST_PANELS = 2000
_POLE = 1e3  # a biovalue this many times any on an even scan is taken for one


class Tail(NamedTuple):
    value: float
    moment: float
    exact: bool  # by SymPy, not by quadrature


class Cohort:
    """R recruits at size 0, who die at the rate m and can be caught from size `start` on."""

    def __init__(self, value: sp.Expr, weight: sp.Expr, start: float, R: float, m: float) -> None:
        self.start, self.R, self.m = start, R, m
        self.v = Curve(value)
        # What one fish uses of each kind of quota.
        w = self.v if weight == value else Curve(weight)
        self.use = dict(zip(QUOTAS, (self.v, w, Curve(sp.S.One)), strict=True))
        self.end = self._end()
        self.knots = self._knots()
        self.edges = self._edges()
        self.grid = self._grid()
        self.peaks, self.troughs = self.turns(lambda s: self.v.slope(s) - m * self.v(s), start)
        self.grid = np.union1d(self.grid, [*self.peaks, *self.troughs])
        self.smax = max(self.peaks, key=self.x0)
        self.xmax = float(self.x0(self.smax))

    def n0(self, size: Any) -> Any:
        return self.R * np.exp(-self.m * np.asarray(size))

    def x0(self, size: Any) -> Any:
        return self.v(size) * self.n0(size)

    def turns(self, slope: Function, floor: float) -> tuple[list[float], list[float]]:
        """The peaks and troughs from `floor` on of a function whose slope has this sign."""
        sizes = np.r_[floor, self.grid[self.grid > floor]]
        slopes = slope(sizes)
        signed = np.isfinite(slopes) & (slopes != 0)
        sizes, rises = sizes[signed], slopes[signed] > 0
        peaks, troughs = [] if rises[:1].any() else [floor], list[float]()
        for i in np.flatnonzero(rises[:-1] != rises[1:]):
            (peaks if rises[i] else troughs).append(root(slope, sizes[i], sizes[i + 1]))
        return peaks, troughs

    def nodes(self, edges: Any, order: int = _ORDER) -> tuple[Any, Any]:
        """Nodes and weights between these rising edges, split also where the curves need it."""
        inner = self.edges[(self.edges > edges[0]) & (self.edges < edges[-1])]
        return gauss(np.union1d(edges, inner), order)

    def tail_edges(self, size: float, decay: float) -> Any:
        """Panels that double in width, from below the scales of both the decay and the size."""
        reach = min(2 * _LIFETIMES[-1] / decay, max(self.end - size, 40 / decay))
        first = np.clip(size * decay, 1e-12, 1.0) / decay
        steps = first * 2.0 ** np.arange(np.log2(reach / first))
        return size + np.r_[0, steps, reach]

    @lru_cache(maxsize=64)  # noqa: B019  # searches hold one end of an interval fixed
    def tail(self, curve: Curve, size: float, decay: float) -> Tail:
        """The integrals over u > 0 of curve(size + u)*exp(-decay*u), and of u times that."""
        exact = curve.exact_tail(size, decay)
        return self.tail_by_quadrature(curve, size, decay) if exact is None else Tail(*exact, True)

    def tail_by_quadrature(self, curve: Curve, size: float, decay: float) -> Tail:
        sizes, ahead, weights = _tail_rule(self, size, decay)
        terms = weights * curve(sizes)
        return Tail(float(terms.sum()), float(terms @ ahead), False)

    def first(self, function: Function, after: float) -> float | None:
        """The least size beyond `after` at which `function` turns positive."""
        sizes = self.grid[self.grid > after]
        hits = np.flatnonzero(function(sizes) > 0)
        if not len(hits):
            return None
        right = sizes[hits[0]]
        # The function is often zero at `after` itself, so the search begins just beyond it.
        left = sizes[hits[0] - 1] if hits[0] else after + 1e-7 * (right - after)
        if function(left) > 0:
            return float(max(left, np.nextafter(after, np.inf)))
        return root(function, left, right)

    def _end(self) -> float:
        """A size beyond which the cohort is worth nothing. Refuses curves that cannot be used."""
        if self.m == 0:
            raise InputError("The biovalue has no peak at m = 0, where no fish dies. Set m > 0.")
        for lifetimes in _LIFETIMES:
            sizes = self.start + np.linspace(0, lifetimes / self.m, 4001)
            if lifetimes > _LIFETIMES[0] and np.isposinf(self.v(sizes[-1])):
                break
            stocks = [self._checked(name, sizes) * self.n0(sizes) for name in ("weight", "value")]
            if not stocks[1].any():
                raise InputError("The biovalue has no peak: it is zero at every size.")
            if all(stock[-400:].max() < _NEGLIGIBLE * stock.max() for stock in stocks):
                return float(sizes[-1])
        raise InputError(
            f"The biovalue has no peak to fish at: up to size {sizes[-1]:g}, value or weight "
            f"grows about as fast as fish die (m = {self.m:g}), or faster."
        )

    def _checked(self, name: str, sizes: Any) -> Any:
        values = self.use[name](sizes)
        bad = np.flatnonzero(~np.isfinite(values) | (np.real(values) < 0) | np.iscomplex(values))
        if len(bad):
            raise InputError(
                f"The {name} of a fish is {values[bad[0]]:.4g} at size {sizes[bad[0]]:.4g}. It "
                f"must be finite and not negative from size {self.start:g} on; try max(0, ...)."
            )
        return values

    def _knots(self) -> Any:
        sizes, found = np.linspace(self.start, self.end, 4001), []
        for switch in map(compiled, {*self.v.switches, *self.use["weight"].switches}):
            above = switch(sizes) > 0
            found += [root(switch, *sizes[i : i + 2]) for i in np.flatnonzero(np.diff(above))]
        knots = np.unique([knot for knot in found if knot > self.start])
        for name in ("weight", "value"):
            curve, nudge = self.use[name], 1e-12 * knots
            jumps = np.abs(curve(knots + nudge) - curve(knots - nudge))
            for knot in knots[jumps > 1e-5 * curve(np.r_[knots, self.start + 1 / self.m]).max()]:
                raise InputError(
                    f"The {name} of a fish jumps at size {knot:g}; it must be continuous."
                )
        return knots

    def _edges(self) -> Any:
        """Panels, halved until Gauss's rule gives the same integral on each as on its halves."""
        edges = np.union1d(
            self.start + (self.end - self.start) * np.linspace(0, 1, 25) ** 2, self.knots
        )
        usual = self.x0(np.r_[edges, np.linspace(self.start, self.end, 4001)]).max()
        while len(edges) < _MOST_PANELS and self.x0(edges).max() <= _POLE * usual:
            middles = (edges[:-1] + edges[1:]) / 2
            rough = np.zeros(len(middles), dtype=bool)
            for curve in (self.v, self.use["weight"]):
                whole, halves = (
                    (weights * curve(sizes) * self.n0(sizes)).reshape(len(middles), -1).sum(axis=1)
                    for sizes, weights in (gauss(edges), gauss(np.sort(np.r_[edges, middles])))
                )
                rough |= ~(np.abs(whole - halves) <= 1e-13 * halves.sum())
            if not rough.any():
                return edges
            edges = np.sort(np.r_[edges, middles[rough]])
        raise InputError("The weight or price curve has a pole, or is too rough to integrate.")

    def _grid(self) -> Any:
        """Where roots and best replies are looked for before they are refined."""
        count = len(self.edges)
        inside = np.interp(np.arange(0, count - 1, 1 / 12), np.arange(count), self.edges)
        near = self.start + np.geomspace(1e-10, 1, 120) / self.m
        return np.unique(np.r_[inside, near, self.end])


@dataclass(frozen=True)
class Fishery:
    """A cohort, the cost of effort, and the least size that may be caught."""

    cohort: Cohort
    c: float
    smin: float = 0.0

    @property
    def floor(self) -> float:
        return max(self.smin, self.cohort.start)


def fishery_of(scenario: Scenario) -> Fishery:
    game, values = scenario.game, scenario.parameters
    if values["c"] == 0:
        raise InputError("At c = 0 effort is free, and no finite effort is best. Set c > 0.")
    value, weight = (scenario.substitute(game[name]) for name in ("v", "w"))
    start = scenario.number(game.states["s"].initial)
    return Fishery(
        _cohort(value, weight, start, values["R"], values["m"]), values["c"], values["smin"]
    )


def players_of(scenario: Scenario) -> int:
    players = scenario.parameters["N"]
    if not players.is_integer():
        raise InputError(f"N counts players, so it must be a whole number, not {players:g}.")
    return int(players)


@lru_cache(maxsize=16)  # value and quota are integrated at the same nodes
def _tail_rule(cohort: Cohort, size: float, decay: float) -> tuple[Any, Any, Any]:
    sizes, weights = cohort.nodes(cohort.tail_edges(size, decay))
    return np.minimum(sizes, cohort.end), sizes - size, weights * np.exp(-decay * (sizes - size))


_cohort = lru_cache(maxsize=16)(Cohort)
_legendre = cache(np.polynomial.legendre.leggauss)


def root(function: Function, left: float, right: float) -> float:
    return float(
        brentq(lambda s: float(function(s)), left, right, xtol=1e-300, rtol=1e-14, maxiter=2000)
    )


def gauss(edges: Any, order: int = _ORDER) -> tuple[Any, Any]:
    points, weights = _legendre(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + points)).ravel(), (half * weights).ravel()


def rough_tails(sizes: Any, values: Any, decays: Any) -> tuple[Any, Any]:
    """`Cohort.tail` for every size (rows) and decay (columns), of straight lines between values."""
    width = np.diff(sizes)[:, None]
    level, slope = values[:-1, None], np.diff(values)[:, None] / width
    first, second, third = (gammainc(k, width * decays) / decays**k for k in (1, 2, 3))
    cell, cell_moment = level * first + slope * second, level * second + 2 * slope * third
    survival = np.exp(-width * decays)
    tails, moments = np.zeros((2, len(sizes), len(decays)))
    tails[-1], moments[-1] = values[-1] / decays, values[-1] / decays**2
    for i in reversed(range(len(width))):
        tails[i] = cell[i] + survival[i] * tails[i + 1]
        moments[i] = cell_moment[i] + survival[i] * (moments[i + 1] + width[i] * tails[i + 1])
    return tails, moments
