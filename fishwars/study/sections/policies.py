"""Policy and value functions, where `feedback` is among the regimes."""

from typing import Any

from fishwars.analyses.policy.report import policy_figure, policy_table
from fishwars.analyses.policy.solve import find_policy
from fishwars.io.table import Table
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft

ORDER = 45


def prepare(study: StudyDraft, regime: Regime) -> None:
    if regime.needs_policies(study.scenario):
        _shown(study, regime)


def contribute(study: StudyDraft) -> None:
    regimes = [r for r in map(Regime.parse, study.regimes) if r.needs_policies(study.scenario)]
    for number, regime in enumerate(regimes, 1):
        try:
            study.steady(regime)
        except SolveError:
            continue  # it is among the study's failures already
        name = "policies" if number == 1 else f"policies_{number}"
        study.tables[name], figure = _shown(study, regime)
        study.add_figure(
            name, figure, f"Each control and each value under {regime}, by the states."
        )


def _shown(study: StudyDraft, regime: Regime) -> tuple[Table, Any]:
    def table_and_figure() -> tuple[Table, Any]:
        study.solves.steady(regime)  # what has failed is not tried again
        found = find_policy(study.scenario, regime, None, study.time_limit)
        return policy_table(study.game, found), policy_figure(study.game, found)

    return study.solves.once(("policies", regime), table_and_figure)
