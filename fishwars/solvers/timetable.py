"""The states that no control moves. They are computed from the start, and never solved for.

A solver would leave its rounding in them, and a clock at 8.999999999999998 picks the wrong piece
of a payoff that changes at 9.
"""

from functools import cached_property

import numpy as np

from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.solvers.primitives import Primitives
from fishwars.solvers.variable_index import VariableIndex
from fishwars.symbolic.long_run import LATE, clock_readings, settling_period

# Clocks that stand as far apart as the whole time to the long run are at this distance.
_WHOLE_WAIT = 0.1
_NEVER = 1e6  # periods that stand for an endless wait; one period must still count as a change


class Timetable:
    """The path of the exogenous states, and what the clocks show in the long run."""

    def __init__(self, scenario: Scenario, index: VariableIndex, primitives: Primitives) -> None:
        self._scenario, self._index, self._primitives = scenario, index, primitives
        start = [*scenario.start.values(), *np.zeros(len(index.conditions.controls))]
        self._known = np.array([start])

    def first(self, periods: int) -> Array:
        """The exogenous states in each of the first `periods`."""
        columns, known = self._index.exogenous, self._known
        if len(known) < periods:
            rows = np.r_[known, np.repeat(known[:1], periods - len(known), axis=0)]
            for t in range(len(known), periods):
                rows[t, columns] = self._primitives(rows[t - 1 : t]).next_states[0, columns]
            self._known = rows
        return self._known[:periods, columns]

    @cached_property
    def settles(self) -> int | None:
        """The period in which time stops mattering, if it ever does."""
        return settling_period(self._scenario)

    @cached_property
    def late(self) -> Array:
        """The clocks in a steady state. They are undefined where there can be none."""
        return self._readings(np.nan if self.settles is None else LATE)

    def apart(self, first: Array, second: Array) -> Array:
        """The distance between readings of the clocks, which is zero once both are late enough."""
        end, wait = self._wait
        return _WHOLE_WAIT * np.abs(np.minimum(first, end) - np.minimum(second, end)) / wait

    @cached_property
    def _wait(self) -> tuple[Array, Array]:
        periods = _NEVER if self.settles is None else self.settles
        return self._readings(periods), self._readings(periods + 1) - self._readings(0)

    def _readings(self, period: float) -> Array:
        return clock_readings(self._scenario, np.array([period]))[0]
