"""Where in its whole range a claim seems to fail, and what decides that."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, permutations

import numpy as np
import sympy as sp

from fishwars.analyses.check.points import Point
from fishwars.analyses.check.survey import NOISE, STAGES, Samples, Survey
from fishwars.model.regime import Regime
from fishwars.numerics.arrays import Array, Mask

Test = Callable[[Samples], Mask]

_STARTS, _OFFSPRING, _GENERATIONS = 6, 16, 14  # of the local search
_PATIENCE = 3  # generations in which no margin falls by a tenth
_CLEARLY = 1e-3  # a failure by this share is one that a reader can see
_WELL_INSIDE = 0.03  # a margin that leaves room for draws around a point
_DIGITS = (1, 2, 3, 4, 6, 9)  # to which a counterexample is rounded, the fewest first
_CUTS, _ROUNDS = 16, 5  # they narrow a threshold down to six digits
_FAR = 16  # stages, which is a factor of 20 or more; beyond it full searches often fail
_TIE = 1e-12  # a margin that is rounding alone
_STRICT = ("<", ">", "!=")


class Search:
    """For one claim. The points that it gives are yet to be confirmed."""

    def __init__(
        self, survey: Survey, relations: Sequence[sp.Rel], regimes: frozenset[Regime]
    ) -> None:
        self.survey, self.domain, self.ranges = survey, survey.domain, survey.ranges
        self.relations, self.regimes = relations, regimes
        self.rays = survey.rays(self.regimes)
        self.admitted = survey.admits(self.rays)
        self.margins = survey.margins(relations, self.rays)
        self.tried = int(np.sum(self.admitted & self.rays.inside & np.isfinite(self.margins)))

    def failures(self) -> Iterator[Point]:
        """Inside the case: the simplest first, and then others that lie apart from it."""
        samples, margins = self.rays, self._inside(self.rays, self.margins)
        if not (margins < -NOISE).any():
            samples, margins = self._descended(margins)
        clear = -min(_CLEARLY, -margins.min(initial=0) / 2)
        rows = self._simplest(samples, margins < min(clear, -NOISE))
        sides = np.sign(samples.values[rows] - self.ranges.centre)
        for row in rows[np.sort(np.unique(sides, axis=0, return_index=True)[1])]:
            least = min(clear, -NOISE)
            yield from self._tidied(samples[[row]], lambda s, m=least: self._inside(s) < m)  # type: ignore[misc]
        yield from self._past_kinks()

    def beyond(self) -> Iterator[Point]:
        """Just outside the case, once for each way to leave it; first where the claim may fail."""

        def ways(samples: Samples) -> Mask:
            orders = [each for each in self.relations if not isinstance(each, sp.Eq)]
            fails = self.survey.margins(orders, samples) < -NOISE
            return np.column_stack([~fails, samples.broken[:, ::-1]])

        rows = self._simplest(self.rays, self.admitted & ~self.rays.inside)
        found = ways(self.rays[rows])
        firsts = np.sort(np.unique(found, axis=0, return_index=True)[1])
        for first in sorted(firsts, key=lambda i: (found[i, 1], found[i, 0])):

            def is_alike(samples: Samples, way: Mask = found[first]) -> Mask:
                return self.survey.admits(samples) & (ways(samples) == way).all(axis=1)

            yield from self._tidied(self.rays[[rows[first]]], is_alike)

    def successes(self) -> Iterator[Point]:
        """The simplest point inside the case at which the claim is clearly true."""
        margins = np.where(self.admitted & self.rays.inside, np.nan_to_num(self.margins), 0)
        clear = max(NOISE, min(_WELL_INSIDE, margins.max(initial=0) / 2))

        def is_true(samples: Samples) -> Mask:
            found = self._inside(samples)
            return np.isfinite(found) & (found > clear)

        for row in self._simplest(self.rays, margins > clear)[:1]:
            yield from self._tidied(self.rays[[row]], is_true)

    def spread(self) -> Iterator[Point]:
        """Inside the case, and about a third of the way along the wide draws."""
        rows = np.flatnonzero(self.admitted & self.rays.inside)
        rows = rows[(rows >= 2 * len(self.ranges.moving) * STAGES) & (rows % STAGES == STAGES // 2)]
        return self._points(self.rays.values[rows])

    def axes(self) -> Iterator[Point]:
        """Far along each axis, or else just before it leaves the case; those points come first."""
        count = 2 * len(self.ranges.moving)
        is_inside = (self.admitted & self.rays.inside).reshape(-1, STAGES)[:count, :_FAR]
        lengths = is_inside.cumprod(axis=1).sum(axis=1)
        rays = [ray for ray in np.argsort(lengths == _FAR, kind="stable") if lengths[ray]]
        return self._points(self.rays.values[[ray * STAGES + lengths[ray] - 1 for ray in rays]], 3)

    def ties(self) -> Iterator[Point]:
        """Where two parameters are equal, and so are the sides of a strict inequality.

        No draw would land there, yet it is where like players act alike.
        """
        strict = [each for each in self.relations if each.rel_op in _STRICT]
        pairs = np.array([*permutations(self.ranges.moving, 2)])
        if strict and len(pairs):
            start = self.survey.centre(self.regimes)[[0] * len(pairs)]
            values = start.values.copy()
            values[np.arange(len(pairs)), pairs[:, 0]] = self.ranges.centre[pairs[:, 1]]
            samples = self.survey.moved(start, values, stages=4)
            is_tie = np.abs(self._inside(samples, self.survey.margins(strict, samples))) < _TIE
            yield from self._points(samples.values[self._simplest(samples, is_tie)], 17)

    def failing_ends(self) -> list[tuple[sp.Symbol, float]]:
        """The finite ends of ranges at which the claim seems to fail, though it has a value."""
        places, ends = self.ranges.moving.repeat(2), self.ranges.bounds[self.ranges.moving].ravel()
        lasts = np.arange(1, len(ends) + 1) * STAGES - 1
        kept = np.flatnonzero(np.isfinite(ends) & (self.admitted & self.rays.inside)[lasts])
        if not len(kept):
            return []
        values = self.rays.values[lasts[kept]]
        values[np.arange(len(kept)), places[kept]] = ends[kept]
        samples = self.survey.moved(self.rays[lasts[kept]], values)
        fails = np.zeros(len(kept), dtype=bool)
        for each in self.relations:
            least = _TIE if each.rel_op in _STRICT else -NOISE
            fails |= self.survey.margins([each], samples) < least
        return [(self.ranges.symbols[places[i]], float(ends[i])) for i in kept[fails]]

    def fails_if_followed(self, point: Point) -> bool:
        """Whether it fails there at the solution of the centre's equations, in the case or not."""
        samples = self.survey.moved(self.survey.centre(self.regimes), _row(point)[None], STAGES)
        return bool(self.survey.margins(self.relations, samples)[0] < -NOISE)

    def moved_alone(self, symbol: sp.Symbol, value: float) -> Iterator[Point]:
        """The centre but for one value, if the model allows that."""
        values = self.ranges.centre.copy()
        values[self.ranges.symbols.index(symbol)] = value
        return self._points(values[None], 17)

    def crossing(self) -> list[Point]:
        """Two points between which the sides of a `!=` change their order, if there are any."""
        for relation in (each for each in self.relations if isinstance(each, sp.Ne)):
            gaps = self.survey.gaps(relation, self.rays)
            is_inside = self.admitted & self.rays.inside
            rows = [self._simplest(self.rays, is_inside & (way * gaps > NOISE)) for way in (-1, 1)]
            if all(map(len, rows)):
                return [*self._points(self.rays.values[[each[0] for each in rows]])]
        return []

    def deciding_nearby(self) -> list[sp.Symbol]:
        """What makes the claim fail as soon as it moves alone."""
        firsts = np.arange(2 * len(self.ranges.moving)) * STAGES
        fails = self._inside(self.rays[firsts], self.margins[firsts]) < -NOISE
        return [
            self.ranges.symbols[i] for i in self.ranges.moving[fails.reshape(-1, 2).any(axis=1)]
        ]

    def coincidences(self) -> list[str]:
        """Equations that are true at the centre, and under which the claim stays true nearby."""
        symbols, centre = self.ranges.symbols, self.ranges.centre
        places = sorted(map(symbols.index, self.deciding_nearby()), key=centre.__getitem__)
        groups = [[*group] for _, group in groupby(places, key=centre.__getitem__)]
        if len(groups) != 1 and not all(len(group) > 1 for group in groups):
            return []
        rows = np.arange(2 * len(self.ranges.moving), len(self.rays) // STAGES) * STAGES
        values = self.rays.values[rows]
        for first, *others in groups:
            values[:, [first, *others]] = values[:, [first]] if others else centre[first]
        if (self._inside(self.survey.moved(self.rays[rows], values)) < -NOISE).any():
            return []
        return [
            f"{symbols[first]} = {symbols[other] if others else f'{centre[first]:.15g}'}"
            for first, *others in groups
            for other in others or [first]
        ]

    def threshold(self, point: Point) -> tuple[sp.Symbol, float] | None:
        """Where the claim turns false on the way to `point`, if only one coordinate moves."""
        values = _row(point)
        moved = np.flatnonzero(self.ranges.moved(values))
        if len(moved) != 1:
            return None
        floor = -NOISE * any(isinstance(each, sp.Eq) for each in self.relations)
        last = self.survey.centre(self.regimes)
        for _ in range(_ROUNDS):
            cuts = np.linspace(last.values[0], values, _CUTS + 1)[1:]
            samples = self.survey.moved(last[[0] * _CUTS], cuts, stages=3)
            margins = self.survey.margins(self.relations, samples)
            fails = ~(samples.inside & (margins >= floor))
            first = int(np.argmax(fails))
            if not fails.any() or samples.broken[first, -1]:
                return None
            last, values = samples[[first - 1]] if first else last, cuts[first]
        # Where it only leaves its case, it may well stay true for a while.
        is_zero = not self.regimes or samples.inside[first] or abs(margins[first]) < 1e-3
        is_zero |= margins[first] < 0
        before, after = last.values[0, moved[0]], values[moved[0]]
        found = (before + after) / 2 if before * after > 0 else 0.0
        own, far = self.ranges.centre[moved[0]], point[self.ranges.symbols[moved[0]]]
        is_apart = abs(found - own) > 1e-4 * (abs(own) or abs(far))  # or it fails at once
        threshold = self.ranges.symbols[moved[0]], float(f"{found:.5g}")
        return threshold if is_zero and is_apart else None

    def _points(self, rows: Array, digits: int = 5) -> Iterator[Point]:
        points = (self.domain.point_at(_rounded(row, digits, self.ranges.centre)) for row in rows)
        return filter(None, points)

    def _inside(self, samples: Samples, margins: Array | None = None) -> Array:
        """The claim's margins, and infinity where they do not count."""
        margins = self.survey.margins(self.relations, samples) if margins is None else margins
        counts = self.survey.admits(samples) & samples.inside & np.isfinite(margins)
        return np.where(counts, margins, np.inf)

    def _simplest(self, samples: Samples, wanted: Mask) -> np.ndarray:
        """The `wanted` rows: first those that move one coordinate, and then by distance."""
        rows = np.flatnonzero(wanted)
        steps = np.abs(self.ranges.coordinates(samples.values[rows]) - self.ranges.origin)
        several = self.ranges.moved(samples.values[rows]).sum(axis=1) > 1
        return rows[np.lexsort((steps.max(axis=1, initial=0), several))]

    def _past_kinks(self) -> Iterator[Point]:
        """A margin can be flat up to a kink in the claim, so no descent leads past that."""
        kinks = sp.Tuple(*self.relations).atoms(sp.Max, sp.Min, sp.Abs)
        if kinks:
            samples = self.survey.borders(self.regimes)
            if given := [kink for kink in kinks if kink.free_symbols <= {*self.ranges.symbols}]:
                samples += self.survey.far_along(sp.Tuple(*given).free_symbols, self.regimes)
            rows = self._simplest(samples, self._inside(samples) < -NOISE)
            yield from self._points(samples.values[rows[:1]], _DIGITS[-1])

    def _descended(self, margins: Array) -> tuple[Samples, Array]:
        """An evolution strategy drives the margin down, from the worst of rays and walks."""
        dice = np.random.default_rng(0)
        by_ray = margins.reshape(-1, STAGES)
        worst = np.arange(len(by_ray)) * STAGES + by_ray.argmin(axis=1)
        # A margin often fades towards a range's end, so dips on the way are preferred.
        is_dip = np.isfinite(margins[np.minimum(worst + 1, len(margins) - 1)])
        is_dip &= (worst % STAGES > 0) & (worst % STAGES < STAGES - 1)
        worst, is_dip = (
            each[np.argsort(margins[worst], kind="stable")] for each in (worst, is_dip)
        )
        rows = np.r_[worst[is_dip][: _STARTS // 2], worst[~is_dip]][:_STARTS]
        rows = rows[np.isfinite(margins[rows])]
        walks = self.survey.walks(self.regimes)
        walked = self._inside(walks)
        self.tried += len(walks)
        lowest = np.argsort(walked)[: _STARTS // 2]
        best, least, idle = self.rays[rows] + walks[lowest], np.r_[margins[rows], walked[lowest]], 0
        for _ in range(_GENERATIONS if len(best) else 0):
            parents = best[np.arange(len(best)).repeat(_OFFSPRING)]
            sizes = 10 ** dice.uniform(-2.5, 0, (len(parents), 1))
            offspring = self.survey.stepped(parents, sizes, dice)
            found = self._inside(offspring)
            self.tried += int(np.isfinite(found).sum())
            table = np.column_stack([least, found.reshape(len(best), -1)])
            choice, own = table.argmin(axis=1), np.arange(len(best))
            idle = 0 if (table.min(axis=1) < least - np.abs(least) / 10 - NOISE).any() else idle + 1
            best = (best + offspring)[
                np.where(choice, len(best) + own * _OFFSPRING + choice - 1, own)
            ]
            least = table.min(axis=1)
            if least.min() < -_CLEARLY or idle == _PATIENCE:
                break
        return best, least

    def _tidied(self, sample: Samples, test: Test) -> Iterator[Point]:
        """With as few coordinates moved, and as few digits, as still meet the `test`."""
        centre = self.ranges.centre
        while len(moved := np.flatnonzero(self.ranges.moved(sample.values[0]))) > 1:
            values = sample.values.repeat(len(moved), axis=0)
            values[np.arange(len(moved)), moved] = centre[moved]
            fewer = self.survey.moved(sample[[0] * len(moved)], values, stages=3)
            if not (met := test(fewer)).any():
                break
            sample = fewer[[int(met.argmax())]]
        values = np.array([_rounded(sample.values[0], digits, centre) for digits in _DIGITS])
        short = self.survey.moved(sample[[0] * len(values)], values) + sample
        if point := self.domain.point_at(short.values[np.r_[test(short)[:-1], True].argmax()]):
            yield point


def _row(point: Point) -> Array:
    return np.array([*point.parameters.values(), *point.variables.values()])


def _rounded(values: Array, digits: int, centre: Array) -> Array:
    """Those that differ from the `centre`."""
    return np.where(values == centre, centre, [float(f"{each:.{digits}g}") for each in values])
