"""Perfect selectivity, where effort may differ at every size.

With F(s) the effort spent up to size s, the biovalue is x = x0*exp(-F), and the profit is
the value of the catch less c*F. Nothing here needs the biovalue to have only one peak.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from fishwars import SolveError

from ._cohort import QUOTAS, Cohort, Fishery, root
from ._curve import Function

Interval = tuple[float, float]


@dataclass(frozen=True)
class Harvest:
    intervals: tuple[Interval, ...]  # of sizes that are fished; an impulse has no length
    profit: float  # of all players, before they pay for quota
    effort: Function  # F(s)
    catch: dict[str, float] = field(default_factory=dict)  # by kind of quota

    @property
    def s0(self) -> float | None:
        return self.intervals[0][0] if self.intervals else None

    @property
    def last(self) -> float | None:
        return self.intervals[-1][1] if self.intervals else None


_IDLE = Harvest((), 0.0, np.zeros_like, dict.fromkeys(QUOTAS, 0.0))


def first_best(fishery: Fishery) -> Harvest:
    """The sole owner with unbounded effort and no minimum size: one impulse, at smax."""
    cohort, c = fishery.cohort, fishery.c
    if cohort.xmax <= c:
        return _IDLE
    effort = float(np.log(cohort.xmax / c))
    catch = _impulse(cohort, cohort.smax, c / cohort.xmax)
    at = cohort.smax
    return Harvest(((at, at),), catch["value"] - c * effort, lambda s: effort * (s >= at), catch)


def competition(fishery: Fishery, kind: str = "value", price: float = 0.0) -> Harvest:
    """Whatever is worth more than c, net of the quota's price, is taken at once.

    So exp(F) is the running maximum of the net unfished biovalue over c.
    """
    cohort, c, floor = fishery.cohort, fishery.c, fishery.floor
    v, use = cohort.v, cohort.use[kind]

    def net(s: Any) -> Any:
        return v(s) - price * use(s)

    def growth(s: Any) -> Any:
        with np.errstate(invalid="ignore"):
            return v.slope(s) - price * use.slope(s) - cohort.m * net(s)

    def stock(s: Any) -> Any:
        return net(s) * cohort.n0(s)

    level, intervals, catch = c, list[Interval](), dict.fromkeys(QUOTAS, 0.0)
    if stock(floor) > c:
        level = float(stock(floor))
        intervals, catch = [(floor, floor)], _impulse(cohort, floor, c / level)
    peaks, troughs = cohort.turns(growth, floor)
    for peak in peaks:
        if stock(peak) <= level:
            continue
        trough = max([floor, *(size for size in troughs if size < peak)])
        begin = root(lambda s, level=level: stock(s) - level, trough, peak)  # type: ignore[misc]
        # Effort is most intense at the beginning, so the panels are narrowest there.
        sizes, weights = cohort.nodes(begin + (peak - begin) * np.r_[0, 0.5 ** np.arange(50)[::-1]])
        caught = weights * c * growth(sizes) / net(sizes) ** 2  # f*n
        spent = np.log(stock(peak) / level)
        if not abs(caught @ net(sizes) / c - spent) <= 1e-7 * (1 + spent):
            raise SolveError(f"the catch under a {kind} quota at price {price:g} is not accurate")
        catch = {name: catch[name] + float(caught @ cohort.use[name](sizes)) for name in QUOTAS}
        intervals, level = _joined(intervals, begin, peak), float(stock(peak))

    def effort(s: Any) -> Any:
        reached = [np.where(s >= a, stock(np.clip(s, a, b)), c) for a, b in intervals]
        return np.log(np.max([np.full_like(s, c), *reached], axis=0) / c)

    # Along an arc each fish earns just its quota's price; only an impulse leaves more.
    surplus = max(float(stock(floor)), c)
    profit = price * catch[kind] + surplus - c - c * float(np.log(surplus / c))
    return Harvest(tuple(intervals), profit, effort, catch)


def choke_price(fishery: Fishery, kind: str) -> float:
    """The quota price at which competition stops fishing."""
    cohort = fishery.cohort

    def affordable(size: Any) -> Any:
        surplus = np.maximum(cohort.x0(size) - fishery.c, 0)
        return surplus / np.maximum(cohort.use[kind](size) * cohort.n0(size), 1e-300)

    sizes = np.r_[fishery.floor, cohort.grid[cohort.grid > fishery.floor]]
    top = int(affordable(sizes).argmax())
    around = sizes[max(top - 1, 0)], sizes[min(top + 1, len(sizes) - 1)]
    best = minimize_scalar(lambda s: -affordable(s), bounds=around, options={"xatol": 1e-12})
    # Rounded up, so that nothing at all is caught at this price.
    return float(max(-best.fun, affordable(sizes[top])) * (1 + 1e-12))


def bounded_owner(fishery: Fishery, fmax: float) -> Harvest:
    """The sole owner's optimum with f <= fmax.

    The problem is concave in the survival exp(-F), so Pontryagin's conditions suffice. The
    switching function is zero at the last size fished, where x = c, and its slope is
    x0'*exp(-F). That fixes the intervals backwards, given the value of x0 at the last size.
    """
    cohort, c = fishery.cohort, fishery.c
    if fmax == 0 or cohort.xmax <= c:
        return _IDLE

    def excess(level: float) -> float:
        length = sum(b - a for a, b in _intervals_ending_at(cohort, fmax, level))
        return fmax * length - float(np.log(level / c))

    level = root(excess, c, cohort.xmax)
    if abs(excess(level)) > 1e-5 * np.log(level / c) + 1e-9:
        raise SolveError(
            f"the sizes to fish at fmax = {fmax:g} cannot be told apart from an impulse at smax"
        )
    intervals = _intervals_ending_at(cohort, fmax, level)
    profit = spent = 0.0
    for a, b in intervals:
        profit += _rent(fishery, a, b, spent, fmax)
        spent += fmax * (b - a)
    return Harvest(
        tuple(intervals), profit, lambda s: sum(fmax * (np.clip(s, a, b) - a) for a, b in intervals)
    )


def capped_competition(fishery: Fishery, cap: float) -> Harvest:
    """Section 6: all fish as hard as a cap on their total effort allows, wherever x > c."""
    cohort, c = fishery.cohort, fishery.c
    if cap == 0:
        return _IDLE

    def target(s: Any) -> Any:  # the F at which x = c
        return np.log(np.maximum(cohort.x0(s) / c, 1e-300))

    def needed(s: Any) -> Any:  # the f that holds x where it is
        with np.errstate(all="ignore"):
            return cohort.v.slope(s) / cohort.v(s) - cohort.m

    size, spent, profit = fishery.floor, 0.0, 0.0
    intervals: list[Interval] = []
    arcs: list[tuple[float, float, bool]] = []  # from, to, and whether the cap binds
    binds = bool(target(size) > 0)
    while True:
        if not binds:
            begin = cohort.first(lambda s, F=spent: target(s) - F - 1e-14, size)  # type: ignore[misc]
            if begin is None:
                break
            size, binds = begin, bool(needed(begin) > cap)
        if binds:
            stop = cohort.first(lambda s, a=size, F=spent: F + cap * (s - a) - target(s), size)  # type: ignore[misc]
            stop = cohort.end if stop is None else stop
            profit += _rent(fishery, size, stop, spent, cap)
            spent += cap * (stop - size)
        else:
            peak = min((p for p in cohort.peaks if p > size), default=size)
            stop = min(peak, cohort.first(lambda s: needed(s) - cap, size) or peak)
            spent = max(spent, float(target(stop)))
        arcs.append((size, stop, binds))
        intervals = _joined(intervals, size, stop)
        size, binds = stop, not binds and stop < peak

    def effort(s: Any) -> Any:
        return np.zeros_like(s) + sum(
            cap * (np.clip(s, a, b) - a) if bound else target(np.clip(s, a, b)) - target(a)
            for a, b, bound in arcs
        )

    return Harvest(tuple(intervals), profit, effort)


def _intervals_ending_at(cohort: Cohort, fmax: float, level: float) -> list[Interval]:
    """The intervals of full effort, if the last one ends where x0 falls to `level`."""
    intervals: list[Interval] = []
    before = cohort.end
    while higher := [p for p in cohort.peaks if p < before and cohort.x0(p) > level]:
        trough = min([before, *(size for size in cohort.troughs if size > higher[-1])])
        stop = trough
        if cohort.x0(trough) < level:
            stop = root(lambda s, level=level: cohort.x0(s) - level, higher[-1], trough)  # type: ignore[misc]
        before = _beginning(cohort, fmax, stop)
        intervals.insert(0, (before, stop))
        level = float(cohort.x0(before))
    return intervals


def _beginning(cohort: Cohort, fmax: float, stop: float) -> float:
    """The last size before `stop` at which the switching function is zero."""

    def switching(size: float) -> float:  # up to a positive factor, and integrated by parts
        ending = cohort.x0(stop) * np.exp(-fmax * (stop - size))
        return float(cohort.x0(size) - ending - _revenue(cohort, size, stop, fmax))

    for trough in reversed([cohort.start, *(size for size in cohort.troughs if size < stop)]):
        peak = min(size for size in cohort.peaks if size >= trough)
        if switching(trough) < 0:
            return root(switching, trough, peak) if switching(peak) > 0 else peak
    return cohort.start


def _revenue(cohort: Cohort, begin: float, stop: float, f: float) -> float:
    """The value caught at the intensity f between two sizes, from an unfished cohort."""
    decay = cohort.m + f
    opening, closing = (cohort.tail(cohort.v, size, decay).value for size in (begin, stop))
    return float(f * cohort.n0(begin) * (opening - np.exp(-decay * (stop - begin)) * closing))


def _rent(fishery: Fishery, begin: float, stop: float, spent: float, f: float) -> float:
    revenue = np.exp(-spent) * _revenue(fishery.cohort, begin, stop, f)
    return float(revenue - fishery.c * f * (stop - begin))


def _impulse(cohort: Cohort, size: float, survival: float) -> dict[str, float]:
    caught = cohort.n0(size) * (1 - survival)
    return {kind: float(caught * cohort.use[kind](size)) for kind in QUOTAS}


def _joined(intervals: list[Interval], begin: float, stop: float) -> list[Interval]:
    if intervals and begin <= intervals[-1][1] * (1 + 1e-6):
        return [*intervals[:-1], (intervals[-1][0], stop)]
    return [*intervals, (begin, stop)]
