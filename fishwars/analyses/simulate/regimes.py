"""A regime's rules are solved, and then followed as any other rule is."""

from collections.abc import Iterator

import numpy as np

from fishwars.analyses.shared.feedback import certificate_notes
from fishwars.analyses.simulate.paths import Experiment
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.rules import rules_of


def require_rules(regime: Regime) -> None:
    if regime.kind not in ("cooperative", "myopic", "feedback", "feedback_stackelberg"):
        raise InputError(
            f"Under {regime} the players keep to plans, and `simulate` follows rules of the "
            "states. Try cooperative, myopic or feedback, or use `path`."
        )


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
        controls, box = self._rules.controls(states, period), self._rules.equilibrium.box
        if (lost := np.isnan(controls).any(axis=1)).any():  # too far out to extrapolate
            edge = states[lost]
            edge[:, box.sides] = np.clip(edge[:, box.sides], box.low, box.high)
            controls[lost] = self._rules.controls(edge, period)
        return controls

    def holds(self, states: Array) -> Mask:
        return self._rules.holds(states)

    @property
    def notes(self) -> Iterator[str]:
        return (f"{self.name}: {note}" for note in certificate_notes(self._rules.equilibrium))
