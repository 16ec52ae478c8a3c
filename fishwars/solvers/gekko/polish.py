"""Solves the derived first-order conditions exactly, starting from GEKKO's approximate answer.

An interior point method stops a little inside the bounds, and gives no usable multipliers. So:

1. The active set is read off the answer: the constraints whose slack is nearly zero.
2. The multipliers and costates are fitted to the conditions, by least squares.
3. Newton's method solves the conditions, with slack = 0 on the active set and the other
   multipliers at 0.
"""

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.equations import Equations
from fishwars.solvers.gekko.problem import COMPLEMENTARITY_GAP, GekkoAnswer

# Where slack * multiplier is the gap, the smaller of the two is at most its square root.
_KINK_TOLERANCE = 10 * np.sqrt(COMPLEMENTARITY_GAP)


def polished(equations: Equations, answer: GekkoAnswer) -> tuple[Array, Mask]:
    """Newton steps from the answer, and where they succeeded.

    The multipliers come from the derived conditions: GEKKO's own are zero under APOPT.
    """
    system, y = equations.system, answer.y.copy()
    unknown = np.setdiff1d(equations.index.multipliers, answer.solved)
    y[:, unknown] = _KINK_TOLERANCE * system.scales[unknown]  # so that the slacks decide
    binding = active_set_of(system, y, equations.evaluate("values", y), _KINK_TOLERANCE)
    y = newton.fit_multipliers(equations, y, binding, answer.solved)
    exact = newton.settle(equations, y, binding)
    done = newton.is_solved(equations, exact)
    return (exact, done) if done.all() else newton.solve(equations, y)
