"""This section gives policy and value functions, under `feedback` or under noise."""

from typing import Any

from fishwars.analyses.policy.report import policy_figure, policy_table
from fishwars.analyses.policy.solve import find_policy
from fishwars.io.table import Table
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.study.draft import StudyDraft, path_of, steady_states_of
from fishwars.symbolic.cache import memoised_per_scenario

ORDER = 45


def prepare(study: StudyDraft, regime: Regime) -> None:
    if _has_rules(study, regime):
        # What has failed is not tried again.
        (path_of if study.scenario.has_noise else steady_states_of)(study, regime)
        _table_and_figure(study.scenario, regime, study.time_limit)


def contribute(study: StudyDraft) -> None:
    regimes = [r for r in map(Regime.parse, study.regimes) if _has_rules(study, r)]
    for number, regime in enumerate(regimes, 1):
        try:
            (study.path if study.scenario.has_noise else study.steady)(regime)
        except SolveError:
            continue  # it is among the study's failures already
        name = "policies" if number == 1 else f"policies_{number}"
        study.tables[name], figure = _table_and_figure(study.scenario, regime, study.time_limit)
        study.add_figure(
            name, figure, f"Each control and each value under {regime}, by the states."
        )


def _has_rules(study: StudyDraft, regime: Regime) -> bool:
    return study.scenario.has_noise or regime.needs_policies(study.scenario)


@memoised_per_scenario
def _table_and_figure(scenario: Scenario, regime: Regime, time_limit: float) -> tuple[Table, Any]:
    found = find_policy(scenario, regime, None, time_limit)
    return policy_table(scenario.game, found), policy_figure(scenario.game, found)
