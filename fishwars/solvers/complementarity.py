"""Two ways to turn complementarity into equations that Newton's method can solve."""

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.system import System


def exact_rows(system: System, y: Array, values: Array, binding: Mask) -> Array:
    return np.where(binding, values[:, system.index.slacks], y[:, system.index.multipliers])


def exact_jacobian(system: System, jacobian: Array, binding: Mask) -> Array:
    index = system.index
    return np.where(
        binding[:, :, None], jacobian[:, index.slacks], np.eye(index.size)[index.multipliers]
    )


def smooth_rows(system: System, y: Array, values: Array, gap: float) -> Array:
    """Zero where slack * multiplier = `gap`, both positive (Fischer and Burmeister's function).

    A leader's two multipliers then come from the one constraint, so they stand in its ratio.
    """
    index = system.index
    slacks, multipliers = scaled_pairs(system, y, values)
    others = multipliers.copy()
    others[:, index.on_slack] = slacks[:, index.on_multiplier]
    rows = slacks + others - np.sqrt(slacks**2 + others**2 + 2 * gap)
    products = slacks * multipliers
    rows[:, index.on_multiplier] = products[:, index.on_slack] - products[:, index.on_multiplier]
    return rows


def smooth_jacobian(system: System, y: Array, values: Array, jacobian: Array, gap: float) -> Array:
    index = system.index
    slacks, multipliers = (pairs[:, :, None] for pairs in scaled_pairs(system, y, values))
    d_slacks = jacobian[:, index.slacks] / system.row_scales[index.slacks, None]
    d_multipliers = np.broadcast_to(np.diag(1 / system.scales)[index.multipliers], d_slacks.shape)
    others, d_others = multipliers.copy(), d_multipliers.copy()
    others[:, index.on_slack] = slacks[:, index.on_multiplier]
    d_others[:, index.on_slack] = d_slacks[:, index.on_multiplier]
    root = np.sqrt(slacks**2 + others**2 + 2 * gap)
    rows = (1 - slacks / root) * d_slacks + (1 - others / root) * d_others
    d_products = slacks * d_multipliers + multipliers * d_slacks
    rows[:, index.on_multiplier] = (
        d_products[:, index.on_slack] - d_products[:, index.on_multiplier]
    )
    return rows
