"""Plans that first-order conditions cannot lead to: cycles, and large changes to a plan.

Where payoffs are about linear in the catch, the best plan often fishes in pulses, or fells plots in
rotation. Each pattern of pulses is then a local optimum of its own. So whole families of plans are
simulated at once, which needs no grid and so serves any number of states.
"""

from itertools import product

import numpy as np

from fishwars.numerics.arrays import Array, Index
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.open_loop.control_problem import ControlProblem, Plan

_LONGEST_CYCLE = 12  # periods; `improved` lengthens the intervals that matter most
_STRENGTHS = (1.0, 0.9, 0.75, 0.6, 0.45)  # of a pulse, as shares of the controls' ranges
_MOST_CELLS = 3_000_000  # numbers in one batch of plans, which keeps it to about 25 MB
_LEAST_WEIGHT = 1e-3  # of a period that is changed; a later change gains too little to count
_MOST_CHANGES = 25  # each takes a batch, and gains less than the one before


def cycles(problem: ControlProblem, count: int) -> list[Plan]:
    """The best `count` plans that act in one period of every few, from any first period.

    Several controls act together, or take turns.
    """
    periods, controls = np.arange(len(problem.weights))[:, None], len(problem.controls)
    patterns = [
        (periods - first - turns * (np.arange(controls) * length // controls)) % length == 0
        for length in range(2, _LONGEST_CYCLE + 1)
        for first in range(length)
        for turns in ((0, 1, -1) if controls > 1 else (0,))
    ]
    batch = _batch(problem)
    strengths = _STRENGTHS[: max(1, batch // len(patterns))]
    shares = [strength * pattern for pattern in patterns[:batch] for strength in strengths]
    return problem.best_of(np.array(shares), count)


def improved(problem: ControlProblem, plan: Plan) -> Plan:
    """Make the best large change to `plan` until none gains. If none does, it is returned."""
    dates = np.flatnonzero(problem.weights[:-1] >= _LEAST_WEIGHT)
    for _ in range(_MOST_CHANGES):
        shares = problem.shares_of(plan.points).round(12)  # so that equal changes are seen as such
        shares = np.pad(shares, ((0, len(problem.weights) - len(shares)), (0, 0)), "edge")
        changed = problem.best_of(_changes(shares, dates, _batch(problem)))
        if not changed or problem.gain(changed[0], plan) <= GAIN_TOLERANCE + problem.unseen:
            break
        plan = changed[0]
    return plan


def _changes(shares: Array, dates: Index, most: int) -> Array:
    """Each of the `dates` is dropped, repeated, swapped with the next, or taken to a bound."""
    plans, controls = {shares.tobytes(): shares}, shares.shape[1]
    for t, which in product(dates, [slice(None), *(range(controls) if controls > 1 else ())]):
        changed = np.repeat(shares[None], 5, axis=0)
        changed[0, t:-1, which], changed[1, t + 1 :, which] = (
            shares[t + 1 :, which],
            shares[t:-1, which],
        )
        changed[2, t : t + 2, which] = shares[t : t + 2, which][::-1]
        changed[3, t, which], changed[4, t, which] = 0, 1
        plans |= {each.tobytes(): each for each in changed}
        if len(plans) >= most:
            break
    return np.array(list(plans.values()))


def _batch(problem: ControlProblem) -> int:
    return max(_MOST_CELLS // problem.background.size, 20)
