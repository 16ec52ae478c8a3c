"""A chunk of paths is followed under each rule, on the same draws, and summed up as it goes.

A player's present value is the expectation of

    sum over t < T of beta^t payoff[t]   +   sum over t >= T of beta^t payoff[t],

or, in a finite game, of the first sum plus beta^T times the terminal payoff. The second sum is
simulated too, so that it owes nothing to a solved value function. A late period counts for little,
so only the first m of the n paths are followed in it, with m falling as beta^t does. The mean
payoff of those m is an unbiased estimate. Each of them is credited with n/m times its deviation
from that mean, so that the spread of the n totals gives the standard error of the whole.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
import sympy as sp

from fishwars.analyses.simulate.period import Period
from fishwars.analyses.simulate.rules import Rule
from fishwars.model.errors import InputError
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask

EVENTS = ("ended", "outside", "held", "broken", "undefined")
NEGLIGIBLE = 1e-6  # a weight, and a share of the value, beyond which the last payoff is repeated
MOST_FOLLOWED = 20_000  # periods after those shown; enough for a discount factor of 0.9993
_CHUNK = 50_000  # paths; each chunk also pays for hundreds of late periods with few paths
_FEWEST_FOLLOWED = 200  # paths of a chunk; fewer would save no time
_FEWEST_KEPT, _WIDEST_STRIDE = 2000, 20  # thinning so far adds little to a quantile's own error
_AT_LIMIT = 1e-6  # a quantity that is held at its limit, to this share, is not below it

Summary = dict[str, Array]  # of one rule on one chunk. Unfinished runs store it, so its keys stay


@dataclass(frozen=True)
class Experiment:
    """All that decides the paths and what is kept of them, besides the rules."""

    scenario: Scenario
    periods: int
    paths: int
    seed: int
    tracked: dict[str, sp.Expr]
    limits: dict[str, float]  # of some that are tracked
    finite: bool = False

    @cached_property
    def period(self) -> Period:
        return Period(self.scenario, self.tracked)

    @cached_property
    def sizes(self) -> list[int]:
        """Of the chunks. They must not depend on who follows them, or the draws would."""
        chunks = math.ceil(self.paths / _CHUNK)
        return [len(range(chunk, self.paths, chunks)) for chunk in range(chunks)]

    @property
    def stride(self) -> int:
        """Of a period's sorted values, one in so many is kept for the quantiles."""
        return min(max(self.paths // _FEWEST_KEPT, 1), _WIDEST_STRIDE)

    @property
    def has_value(self) -> bool:
        """Whether the periods that can be followed hold all but a negligible weight."""
        discount = self.scenario.discount_factor
        return self.finite or discount ** (self.periods + MOST_FOLLOWED) <= NEGLIGIBLE


def follow(
    experiment: Experiment, rules: Sequence[Rule], in_full: bool, chunk: int
) -> list[Summary]:
    """Each rule's summary. It has the values for quantiles only `in_full`."""
    summaries, first = [], None
    for rule in rules:
        with np.errstate(all="ignore"):
            paths = _Paths(experiment, rule, chunk)
            summary = paths.shown(in_full)
            values = paths.valued()
            total = values.sum(axis=1)
            first = total if first is None else first
            values = np.column_stack([values, total, total - first])
            mean = values.mean(axis=0)
            squares = (values - mean) ** 2
        summary |= {"value": mean, "value variance": squares.mean(axis=0)}
        summary |= {"farthest": squares.max(axis=0), "later events": paths.counted()}
        summaries.append(summary)
    return summaries


class _Paths:
    def __init__(self, experiment: Experiment, rule: Rule, chunk: int) -> None:
        self.experiment, self.period, self.rule = experiment, experiment.period, rule
        self.chunk, self.size = chunk, experiment.sizes[chunk]
        self.random = np.random.default_rng([experiment.seed, chunk])
        self.points, self.live = self.period.first(self.size), np.ones(self.size, dtype=bool)
        self.discounts = np.array([*experiment.scenario.discount_factors.values()])
        self.values = np.zeros((self.size, len(self.discounts)), order="F")
        self.events = {event: np.zeros(self.size, dtype=bool) for event in EVENTS}

    def shown(self, in_full: bool) -> Summary:
        """Follow the periods that are reported."""
        experiment, names = self.experiment, [*self.experiment.tracked]
        limited = [names.index(name) for name in experiment.limits]
        limits = np.array([*experiment.limits.values()])
        limits -= _AT_LIMIT * np.abs(limits)
        stride = experiment.stride
        offset = int(stride * (self.chunk + 0.5) / len(experiment.sizes))  # so that errors cancel
        rows: dict[str, list[Array]] = {key: [] for key in ("mean", "variance", "below", "kept")}
        ever = np.zeros((self.size, len(limits)), dtype=bool, order="F")
        change, level, before = *np.zeros((2, len(names) + len(self.discounts))), None
        for time in range(experiment.periods):
            payoffs = self._play(time)
            self.values += self.discounts**time * payoffs
            table = np.vstack([self.period.tracked(self.points).T, payoffs.T])
            below = ~(limits <= table[limited].T)  # what is undefined is not known to be safe
            ever |= below
            rows["mean"].append(table.mean(axis=1))
            rows["below"].append(below.mean(axis=0))
            if in_full:
                rows["variance"].append(table.var(axis=1))
                rows["kept"].append(np.sort(table, axis=1)[:, offset::stride].copy())
                if before is not None:
                    change += np.abs(table - before).mean(axis=1)
                    level += np.abs(table).mean(axis=1)
                before = table
            self._move()
        summary = {key: np.array(row) for key, row in rows.items()}
        summary |= {"ever": ever.mean(axis=0), "change": change, "level": level}
        return summary | {"shown value": self.values.mean(axis=0), "events": self.counted()}

    def valued(self) -> Array:
        """Go on to the end. The mean of the rows is then each player's present value."""
        experiment, discounts, values = self.experiment, self.discounts, self.values
        shown, discount = experiment.periods, discounts.max(initial=0)
        if experiment.finite:
            left = self.period.primitives.terminal_payoffs(self.points[:, self.period.states])
            return values + discounts**shown * np.where(self.live[:, None], left, 0)
        if not experiment.has_value:
            return values * np.nan
        common, stake = np.zeros(len(discounts)), np.abs(values).mean(axis=0)
        for time in count(shown):
            followed = max(math.ceil(self.size * discount ** (time - shown)), _FEWEST_FOLLOWED)
            self.points = np.asfortranarray(self.points[:followed])
            self.live = self.live[:followed]
            payoffs, weights = self._play(time), discounts**time
            mean = payoffs.mean(axis=0)
            values[:followed] += weights * self.size / len(payoffs) * (payoffs - mean)
            rest = weights * mean / (1 - discounts)  # if this payoff were repeated for ever
            is_open = (weights > NEGLIGIBLE) | (np.abs(rest) > NEGLIGIBLE * stake)
            is_open &= np.isfinite(stake) & self.live.any()
            if not is_open.any() or time >= shown + MOST_FOLLOWED:
                break
            common += weights * mean
            stake += weights * np.abs(mean)
            self._move()
        return values + np.where(is_open, np.nan, common + rest)

    def counted(self) -> Array:
        """The paths that have met each event so far."""
        return np.array([np.count_nonzero(met) for met in self.events.values()], dtype=float)

    def _play(self, time: int) -> Array:
        """Choose the controls and draw the shocks. A path that has ended does and earns nothing."""
        period, points, rule = self.period, self.points, self.rule
        states, controls = points[:, period.states], points[:, period.controls]
        if not self.live.all():
            states = np.where(self.live[:, None], states, period.start)
        controls[:] = rule.controls(states, controls, time)
        self._note("outside", outside := ~rule.holds(states))
        if outside.any():
            period.restrain(points)
        elif not rule.is_solved:
            for event, met in zip(("held", "broken"), period.restrain(points), strict=True):
                self._note(event, met)
        if (lost := self.live & ~np.isfinite(controls).all(axis=1)).any():
            self._end(lost & period.is_used_up(points))
            for point in points[lost & self.live][:1]:
                raise InputError(
                    f"The rule {rule.name!r} has no value in period {time}, "
                    f"at {period.where(point)}."
                )
        period.draw(points, self.random, self.live)
        payoffs = period.payoffs(points)
        if (lost := ~np.logical_and.reduce(np.isfinite(payoffs), 1)).any():
            self._end(lost & period.is_used_up(points))
            self._note("undefined", lost)
        if not self.live.all():
            controls[~self.live] = payoffs[~self.live] = 0
        return payoffs

    def _move(self) -> None:
        later, left = self.period.following(self.points)
        left |= self.rule.ends(later, self.points[:, self.period.states])
        np.copyto(self.points[:, self.period.states], later, where=self.live[:, None])
        self._end(left)

    def _end(self, paths: Mask) -> None:
        self._note("ended", paths)
        self.live = self.live & ~paths

    def _note(self, event: str, paths: Mask) -> None:
        self.events[event][: len(paths)] |= paths & self.live
