"""This section sets the regimes side by side: where each settles, and what each player gets."""

from fishwars.analyses.path.report import total_present_value
from fishwars.analyses.shared.tables import game_table, own, own_row, present_value_columns
from fishwars.analyses.steady.report import REACHED, notes_on_first, outcome_row
from fishwars.io.results import Row, payoff_columns
from fishwars.io.table import Chart
from fishwars.model.errors import SolveError
from fishwars.study.brief.build import upheavals
from fishwars.study.draft import StudyDraft

ORDER = 10
_MOST_PLAYERS_CHARTED = 8  # one for each colour of the palette


def contribute(study: StudyDraft) -> None:
    if not study.regimes:
        return
    game = study.game
    rows = [_steady_state(study, regime) | _worth(study, regime) for regime in study.regimes]
    for regime, fate in upheavals(study).items():
        rows[study.regimes.index(regime)] |= own_row(game, outlook=fate)
    payoffs = list(payoff_columns(dict.fromkeys(game.players)))
    charts = []
    if payoffs and any("total payoff" in row for row in rows):
        shown = payoffs if len(payoffs) <= _MOST_PLAYERS_CHARTED else ["total payoff"]
        title = "Payoff per unit of time" if game.is_continuous else "Payoff per period"
        charts = [Chart(title, own(game, "regime"), shown, kind="column")]
    title = f"{game.title or study.model.name}: the regimes side by side"
    study.tables["summary"] = game_table(game, title, rows, charts=charts, side_by_side=True)


def _steady_state(study: StudyDraft, regime: str) -> Row:
    game = study.game
    if study.finite:
        return own_row(game, regime=regime)
    try:
        found = study.steady(regime)
    except SolveError:
        return own_row(game, regime=regime, steady_state="not solved")
    for note in notes_on_first(found):
        study.note(f"{regime}: {note}")
    if not len(found):
        return own_row(game, regime=regime, steady_state=found.status)
    state = found[0]
    marks = [REACHED[state.reached]]
    marks += [] if state.stable is None else ["stable" if state.stable else "unstable"]
    marks = marks if game.states else ["static game"]
    marks += ["extinct"] * state.extinct + ["not isolated"] * (not state.isolated)
    return own_row(game, regime=regime, steady_state=", ".join(marks)) | outcome_row(state)


def _worth(study: StudyDraft, regime: str) -> Row:
    if "paths" not in study.sections or not study.game.states:
        return {}
    try:
        path = study.path(regime)
    except SolveError:
        return own_row(study.game, path="not solved")
    for note in path.notes:
        study.note(f"{regime}: {note}")
    row = own_row(
        study.game,
        path="certified" if path.extinct_at is None else f"extinct in period {path.extinct_at}",
    )
    if study.scenario.discount_factor > 0:
        total = total_present_value(path, study.game.players)
        if total is None:
            study.note("A present value that is left blank is an infinite sum.")
        row |= present_value_columns(path.present_values) | {"total present value": total}
    return row
