"""Two ways to turn complementarity into equations that Newton's method can solve."""

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.system import System


def exact_rows(system: System, y: Array, values: Array, tight: Mask) -> Array:
    return np.where(tight, values[:, system.at.slacks], y[:, system.at.multipliers])


def exact_jacobian(system: System, jacobian: Array, tight: Mask) -> Array:
    at = system.at
    return np.where(tight[:, :, None], jacobian[:, at.slacks], np.eye(at.size)[at.multipliers])


def smooth_rows(system: System, y: Array, values: Array, gap: float) -> Array:
    """Zero where slack * multiplier = `gap`, both positive (Fischer and Burmeister's function).

    A leader's two multipliers then come from the one constraint, so they stand in its ratio.
    """
    at = system.at
    slacks, multipliers = scaled_pairs(system, y, values)
    others = multipliers.copy()
    others[:, at.on_slack] = slacks[:, at.on_multiplier]
    rows = slacks + others - np.sqrt(slacks**2 + others**2 + 2 * gap)
    products = slacks * multipliers
    rows[:, at.on_multiplier] = products[:, at.on_slack] - products[:, at.on_multiplier]
    return rows


def smooth_jacobian(system: System, y: Array, values: Array, jacobian: Array, gap: float) -> Array:
    at = system.at
    slacks, multipliers = (pairs[:, :, None] for pairs in scaled_pairs(system, y, values))
    d_slacks = jacobian[:, at.slacks] / system.typical_rows[at.slacks, None]
    d_multipliers = np.broadcast_to(np.diag(1 / system.typical)[at.multipliers], d_slacks.shape)
    others, d_others = multipliers.copy(), d_multipliers.copy()
    others[:, at.on_slack] = slacks[:, at.on_multiplier]
    d_others[:, at.on_slack] = d_slacks[:, at.on_multiplier]
    root = np.sqrt(slacks**2 + others**2 + 2 * gap)
    rows = (1 - slacks / root) * d_slacks + (1 - others / root) * d_others
    d_products = slacks * d_multipliers + multipliers * d_slacks
    rows[:, at.on_multiplier] = d_products[:, at.on_slack] - d_products[:, at.on_multiplier]
    return rows
