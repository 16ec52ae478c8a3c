"""Policy and value functions, where `feedback` is among the regimes."""

from fishwars.analysis.feedback.policy import find_policy
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.report.policy import policy_figure, policy_table
from fishwars.study.draft import StudyDraft

ORDER = 45


def contribute(study: StudyDraft) -> None:
    regimes = [r for r in map(Regime.parse, study.regimes) if r.needs_policies(study.scenario)]
    for number, regime in enumerate(regimes, 1):
        try:
            study.steady(regime)
        except SolveError:
            continue  # it is among the study's failures already
        name = "policies" if number == 1 else f"policies_{number}"
        found = find_policy(study.scenario, regime, None, study.time_limit)
        study.tables[name] = policy_table(study.game, found)
        caption = f"Each control and each value under {regime}, by the states."
        study.add_figure(name, policy_figure(study.game, found), caption)
