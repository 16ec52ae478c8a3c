"""Which bounds bind. A case marks each pair tight (slack zero) or loose (multiplier zero)."""

from itertools import product

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import Structure

_SIGN_ROUNDING = 1e-13


def scaled_pairs(system: System, y: Array, values: Array) -> tuple[Array, Array]:
    """Slacks and multipliers, each over its typical size."""
    at = system.at
    slacks = values[:, at.slacks] / system.typical_rows[at.slacks]
    return slacks, y[:, at.multipliers] / system.typical[at.multipliers]


def case_of(system: System, y: Array, values: Array, tolerance: float = 1e-11) -> Mask:
    """The case that each point is nearest to. A kink is taken within `tolerance`."""
    at = system.at
    slacks, multipliers = scaled_pairs(system, y, values)
    tight = slacks < multipliers
    first, second = slacks[:, at.on_slack], slacks[:, at.on_multiplier]
    tight[:, at.on_slack] = first <= np.maximum(second, tolerance)
    tight[:, at.on_multiplier] = second <= np.maximum(first, tolerance)
    return tight


def corrected(system: System, y: Array, slacks: Array, tight: Mask) -> Mask:
    """`tight`, with each pair switched whose sign condition fails; `slacks` come scaled."""
    at = system.at
    multipliers = y[:, at.multipliers] / system.typical[at.multipliers]
    release = tight & (multipliers < -_SIGN_ROUNDING)
    # A leader's multipliers have a sign only at the kink, which is left one way at a time.
    first, second = at.on_slack, at.on_multiplier
    kink = tight[:, first] & tight[:, second]
    first_is_worse = multipliers[:, first] < multipliers[:, second]
    release[:, first] &= kink & first_is_worse
    release[:, second] &= kink & ~first_is_worse
    return (tight & ~release) | (~tight & (slacks < -_SIGN_ROUNDING))


def case_count(at: Structure) -> int:
    return int(2 ** len(at.plain) * 3 ** len(at.on_slack))


def all_cases(at: Structure) -> Mask:
    choices = [range(2)] * len(at.plain) + [range(3)] * len(at.on_slack)
    return _cases(at, np.array(list(product(*choices)), dtype=int))


def random_cases(at: Structure, count: int, random: np.random.Generator) -> Mask:
    limits = [2] * len(at.plain) + [3] * len(at.on_slack)
    return _cases(at, random.integers(0, limits, size=(count, len(limits))))


def neighbours(at: Structure, tight: Mask) -> Mask:
    """The cases that differ from `tight` in one pair."""
    switched = tight ^ np.eye(len(tight), dtype=bool)
    return switched[(switched[:, at.on_slack] | switched[:, at.on_multiplier]).all(axis=1)]


def _cases(at: Structure, choices: np.ndarray) -> Mask:
    tight = np.zeros((len(choices), len(at.multipliers)), dtype=bool)
    tight[:, at.plain] = choices[:, : len(at.plain)] == 1
    tight[:, at.on_slack] = choices[:, len(at.plain) :] != 0
    tight[:, at.on_multiplier] = choices[:, len(at.plain) :] != 1
    return tight
