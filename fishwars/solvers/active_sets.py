"""Active sets: which bounds and constraints bind.

An active set marks each complementarity pair as binding (its slack is zero) or not (its
multiplier is zero). A follower's bound has three cases for its leader: the slack is zero, the
follower's multiplier is zero, or both are, which is the kink of the follower's reaction.
"""

from itertools import product

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import VariableIndex

_SIGN_ROUNDING = 1e-13  # a wrong sign this small is rounding, and switching for it would cycle


def scaled_pairs(system: System, y: Array, values: Array) -> tuple[Array, Array]:
    """Slacks and multipliers, each over its scale."""
    index = system.index
    slacks = values[..., index.slacks] / system.row_scales[index.slacks]
    return slacks, y[..., index.multipliers] / system.scales[index.multipliers]


def active_set_of(system: System, y: Array, values: Array, tolerance: float = 1e-11) -> Mask:
    """The active set that each point is nearest to. A kink is taken within `tolerance`."""
    index = system.index
    slacks, multipliers = scaled_pairs(system, y, values)
    binding = slacks < multipliers
    if len(index.on_slack):
        first, second = slacks[..., index.on_slack], slacks[..., index.on_multiplier]
        binding[..., index.on_slack] = first <= np.maximum(second, tolerance)
        binding[..., index.on_multiplier] = second <= np.maximum(first, tolerance)
    return binding


def corrected(system: System, y: Array, slacks: Array, binding: Mask) -> Mask:
    """`binding`, with each pair switched whose sign condition fails; `slacks` come scaled."""
    index = system.index
    multipliers = y[..., index.multipliers] / system.scales[index.multipliers]
    release = binding & (multipliers < -_SIGN_ROUNDING)
    # A leader's multipliers have a sign only at the kink, which is left one way at a time.
    first, second = index.on_slack, index.on_multiplier
    if len(first):
        kink = binding[..., first] & binding[..., second]
        first_is_worse = multipliers[..., first] < multipliers[..., second]
        release[..., first] &= kink & first_is_worse
        release[..., second] &= kink & ~first_is_worse
    return (binding & ~release) | (~binding & (slacks < -_SIGN_ROUNDING))


def active_set_count(index: VariableIndex) -> int:
    return int(2 ** len(index.plain) * 3 ** len(index.on_slack))


def all_active_sets(index: VariableIndex) -> Mask:
    choices = [range(2)] * len(index.plain) + [range(3)] * len(index.on_slack)
    return _active_sets(index, np.array(list(product(*choices)), dtype=int))


def random_active_sets(index: VariableIndex, count: int, random: np.random.Generator) -> Mask:
    limits = [2] * len(index.plain) + [3] * len(index.on_slack)
    return _active_sets(index, random.integers(0, limits, size=(count, len(limits))))


def neighbours(index: VariableIndex, binding: Mask) -> Mask:
    """The active sets that differ from `binding` in one pair."""
    switched = binding ^ np.eye(len(binding), dtype=bool)
    return switched[(switched[:, index.on_slack] | switched[:, index.on_multiplier]).all(axis=1)]


def _active_sets(index: VariableIndex, choices: np.ndarray) -> Mask:
    binding = np.zeros((len(choices), len(index.multipliers)), dtype=bool)
    binding[:, index.plain] = choices[:, : len(index.plain)] == 1
    binding[:, index.on_slack] = choices[:, len(index.plain) :] != 0
    binding[:, index.on_multiplier] = choices[:, len(index.plain) :] != 1
    return binding
