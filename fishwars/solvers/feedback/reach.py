"""Where random play goes, found by seeded simulation, and what the window's edges cost.

Paths are dropped as their periods are discounted, so the states that are left are a sample of the
discounted distribution. A value's error is the mean Bellman residual over it, times the number of
periods that count.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.approximation import REPLY_TOLERANCE, Approximation
from fishwars.solvers.feedback.endings import endings_of
from fishwars.solvers.feedback.expected_game import ExpectedStageGame
from fishwars.solvers.feedback.iteration import Step
from fishwars.solvers.feedback.noise import noise_of
from fishwars.solvers.feedback.table import COARSE, RuleTables

_STRETCH = 1.2  # of the shocks, when a window is sought: it then covers about five deviations
_VISITS = 60_000  # states in a sample
_MOST_PERIODS = 250  # that are followed, with little or no discounting
_LEAST_WEIGHT = 0.005  # of a period that is followed
_PATIENCE = 0.95  # however little the future counts, a window holds play for a hundred periods
_RARE = 0.005  # the share of the time that play may spend beyond each end of what is shown
_CHECKED = 300  # states of the sample inside the window, and as many outside it


@dataclass(frozen=True)
class ValueErrors:
    """Estimates of the largest error in a coalition's value at the start, as shares of it."""

    fit: float  # from the Bellman residuals inside the window
    window: float  # from those outside it, where values are extrapolated
    ending: float  # from taking a state that leaves its range at the end of that range

    @property
    def total(self) -> float:
        return self.fit + self.window + self.ending

    @property
    def cause(self) -> str:
        """Of the largest part, with what mends it."""
        causes = {
            "the values are fitted only roughly where play goes": self.fit,
            "random play goes beyond the window, where values are extrapolated": self.window,
            "a shock can take a state out of its range, which ends the game, and the rules do not "
            "allow for that (to stop it at the end instead, put Max or Min in its transition)": (
                self.ending
            ),
        }
        return max(causes, key=causes.__getitem__)

    @property
    def fault(self) -> str | None:
        if self.total <= REPLY_TOLERANCE:
            return None
        return f"the expected values may be off by {100 * self.total:.2g}%, since {self.cause}"


class RandomPlay:
    """Play under an `approximation`'s rules."""

    def __init__(self, approximation: Approximation) -> None:
        self.approximation, self.tables = approximation, RuleTables(approximation, COARSE)
        self.system, horizon = approximation.first.period.system, approximation.horizon
        self.periods = min(horizon.periods, _MOST_PERIODS) if horizon.ends else _MOST_PERIODS

    def visited(self, others: Array) -> Array:
        """With stretched shocks, from the start and from the `others`."""
        starts = np.r_[np.tile(self.system.start, (len(others), 1)), others]
        return np.concatenate([later for _, _, later in self._periods(starts, _STRETCH)])

    def usual(self) -> Array:
        """Two rows, between which each state lies nearly all the time."""
        states = np.concatenate([y for _, y, _ in self._periods(self.system.start[None], 1.0)])
        return np.quantile(states[:, self.system.index.states], [_RARE, 1 - _RARE], axis=0)

    def errors(self) -> ValueErrors:
        """Raises InputError if play reaches a point at which a shock is impossible."""
        by_step: dict[Step, list[Array]] = {}
        sampled = list(self._periods(self.system.start[None], 1.0, patience=0))
        for period, y, _ in sampled:
            by_step.setdefault(self.approximation.step(period), []).append(y)
        sums = np.zeros((4, len(self.approximation.first.stakes)))
        total = sum(len(y) for sample in by_step.values() for y in sample)
        for step, sample in by_step.items():
            states = np.concatenate(sample)[:, self.system.index.states]
            inside, checked = step.box.holds(states), -(-_CHECKED * len(states) // total)
            for kind, part in enumerate((states[inside], states[~inside])):
                if len(part):
                    y = step.play(part[:: -(-len(part) // checked)], jumps=False)
                    noise_of(self.system.scenario).check(y)
                    gaps = step.gaps(y, finely=True)  # those of two edges must not cancel
                    sums[kind] += len(part) * (np.abs(gaps) if kind else gaps).mean(axis=0)
                    sums[2] += len(part) * _overvalued(step, y).mean(axis=0)
                    values = step.now(y[:, self.system.index.states]) + _level(step)
                    sums[3] += len(part) * np.abs(values).mean(axis=0)
        # A window can be so wide that its stakes dwarf the values where play goes.
        sizes = sums[3] / total + 1e-6 * self.approximation.first.stakes
        shares = np.abs(sums[:3]) / len(sampled[0][1]) / sizes
        return ValueErrors(*np.nan_to_num(shares.max(axis=1), nan=np.inf).tolist())

    def _periods(
        self, starts: Array, stretch: float, patience: float = _PATIENCE
    ) -> Iterator[tuple[int, Array, Array]]:
        """Each period's play, and the states that follow it unless the game ends.

        Paths go on with the chance `patience`, or the discount factor if that is more.
        """
        system, random = self.system, np.random.default_rng(3)
        noise, primitives = noise_of(system.scenario), system.primitives
        going_on = max(patience, system.discounts.max())
        weights = going_on ** np.arange(self.periods)
        weights = weights[weights >= _LEAST_WEIGHT]
        paths = int(_VISITS / max(weights.sum(), 10))
        states = starts[random.integers(len(starts), size=paths)]
        for period in range(len(weights)):
            system.deadline.remaining()
            step = self.approximation.step(period)
            kept = len(states) * (going_on if period else 1)
            if not len(states := states[: int(kept + random.random())]):
                return
            edge = states.copy()  # the rules are not known beyond the box
            edge[:, step.box.sides] = np.clip(
                states[:, step.box.sides], step.box.low, step.box.high
            )
            y = self.tables.play(edge, period)
            later = noise.drawn(y, random, stretch)
            ended = endings_of(system).is_over(later, edge)
            y[:, system.index.states] = states
            inside = np.clip(later, primitives.lowest, primitives.highest)
            is_valued = ~ended  # or taken at the end of its range
            is_valued |= (
                system.looks_ahead & np.isfinite(later).all(axis=1) & ~system.in_range(later)
            )
            is_valued &= step.period.future is not None
            yield period, y, inside[is_valued]
            states = inside[~ended]


def _level(step: Step) -> Array:
    """With no discounting it may be infinite, and the periods that are followed stand in."""
    return np.where(np.isfinite(step.level), step.level, _MOST_PERIODS * step.flow)


def _overvalued(step: Step, y: Array) -> Array:
    """What the stage game counts on from outcomes that in truth end the game."""
    period, future = step.period, step.period.future
    assert isinstance(period, ExpectedStageGame)
    if future is None or not period.looks_ahead.any():
        return np.zeros((len(y), 1))
    moves, chances = period.noise.outcomes(y, period.nodes)
    ended = ~period.system.in_range(moves.values) & (chances.values > 0)
    lost = np.zeros((*ended.shape, len(step.stakes)))
    lost[ended] = future(period.outcomes(y)[0][ended]) + _level(step)
    return np.einsum("nk,nki->ni", chances.values, lost)
