"""A regime's rules, for code that follows them along many paths."""

from functools import cached_property

import numpy as np

from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.feedback.table import FINE, RuleTables
from fishwars.solvers.feedback.window import spans_of


class Rules:
    """The controls as functions of the states. Rows of `states` have all the game's states."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        self.equilibrium, self.window = equilibrium, equilibrium.window
        self.spans = spans_of(equilibrium.system, equilibrium.box)
        self._tables = RuleTables(equilibrium.best, FINE)

    @cached_property
    def values(self) -> dict[str, float]:
        """Each player's expected present value at the start; NaN if it is an endless sum."""
        values, _ = self.equilibrium.expected_values
        return dict(zip(self.equilibrium.system.players, values.tolist(), strict=True))

    def holds(self, states: Array) -> Mask:
        """Whether the rules are known there: in the window, or wherever a closed form holds."""
        return self.equilibrium.box.holds(states) | self.equilibrium.holds_everywhere

    def controls(self, states: Array, period: int = 0) -> Array:
        """From a table inside the window.

        Outside it the period's game is solved with extrapolated values, which is much slower, and
        gives NaN where that fails.
        """
        system, step = self.equilibrium.system, self.equilibrium.best.step(period)
        system.deadline = Deadline()
        controls = self._tables.play(states, period)[:, system.index.controls]
        if len(outside := np.flatnonzero(~step.box.holds(states))):
            controls[outside] = step.play(states[outside], jumps=False)[:, system.index.controls]
        return controls


def rules_of(
    scenario: Scenario,
    regime: Regime,
    deadline: Deadline,
    *,
    periods: int = 1,
    finite: bool = False,
    at_least: bool = False,
) -> Rules:
    """Under cooperative, myopic or feedback play. The arguments are those of `solve`."""
    return Rules(
        solve(scenario, regime, deadline, periods=periods, finite=finite, at_least=at_least)
    )
