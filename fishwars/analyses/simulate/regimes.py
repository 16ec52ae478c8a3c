"""A regime's rules are solved, and then followed as any other rule is."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from fishwars.analyses.shared.feedback import certificate_notes
from fishwars.analyses.simulate.paths import Experiment
from fishwars.analyses.simulate.rules import FormulaRule
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.endings import endings_of
from fishwars.solvers.feedback.rules import rules_of

_FAR = 1.5  # half-widths from the window's centre; beyond, solving is slow and means little


def require_rules(regime: Regime) -> None:
    if regime.kind not in ("cooperative", "myopic", "feedback", "feedback_stackelberg"):
        raise InputError(
            f"Under {regime} the players keep to plans, and `simulate` follows rules of the "
            "states. Try cooperative, myopic or feedback, or use `path`."
        )


def static_rule(scenario: Scenario, regime: Regime, time_limit: float) -> FormulaRule:
    """With no state, the same choices are best in expectation in every period."""
    found = find_steady_states(scenario, regime, time_limit=time_limit)
    if not len(found):
        raise SolveError(f"There is no equilibrium under {regime}.")
    choices = {name: sp.Float(found[0].values[name]) for name in scenario.game.controls}
    return FormulaRule(scenario, str(regime), choices)


class RegimeRule:
    """The equilibrium's controls, from tables over its window."""

    is_solved = True

    def __init__(self, experiment: Experiment, regime: Regime, time_limit: float) -> None:
        require_rules(regime)
        scenario, periods, finite = experiment.scenario, experiment.periods, experiment.finite
        self.name = str(regime)
        self._rules = rules_of(
            scenario, regime, Deadline(time_limit), periods=periods, finite=finite
        )

    def controls(self, states: Array, before: Array, period: int) -> Array:
        """Far outside the window, or where extrapolation fails, those of the window's edge."""
        box, outside = self._rules.equilibrium.box, ~self.holds(states)
        if not outside.any():
            return self._rules.controls(states, period)
        edge = states.copy()
        edge[:, box.sides] = np.clip(states[:, box.sides], box.low, box.high)
        is_far = outside & ~(np.abs(box.coordinates(states)) <= _FAR).all(axis=1)
        controls = self._rules.controls(np.where(is_far[:, None], edge, states), period)
        if (lost := np.isnan(controls).any(axis=1)).any():
            controls[lost] = self._rules.controls(edge[lost], period)
        return controls

    def ends(self, states: Array, before: Array) -> Mask:
        return endings_of(self._rules.equilibrium.system).is_over(states, before)

    def holds(self, states: Array) -> Mask:
        return self._rules.holds(states)

    @property
    def notes(self) -> Iterator[str]:
        return (f"{self.name}: {note}" for note in certificate_notes(self._rules.equilibrium))
