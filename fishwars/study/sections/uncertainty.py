"""Monte Carlo under the study's first regime, where its derivations state distributions."""

from fishwars.study.draft import StudyDraft

ORDER = 55


def contribute(study: StudyDraft) -> None:
    stated: dict[str, object] = {}
    for distributions in study.model.hooks("distributions"):
        stated |= distributions(study.scenario)
    if not stated or not study.regimes:
        return
    from fishwars.study.uncertainty import CAPTION, uncertainty_parts

    tables, figure = uncertainty_parts(study.scenario, stated, study.regimes[0], study.time_limit)
    study.tables |= tables
    study.add_figure("tornado", figure, CAPTION)
