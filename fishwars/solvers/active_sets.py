"""Active sets: which bounds and constraints bind.

An active set marks each complementarity pair as binding (its slack is zero) or not (its
multiplier is zero). A follower's bound has three cases for its leader: the slack is zero, the
follower's multiplier is zero, or both are, which is the kink of the follower's reaction.

There are two ways to write a complementarity pair (g >= 0, mu >= 0, g mu = 0) as one equation.

    exact, given the active set    g = 0 if the pair binds, else mu = 0
    smoothed                       g + mu - sqrt(g^2 + mu^2 + 2 gap) = 0

The second is Fischer and Burmeister's function. It is zero where g > 0, mu > 0 and g mu = gap.

A leader has two pairs for each of a follower's: (g, nu) and (mu, eta). The smoothed equation is
then the follower's own, in g and mu. Both of the leader's multipliers price that one equation, so
they stand in its ratio: g nu = mu eta.
"""

from itertools import product

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import VariableIndex

_MET = 1e-9  # a scaled slack or singular value below this is zero but for the solver's error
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
    binding[..., index.steep.pairs] |= y[..., index.steep.columns] == 0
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


def followers_multipliers_are_free(system: System, y: Array) -> Mask:
    """Where a leader's followers meet more bounds than their own choices can tell apart.

    Several sets of the followers' multipliers then support the same choices. The leader's
    conditions hold for one of them, and say nothing of the moves that another would allow.
    """
    index, pairs = system.index, system.conditions.pairs
    if not len(index.on_slack):
        return np.zeros(len(y), dtype=bool)
    table = index.program.linearised(y, system.parameters)
    met = scaled_pairs(system, y, table[..., -1])[0][:, index.on_slack] <= _MET
    rows = index.whole.equations
    columns = [index.column[pairs[pair].slack] for pair in index.on_multiplier]
    gradients = np.nan_to_num(table[:, rows][:, :, columns]) * met[:, None, :]
    gradients *= system.scales[columns] / system.row_scales[rows, None]
    return np.linalg.matrix_rank(gradients, tol=_MET) < met.sum(axis=1)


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


def exact_rows(system: System, y: Array, values: Array, binding: Mask) -> Array:
    return np.where(binding, values[:, system.index.slacks], y[:, system.index.multipliers])


def exact_jacobian(system: System, jacobian: Array, binding: Mask) -> Array:
    index = system.index
    return np.where(binding[:, :, None], jacobian[:, index.slacks], index.multiplier_selection)


def smooth_rows(system: System, y: Array, values: Array, gap: Array) -> Array:
    first, second = system.index.on_slack, system.index.on_multiplier
    slacks, multipliers = scaled_pairs(system, y, values)
    if len(first):
        products = slacks * multipliers
        multipliers[..., first] = slacks[..., second]
    rows = slacks + multipliers - np.sqrt(slacks**2 + multipliers**2 + 2 * gap)
    if len(first):
        rows[..., second] = products[..., first] - products[..., second]
    return rows


def smooth_jacobian(system: System, y: Array, values: Array, jacobian: Array, gap: Array) -> Array:
    index = system.index
    first, second = index.on_slack, index.on_multiplier
    slacks, multipliers = (pairs[..., None] for pairs in scaled_pairs(system, y, values))
    d_slacks = jacobian[..., index.slacks, :] / system.row_scales[index.slacks, None]
    d_multipliers = index.multiplier_selection / system.scales
    if len(first):
        d_products = slacks * d_multipliers + multipliers * d_slacks
        d_multipliers = np.broadcast_to(d_multipliers, d_slacks.shape).copy()
        multipliers[..., first, :] = slacks[..., second, :]
        d_multipliers[..., first, :] = d_slacks[..., second, :]
    root = np.sqrt(slacks**2 + multipliers**2 + 2 * gap[..., None])
    rows = (1 - slacks / root) * d_slacks + (1 - multipliers / root) * d_multipliers
    if len(first):
        rows[..., second, :] = d_products[..., first, :] - d_products[..., second, :]
    return rows
