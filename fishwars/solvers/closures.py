"""Complementarity as equations, in a given case of which bounds bind."""

import numpy as np

from fishwars.solvers.rules import Mask
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array


def exact_rows(system: System, y: Array, values: Array, tight: Mask) -> Array:
    return np.where(tight, values[:, system.at.slacks], y[:, system.at.multipliers])


def exact_jacobian(system: System, jacobian: Array, tight: Mask) -> Array:
    at = system.at
    return np.where(tight[:, :, None], jacobian[:, at.slacks], np.eye(at.size)[at.multipliers])
