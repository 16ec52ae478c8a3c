"""What each coalition gains by its whole best reply to the others' rules, by dynamic programming.

Small gains add up over the periods, so a test of one period can show nothing where a whole plan
gains much. With V the fitted value, let A be what a choice earns beyond it, and G the same in all:

    A(x, u) = payoff(x, u) + rho E V(x') - V(x)
    G(x) = A(x, u) + rho E G(x')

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
_MOST_NODES = 30_000  # over all periods, regimes and outcomes; beyond it grids are coarser
_MOST_IMPROVEMENTS = 100  # of a rule; each tries choices around the last
_SETTLED = 0.02  # an improvement ends the search if it adds less than this share to every gain
_FAINT = 1e-6  # or less than this share of the value, which is a tenth of the least gain reported
_HIGHEST_DISCOUNT = 0.998  # with no discounting, gains are summed over about 500 periods
_LEAST_VALUE = 0.1  # of the value's size over the window; a value may pass through zero


@dataclass(frozen=True, eq=False)
class Gains:
    """Each coalition's gain as a share of its value, at the nodes of a grid."""

    box: Box
    states: Array
    shares: Array
    is_settled: bool = True  # if not, the reply was still improving, and may gain more

    def at(self, states: Array) -> Array:
        return _interpolated(self.box, self.shares, states)


def best_reply_gains(steps: Sequence[Step], repeats: bool) -> Gains:
    """In the period of the last of `steps`, which go back in time. The first `repeats` for ever."""
    box = steps[0].box
    work = len(steps) * len(box.regimes) * steps[0].period.outcome_count
    sides = len(box.low)
    count = max(6, min(_NODES[sides], int((_MOST_NODES / work) ** (1 / sides))))
    ticks, random = np.linspace(-1, 1, count), np.random.default_rng(2)
    own = np.zeros((len(box.regimes) * count**sides, len(steps[0].stakes)))
    best, is_settled = own.copy(), True
    for step in steps:
        states, for_ever = step.box.lattice(ticks), repeats and step is steps[0]
        played = step.play(states)
        for i, discount in enumerate(step.period.discounts):
            own[:, i] = _excess(step, i, played, None if for_ever else own[:, i])
            later, reply = (own if for_ever else best)[:, i].copy(), played
            best[:, i] = later if for_ever else _excess(step, i, reply, later)
            for _ in range(_MOST_IMPROVEMENTS):
                bonus = partial(_interpolated, step.box, discount * later[:, None])
                reply = step.period.reply(reply, i, random, bonus=bonus)
                improved = _excess(step, i, reply, None if for_ever else later)
                rise, best[:, i] = improved - best[:, i], improved
                later = improved if for_ever else later
                if not (rise > _SETTLED * (improved - own[:, i]) + _FAINT * step.stakes[i]).any():
                    break
            else:
                is_settled = False
    values = np.abs(step.now(states) + step.level + own)
    sizes = np.fmin(np.maximum(values, _LEAST_VALUE * step.stakes), step.stakes)
    shares = np.nan_to_num(np.maximum(best - own, 0) / sizes, nan=np.inf)
    return Gains(step.box, states, shares, is_settled)


def _excess(step: Step, coalition: int, y: Array, later: Array | None) -> Array:
    """G at the nodes if `y` is played there, given G a period `later`, or else for ever."""
    excess, discount = step.gaps(y)[:, coalition], step.period.discounts[coalition]
    states, chances = step.period.outcomes(y)
    starts = np.arange(0, chances.size + 1, chances.shape[1])
    mixture = csr_array((chances.ravel(), np.arange(chances.size), starts))
    moves = mixture @ _weights(step.box, len(y), states.reshape(chances.size, -1))
    if later is not None:
        return excess + discount * (moves @ later)
    matrix = eye_array(len(y), format="csr") - min(discount, _HIGHEST_DISCOUNT) * moves
    return np.asarray(spsolve(matrix, excess), dtype=float)


def _interpolated(box: Box, table: Array, states: Array) -> Array:
    return _weights(box, len(table), states) @ table


def _weights(box: Box, nodes: int, states: Array) -> csr_array:
    ticks = np.linspace(-1, 1, round((nodes / len(box.regimes)) ** (1 / len(box.low))))
    places = np.nan_to_num(box.coordinates(states))
    return box.by_regime(interpolation_matrix([ticks] * len(box.low), places), states)
