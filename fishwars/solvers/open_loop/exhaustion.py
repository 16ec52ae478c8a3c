"""The end of a plan that mines its stocks, which a grid gets only roughly right.

A stock may be taken whole, fade at a steady rate, or dwindle with ever smaller catches that are
worth ever more. Each needs a different start for Newton's method. A plan has a row of states and
controls for each period.
"""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.equations import StackedPath, TerminalCondition
from fishwars.solvers.system import VANISHED, System

_SWEPT = 1e-3  # a stock that falls to this share in one period is meant to be taken whole
_CRUMBS = 0.01  # of the first stocks
_FADED = 1e-9  # a share of the stocks below which a plan's choices are only rounding
_MARGIN = 24  # periods of steady fading, at least, so that the horizon is extended among them


def swept(system: System, plan: Array) -> Array:
    """`plan` with each stock that it all but takes whole, and the catches from it, at zero.

    If the stocks only fade away, its late choices give way to fading at a steady rate.
    """
    plan, scales = plan.copy(), system.scales[system.index.primal]
    most = np.maximum.accumulate(np.abs(plan[::-1]))[::-1]  # from each period on
    for stock in system.stocks:
        gone = most[1:, stock] <= _SWEPT * plan[:-1, stock]
        if gone.any():
            since = 1 + gone.argmax()
            is_nothing = most[since] <= _SWEPT * scales
            is_nothing[: len(system.index.own_states)] = False
            plan[since:, stock] = plan[since:, is_nothing] = 0
    stocks = most[:, system.stocks]
    has_faded = (stocks <= _FADED * stocks[0]).all(axis=1) & plan[:, system.stocks].any(axis=1)
    if (faded := int(has_faded.argmax())) < 2:
        return plan
    last, before = plan[faded], plan[faded - 1]
    rates = np.clip(last / np.where(before == 0, 1, before), 0, 1)
    later = last * rates ** np.arange(min(2 * faded + _MARGIN, len(plan) - faded))[:, None]
    return np.r_[plan[:faded], later[(later[:, system.stocks] > VANISHED * stocks[0]).any(axis=1)]]


def uses_up_a_stock(system: System, plan: Array) -> bool:
    """Whether a stock's range is all that holds the `plan` back in some period."""
    outcome, stocks = system.primitives(plan), system.stocks
    is_swept = (outcome.next_states[:, stocks] < _SWEPT * plan[:, stocks]).any(axis=1)
    return bool((is_swept & (plan[:, system.primitives.controls] < outcome.upper).all(1)).any())


def dwindling(system: System, plan: Array) -> Array | None:
    """The periods of `plan` before its stocks are all but gone, if they may never be gone.

    That is so where a payoff's slope is infinite, or undefined, with nothing left. A grid is then
    too coarse for the last crumbs, which are left to continuation in the horizon.
    """
    is_left = (plan[:, system.stocks] > _CRUMBS * plan[0, system.stocks]).any(axis=1)
    head = plan[: np.flatnonzero(is_left).max(initial=0) + 1]
    if is_left[-1] or not len(system.stocks):
        return None
    shrunk, shares = np.repeat(head[-1:], 3, axis=0), np.array([0, 1e-12, 1e-6])
    shrunk[:, np.r_[system.stocks, system.primitives.controls]] *= shares[:, None]
    payoffs = system.primitives(shrunk).payoffs.sum(axis=1)
    near, far = np.maximum(payoffs[1:] - payoffs[0], 0) / shares[1:]  # a fixed cost is a fall
    return None if np.isfinite(payoffs[0]) and near <= 2 * far else head


class ExhaustingPath(StackedPath):
    """A path on which the stocks that a `plan` uses up stay at zero, as do the catches from them.

    A Newton step would leave its rounding there, which passes for a tiny stock that must recover.
    """

    def __init__(self, system: System, terminal: TerminalCondition | None, plan: Array) -> None:
        super().__init__(system, terminal)
        last = np.where(plan != 0, np.arange(len(plan))[:, None], -1).max(axis=0)
        self.since = np.where(plan[-1] == 0, last + 1, np.inf)  # by column: zero from then on
        first = self.since[system.stocks].min(initial=np.inf)
        is_held = np.isin(np.arange(self.index.size), np.r_[system.stocks, self.index.controls])
        self.since = np.where(is_held, np.maximum(self.since, first), np.inf)

    def free(self, y: Array) -> Array:
        return super().free(y) * (np.arange(y.shape[-2])[:, None] < self.since)
