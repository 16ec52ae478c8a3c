"""A rule's parameter p is tuned on common draws:

    maximise value(p)   subject to   the chance of lying below a limit <= risk, in every period.

This is the greatest yearly risk that ICES uses. The search tries an even grid, and then halves its
step around the best point, so it finds the edge of the constraint as it does a peak.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np

from fishwars.analyses.shared.ending import least_idle_payoff
from fishwars.analyses.simulate.chunks import Simulator
from fishwars.analyses.simulate.paths import EVENTS
from fishwars.analyses.simulate.result import Trial, Tuning
from fishwars.analyses.simulate.rules import FormulaRule
from fishwars.model.errors import SolveError

_log = logging.getLogger(__name__)
_GRID, _HALVINGS = 11, 7  # the last step is 1/1280 of the range, well inside the sampling error


@dataclass(frozen=True)
class Goal:
    """Without a quantity to `maximise` the mean of, the value is the total present value."""

    parameter: str
    low: float
    high: float
    risk: float
    risk_from: int = 1
    maximise: str | None = None


def tune(simulator: Simulator, rule: FormulaRule, goal: Goal) -> Tuning:
    """Raises SolveError if no value that was tried keeps to the risk, and has a value."""
    _log.info("Tuning %s in %s", goal.parameter, rule.name)
    experiment, trials = simulator.experiment, list[Trial]()
    values = np.linspace(goal.low, goal.high, _GRID).tolist()
    step = values[1] - values[0]
    # Under ln(c), the nothing that an ended path is paid would beat every rule that goes on.
    is_end_ruin = least_idle_payoff(experiment.scenario) == -math.inf

    def rank(trial: Trial) -> tuple[bool, float]:
        is_fit = trial.risk <= goal.risk and math.isfinite(trial.value)
        return is_fit, trial.value if is_fit else -trial.risk

    for _ in range(_HALVINGS + 1):
        summaries = simulator([rule.at(value) for value in values], in_full=False)
        for at, summary in zip(values, summaries, strict=True):
            value = summary["value"][-2]
            if is_end_ruin and summary["later events"][EVENTS.index("ended")]:
                value = -math.inf
            if goal.maximise:
                value = summary["mean"][:, [*experiment.tracked].index(goal.maximise)].mean()
            risk = summary["below"][goal.risk_from :].max(initial=0)
            trials.append(Trial(at, float(value), float(risk)))
        best, step = max(trials, key=rank), step / 2
        values = [at for at in (best.at - step, best.at + step) if goal.low < at < goal.high]
    if not rank(best)[0]:
        tried = f"{goal.parameter} from {goal.low:g} to {goal.high:g}"
        if best.risk <= goal.risk:
            raise SolveError(f"No {tried} within the risk has a finite value. Try --maximise.")
        raise SolveError(
            f"No {tried} was found that keeps the risk within {goal.risk:g} from period "
            f"{goal.risk_from} on. The least is {best.risk:.3g}, at {best.at:.4g}. Try another "
            "range, or leave time to recover with --risk-from."
        )
    others = [trial for trial in trials if math.isfinite(trial.value)]
    return Tuning(
        parameter=goal.parameter,
        at=best.at,
        risk=best.risk,
        risk_binds=max(trial.value for trial in others) > best.value,
        trials=tuple(sorted(trials, key=lambda trial: trial.at)),
    )
