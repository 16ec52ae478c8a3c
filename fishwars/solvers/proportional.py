"""Newton's method in logarithms, for unknowns that grow or shrink by many orders of magnitude.

A cake that is eaten for ever falls to 1e-20 of its size while its shadow price rises to 1e20. No
fixed scale suits all its periods. So each unknown is measured against its own size, and a step d
takes y to y exp(d/y), which keeps its sign.
"""

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.equations import Equations, StackedPath
from fishwars.solvers.newton import EXACT_STAGE, Iteration, is_solved

_SOLVED = 1e-11  # the certificate alone would pass any error in an unknown that is tiny
_LONGEST_STEP = 5.0  # in logarithms; the linearisation says nothing of a longer one


def solve_in_proportion(equations: Equations, y: Array) -> tuple[Array, Mask]:
    """As `newton.solve`. The bounds that bind at first are those with a multiplier in `y`."""
    iteration = _InProportion(equations, y, EXACT_STAGE, y[..., equations.index.multipliers] != 0)
    found = iteration.solution()
    return found, is_solved(equations, found) & (iteration.error <= _SOLVED)


class _InProportion(Iteration):
    def moved(self, x: Array, step: Array) -> Array:
        signed = self._keeps_sign(x)
        growth = np.clip(step / np.where(signed, x, 1.0), -_LONGEST_STEP, _LONGEST_STEP)
        signed[..., self.index.multipliers] = False  # a bound is released by a change of sign
        return np.where(signed, x + x * np.expm1(growth), x + step)

    def _scales(self, equations: Equations, x: Array) -> Array:
        own = self._keeps_sign(x)
        own[..., self.index.multipliers] = x[..., self.index.multipliers] != 0
        return np.where(own, np.abs(x), equations.local_scales(x))

    def _keeps_sign(self, x: Array) -> Mask:
        """Whether each unknown is not zero, nor on its way through zero."""
        kept, index = x != 0, self.index
        for pair in index.on_multiplier:  # a follower's multiplier is zero where a leader prices it
            column = index.column[index.conditions.pairs[pair].slack]
            kept[..., column] &= x[..., index.multipliers[pair]] == 0
        if isinstance(self.equations, StackedPath):
            signs = np.sign(x)
            crosses = signs[:, 1:] * signs[:, :-1] < 0
            kept[:, 1:] &= ~crosses
            kept[:, :-1] &= ~crosses
        return kept
