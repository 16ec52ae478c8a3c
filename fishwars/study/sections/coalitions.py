"""This section gives stability and sharing, if the regimes cover every coalition structure."""

from fishwars.analyses.coalitions.plays import MOST_PLAYERS, Play
from fishwars.analyses.shared.parallel import job_count
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft

ORDER = 35


def contribute(study: StudyDraft) -> None:
    play = _covered_play(study)
    if play is None:
        return
    from fishwars.analyses.coalitions.report import coalition_tables, core_figure
    from fishwars.analyses.coalitions.solve import solve_coalitions

    found = solve_coalitions(study.scenario, play, job_count(None), study.time_limit)
    study.tables |= coalition_tables(found)
    for failure in found.failures:
        study.fail("A coalition structure", failure)
    if found.core:
        study.add_figure("core", core_figure(found), f"The core. {found.core.assumption}")


def _covered_play(study: StudyDraft) -> Play | None:
    players = study.game.players
    if not 3 <= len(players) <= min(MOST_PLAYERS.values()):
        return None
    studied = {frozenset(Regime.parse(regime).coalitions(players)) for regime in study.regimes}
    for play in (Play(name, players) for name in MOST_PLAYERS):
        regimes = map(play.regime, play.partitions())
        if all(frozenset(regime.coalitions(players)) in studied for regime in regimes):
            return play
    return None
