"""From GEKKO's approximate answer to one that meets the derived conditions."""

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers import newton
from fishwars.solvers.active_sets import case_of
from fishwars.solvers.equations import Layout
from fishwars.solvers.gekko.problem import COMPLEMENTARITY_GAP, GekkoAnswer

_KINK_TOLERANCE = 10 * np.sqrt(COMPLEMENTARITY_GAP)


def polished(layout: Layout, answer: GekkoAnswer) -> tuple[Array, Mask]:
    """Newton steps from the answer, and where they succeeded.

    The multipliers come from the derived conditions: GEKKO's own are zero under APOPT.
    """
    system, y = layout.system, answer.y.copy()
    unknown = np.setdiff1d(layout.at.multipliers, answer.solved)
    y[:, unknown] = _KINK_TOLERANCE * system.typical[unknown]  # so that nearness decides the case
    tight = case_of(system, y, layout.evaluate("values", y), _KINK_TOLERANCE)
    y = newton.fit_multipliers(layout, y, tight, answer.solved)
    exact = newton.settle(layout, y, tight)
    done = newton.is_solved(layout, exact)
    return (exact, done) if done.all() else newton.solve(layout, y)
