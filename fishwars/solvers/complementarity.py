"""Two ways to write a complementarity pair (s >= 0, m >= 0, s m = 0) as one equation.

    exact, given the active set    s = 0 if the pair binds, else m = 0
    smoothed                       s + m - sqrt(s^2 + m^2 + 2 gap) = 0

The second is Fischer and Burmeister's function. It is zero where s > 0, m > 0 and s m = gap.

A leader has two pairs for each of a follower's: (s, nu) and (m, eta). The smoothed equation is
then the follower's own, in s and m. Both of the leader's multipliers price that one equation, so
they stand in its ratio: s nu = m eta.
"""

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.system import System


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
