"""What each coalition gains by its whole best reply to the others' rules, by dynamic programming.

Small gains add up over the periods, so a test of one period can show nothing where a whole plan
gains much. With V the fitted value, let A be what a choice earns beyond it, and G the same in all:

    A(x, u) = payoff(x, u) + rho V(x') - V(x)
    G(x) = A(x, u) + rho G(x')

G is found twice on a grid, for the coalition's own rule and, by policy iteration, for its best
one. The gain is the difference. Only G is interpolated, and it is small, so the grid's own error
is a small share of the gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from fishwars.numerics.arrays import Array
from fishwars.numerics.interpolation import interpolation_matrix
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.iteration import Step

_NODES = {1: 600, 2: 40, 3: 12}  # along each side, by the number of sides
_MOST_NODES = 30_000  # over all the periods that have their own rules; beyond it grids are coarser
_IMPROVEMENTS = 6  # of a rule that holds for ever; each tries choices around the last
_DATED_IMPROVEMENTS = 2  # of one period's rule: a large step, and then a closer search
_HIGHEST_DISCOUNT = 0.998  # with no discounting, gains are summed over about 500 periods
_LEAST_VALUE = 0.1  # of the value's size over the window; a value may pass through zero


@dataclass(frozen=True, eq=False)
class Gains:
    """Each coalition's gain as a share of its value, at the nodes of a grid."""

    box: Box
    states: Array
    shares: Array

    def at(self, states: Array) -> Array:
        columns = [_interpolated(self.box, column, states) for column in self.shares.T]
        return np.column_stack(columns)


def best_reply_gains(steps: Sequence[Step], repeats: bool) -> Gains:
    """In the period of the last of `steps`, which go back in time. The first `repeats` for ever."""
    sides = len(steps[0].box.low)
    count = max(6, min(_NODES[sides], int((_MOST_NODES / len(steps)) ** (1 / sides))))
    ticks, random = np.linspace(-1, 1, count), np.random.default_rng(2)
    own = np.zeros((count**sides, len(steps[0].stakes)))
    best = own.copy()
    for step in steps:
        states, for_ever = step.box.lattice(ticks), repeats and step is steps[0]
        played = step.play(states)
        for i, discount in enumerate(step.period.discounts):
            own[:, i] = _excess(step, i, played, None if for_ever else own[:, i])
            later, reply = (own if for_ever else best)[:, i].copy(), played
            for _ in range(_IMPROVEMENTS if for_ever else _DATED_IMPROVEMENTS):
                bonus = partial(_interpolated, step.box, discount * later)
                reply = step.period.reply(reply, i, random, bonus=bonus)
                later = _excess(step, i, reply, None) if for_ever else later
            best[:, i] = later if for_ever else _excess(step, i, reply, later)
    values = np.abs(step.now(states) + step.level + own)
    sizes = np.fmin(np.maximum(values, _LEAST_VALUE * step.stakes), step.stakes)
    return Gains(step.box, states, np.nan_to_num(np.maximum(best - own, 0) / sizes, nan=np.inf))


def _excess(step: Step, coalition: int, y: Array, later: Array | None) -> Array:
    """G at the nodes if `y` is played there, given G a period `later`, or else for ever."""
    period = step.period
    advantage = period.worth(y) - step.flow - step.now(y[:, period.index.states])
    excess, states = advantage[:, coalition], period.later(y)
    discount = period.discounts[coalition]
    if later is not None:
        return excess + discount * _interpolated(step.box, later, states)
    moves = min(discount, _HIGHEST_DISCOUNT) * _weights(step.box, len(y), states)
    return np.asarray(spsolve(eye_array(len(y), format="csr") - moves, excess), dtype=float)


def _interpolated(box: Box, table: Array, states: Array) -> Array:
    return _weights(box, len(table), states) @ table


def _weights(box: Box, nodes: int, states: Array) -> csr_array:
    ticks = np.linspace(-1, 1, round(nodes ** (1 / len(box.low))))
    return interpolation_matrix([ticks] * len(box.low), np.nan_to_num(box.coordinates(states)))
