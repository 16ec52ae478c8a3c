"""This section draws each regime's phase diagram, if time is continuous."""

from contextlib import suppress

from fishwars.analyses.steady.phase import Portrait, phase_figure, portrait
from fishwars.analyses.steady.skiba import with_skiba_points
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.study.draft import StudyDraft
from fishwars.symbolic.cache import memoised_per_scenario
from fishwars.symbolic.long_run import settling_period

ORDER = 41


def _applies(study: StudyDraft) -> bool:
    game = study.game
    return game.is_continuous and game.is_dynamic and settling_period(study.scenario) is not None


def prepare(study: StudyDraft, regime: Regime) -> None:
    if _applies(study):
        _portrait(study.scenario, regime, study.time_limit)


@memoised_per_scenario
def _portrait(scenario: Scenario, regime: Regime, time_limit: float) -> Portrait:
    found = find_steady_states(scenario, regime, time_limit=time_limit)
    return portrait(
        scenario, regime, with_skiba_points(scenario, regime, found, time_limit), time_limit
    )


def contribute(study: StudyDraft) -> None:
    portraits = {}
    for regime in study.regimes if _applies(study) else ():
        with suppress(SolveError):  # the section on steady states reports it
            portraits[regime] = _portrait(study.scenario, Regime.parse(regime), study.time_limit)
    if portraits:
        caption = "Phase diagrams, with the isoclines on which a coordinate stands still."
        study.add_figure("phase", phase_figure(portraits), caption)
    elif study.game.is_continuous and study.regimes:
        study.note("There is no phase diagram, since no steady state was found to draw it around.")
