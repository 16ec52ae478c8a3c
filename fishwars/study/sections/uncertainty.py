"""This section runs Monte Carlo under the first regime, if the derivations state distributions."""

from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft

ORDER = 55


def contribute(study: StudyDraft) -> None:
    stated: dict[str, object] = {}
    for distributions in study.model.hooks("distributions"):
        stated |= distributions(study.scenario)
    # Each draw of a feedback equilibrium is a full solve, which only the command has time for.
    quick = [r for r in study.regimes if not Regime.parse(r).needs_policies(study.scenario)]
    if not stated or not quick:
        return
    from fishwars.study.uncertainty import CAPTION, uncertainty_parts

    tables, figure = uncertainty_parts(study.scenario, stated, quick[0], study.time_limit)
    study.tables |= tables
    study.add_figure("tornado", figure, CAPTION)
