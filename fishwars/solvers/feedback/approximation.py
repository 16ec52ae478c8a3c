"""The rules and values of every period on one basis, and their certificate."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishwars.solvers.feedback.best_reply import Gains, best_reply_gains
from fishwars.solvers.feedback.horizon import Horizon
from fishwars.solvers.feedback.iteration import (
    BELLMAN_TOLERANCE,
    GAIN_TOLERANCE,
    PRECISE,
    Step,
    by_name,
)
from fishwars.solvers.feedback.value_function import Basis

# Rules that a whole best reply beats by less are reported with that gain, and others refused.
REPLY_TOLERANCE = 1e-2
_NOISY = 1e-5  # a bound on that gain which spares the search under noise, where it is slow
_SAMPLED = 6  # periods in which states off the grid are probed
_LONGEST_SUM = 500  # periods over which one period's gain can add up, with little discounting


@dataclass(frozen=True, eq=False)
class Approximation:
    """The `steps` go back in time. Unless the horizon ends, the first of them repeats for ever."""

    steps: Sequence[Step]
    horizon: Horizon

    @property
    def first(self) -> Step:
        return self.steps[-1]

    @property
    def basis(self) -> Basis:
        return self.first.now.basis

    def step(self, period: int, _: object = None) -> Step:
        left = self.horizon.periods - period - self.horizon.ends
        return self.steps[min(max(left, 0), len(self.steps) - 1)]

    @cached_property
    def residual(self) -> float:
        return max(step.residual for step in self._sampled)

    @property
    def quadrature_error(self) -> float:
        """The part of the `residual` that is due to it."""
        return max(step.quadrature_error for step in self._sampled)

    @cached_property
    def one_step_gain(self) -> float:
        return max(step.gain for step in self._sampled)

    @cached_property
    def replies(self) -> Gains:
        """What whole best replies gain in period 0.

        Values that meet the Bellman equations to rounding need no search: the gain is at most what
        the errors of one period add up to.
        """
        first = self.first
        error = self.one_step_gain + 2 * max(self.residual, *(step.misfit for step in self.steps))
        bound = error / np.maximum(1 - first.period.discounts, 1 / _LONGEST_SUM)
        system = first.period.system
        if not system.looks_ahead:  # the myopic have no later periods in mind
            bound[:] = self.one_step_gain
        if (
            bound.max() <= (_NOISY if system.scenario.has_noise else 10 * PRECISE)
            or not system.looks_ahead
        ):
            corners = first.box.lattice(np.array([-1.0, 1.0]))
            return Gains(first.box, corners, np.tile(bound, (len(corners), 1)))
        if len(self.steps) < self.horizon.periods:  # so far from its end, the game seems endless
            return best_reply_gains([first], repeats=True)
        return best_reply_gains(self.steps, repeats=not self.horizon.ends)

    @property
    def gain(self) -> float:
        return float(self.replies.shares.max())

    @property
    def largest_gain(self) -> str:
        """Who gains most by a whole best reply, how much and where."""
        system, shares = self.first.period.system, self.replies.shares
        node, coalition = np.unravel_index(shares.argmax(), shares.shape)
        return (
            f"{system.conditions.problems[coalition].coalition.name} gains {100 * self.gain:.2g}% "
            f"of its value at {by_name(system, self.replies.states[node])} by its best reply to "
            "the others' rules"
        )

    @property
    def fault(self) -> str | None:
        """Why it fails the certificate, if it does."""
        if not self.one_step_gain <= GAIN_TOLERANCE:
            step = max(self._sampled, key=lambda each: each.gain)
            worst = step.probes[step.gains(step.probes).max(axis=1).argmax()]
            where = by_name(step.period.system, worst[step.period.index.states])
            left = f", {self.steps.index(step) + 1} periods from the end," * self.horizon.ends
            return (
                f"no choices were found at {where}{left} that are all best replies to each other: "
                f"a coalition gains {self.one_step_gain:.1e} (tolerance {GAIN_TOLERANCE:g})"
            )
        if not self.residual <= BELLMAN_TOLERANCE:
            return f"the Bellman residual is {self.residual:.1e} (tolerance {BELLMAN_TOLERANCE:g})"
        if not self.gain <= REPLY_TOLERANCE:
            return f"{self.largest_gain} (tolerance {REPLY_TOLERANCE:.0%})"
        return None

    @property
    def _sampled(self) -> list[Step]:
        """Values change fastest near the end of a game."""
        places = np.unique(np.geomspace(1, len(self.steps), _SAMPLED).round().astype(int))
        return [self.steps[place - 1] for place in places]
