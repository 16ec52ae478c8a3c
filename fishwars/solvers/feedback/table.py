"""The rules of every period as tables, which give the controls at many states quickly."""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.numerics.interpolation import interpolation_matrix
from fishwars.solvers.feedback.approximation import Approximation
from fishwars.solvers.feedback.iteration import Step

# Along each side, by the number of sides: at most 10,000 stage games in a regime.
FINE = {1: 2049, 2: 97, 3: 21}
COARSE = {1: 129, 2: 17, 3: 7}


class RuleTables:
    """Each is made when it is first needed, on a lattice of `ticks` along each side.

    Interpolation is linear in the states themselves, so it keeps to linear bounds and constraints.
    """

    def __init__(self, approximation: Approximation, ticks: dict[int, int]) -> None:
        self.approximation, box = approximation, approximation.first.box
        self.ticks = np.linspace(-1, 1, ticks[len(box.low)])
        corners = box.states(np.tile(self.ticks[:, None], len(box.low)))
        self.axes = list(corners[:, box.sides].T)
        self._tables: dict[Step, Array] = {}

    def play(self, states: Array, period: int) -> Array:
        """The states, and beside them the controls. Beyond the box, those at its edge."""
        step = self.approximation.step(period)
        box, system = step.box, step.period.system
        if step not in self._tables:
            y = step.play(box.lattice(self.ticks), jumps=len(self.ticks) in FINE.values())
            self._tables[step] = y[:, system.index.controls]
        weights = interpolation_matrix(self.axes, states[:, box.sides])
        controls = box.by_regime(weights, states) @ self._tables[step]
        return system.primitives.clipped(np.hstack([states, controls]))
