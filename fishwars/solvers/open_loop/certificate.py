"""The certificate of a path: what must be true of it before it is returned.

1. Every state stays in its range.
2. In every period, the dynamics and everyone's first-order conditions hold to
   `RESIDUAL_TOLERANCE` (`solvers.certificate`). For a leader these are the conditions of strong
   stationarity, and they include its followers' own.
3. No coalition gains more than `GAIN_TOLERANCE` of its objective by a small deviation
   (`solvers.curvature`). A leader's deviations carry its followers' replies with them. A myopic
   coalition that does not lead is also tried on large jumps.

This shows a local optimum. It does not prove a global one.
"""

from dataclasses import replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.solvers.certificate import GAIN_TOLERANCE, RESIDUAL_TOLERANCE, residuals
from fishwars.solvers.open_loop.deviations import local_gains
from fishwars.solvers.open_loop.trajectory import Trajectory


def certified(path: Trajectory) -> Trajectory:
    """`path` with its certificate, or SolveError."""
    system, y, own = path.system, path.y.copy(), path.system.index.own_states
    if not system.in_range(y[:, own]).all():
        raise SolveError("the solution of the conditions leaves the range of a state")
    y[:, own] = np.clip(
        y[:, own], system.primitives.lowest, system.primitives.highest
    )  # by rounding only
    y[np.abs(y) < 1e-290] = 0  # what repeated rounding leaves of a zero
    path = replace(path, y=y)
    residual = float(residuals(path.equations, path.y).max())
    if not residual <= RESIDUAL_TOLERANCE:
        raise SolveError(f"the conditions hold only to {residual:.1e}")
    gains = local_gains(path)
    for problem, gain in zip(system.conditions.problems, gains, strict=True):
        if not gain <= GAIN_TOLERANCE:
            raise SolveError(
                f"the conditions hold, but {problem.coalition.name} gains by deviating"
            )
    return replace(path, residual=residual, gains=tuple(gains))
