"""A feedback policy as a map from states to next states, for basins."""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.maps.contract import FunctionMap, Map, Space

_TICKS = {1: 2049, 2: 97, 3: 21}
_FURTHEST = 50.0  # in coordinates; the logarithm of an extinct stock has no end


def feedback_map(equilibrium: Equilibrium, space: Space) -> Map:
    """Interpolated in a table: a period's game for each cell and step would take too long."""
    from scipy.interpolate import RegularGridInterpolator

    box, count = equilibrium.box, len(space.names)
    ticks = np.linspace(-1, 1, _TICKS[count])
    later = equilibrium.system.outcome(equilibrium.play(box.lattice(ticks))[0]).next_states

    def places(states: Array) -> Array:
        return np.clip(box.coordinates(np.maximum(states, space.lowest)), -_FURTHEST, _FURTHEST)

    images = places(later).reshape(*[len(ticks)] * count, count)
    table = RegularGridInterpolator([ticks] * count, images, bounds_error=False, fill_value=None)

    def next_states(states: Array) -> Array:
        return np.clip(box.states(table(places(states))), space.lowest, space.highest)

    method = f"the feedback policy, tabulated over {equilibrium.window}"
    return FunctionMap(space, next_states, method)
