"""The map x[t+1] = g(x[t], u(x[t])) under the feedback policies u, for basins.

It is tabulated once on a lattice in the value function's coordinates, and interpolated
multilinearly. To solve the stage game for each cell and period would take too long.
"""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.table import FINE
from fishwars.solvers.maps.base import FunctionMap, Map, Space
from fishwars.solvers.maps.regime import flow_map

_FURTHEST = 50.0  # in coordinates; the logarithm of an extinct stock has no end


def feedback_map(equilibrium: Equilibrium, space: Space) -> Map:
    """The next states under `equilibrium`. Beyond its window the table is extrapolated."""
    from scipy.interpolate import RegularGridInterpolator

    box, count = equilibrium.box, len(space.names)
    ticks = np.linspace(-1, 1, FINE[count])
    system, nodes = equilibrium.system, box.lattice(ticks)
    later, flows = (
        system.outcome(equilibrium.play(nodes)[0]).next_states,
        system.conditions.is_continuous,
    )

    def places(states: Array) -> Array:
        return np.clip(box.coordinates(np.maximum(states, space.lowest)), -_FURTHEST, _FURTHEST)

    images = (later - nodes) * box.derivatives(nodes)[0] if flows else places(later)
    images = images.reshape(*[len(ticks)] * count, count)
    table = RegularGridInterpolator([ticks] * count, images, bounds_error=False, fill_value=None)

    def next_states(states: Array) -> Array:
        if flows:  # x + dx/dt, from a table of the coordinates' speeds
            return states + np.nan_to_num(table(places(states)) / box.derivatives(states)[0])
        return np.clip(box.states(table(places(states))), space.lowest, space.highest)

    method = f"the feedback policy, tabulated over {equilibrium.window}"
    found = FunctionMap(space, next_states, method)
    return flow_map(system, found) if flows else found
