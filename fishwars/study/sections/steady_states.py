"""This section lists every steady state of every regime, with its evidence."""

from fishwars.analyses.shared.tables import game_table, own_row
from fishwars.analyses.steady.report import steady_notes, steady_rows
from fishwars.analyses.steady.skiba import with_skiba_points
from fishwars.io.results import Row
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft, steady_states_of

ORDER = 30


def prepare(study: StudyDraft, regime: Regime) -> None:
    steady_states_of(study, regime)


def contribute(study: StudyDraft) -> None:
    rows: list[Row] = []
    notes = []
    for regime in study.regimes:
        try:
            found = study.steady(regime)
        except SolveError as error:
            rows.append(own_row(study.game, regime=regime, status=f"not solved: {error}"))
        else:
            found = with_skiba_points(study.scenario, Regime.parse(regime), found, study.time_limit)
            rows += steady_rows(study.game, found)
            notes += [f"{regime}: {note}" for note in steady_notes(found)]
    if rows:
        study.tables["steady_states"] = game_table(
            study.game, "Steady states by regime", rows, notes=notes, side_by_side=True
        )
