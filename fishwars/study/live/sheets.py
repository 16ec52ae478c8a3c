"""This module decides which live sheets a study gets, and where they stand among its tables."""

from fishwars.io.excel.live.page import LiveSheets, Page
from fishwars.io.excel.live.terms import UnprintableError
from fishwars.study.advice import advice_of
from fishwars.study.draft import StudyDraft
from fishwars.study.live.answer import answer_page
from fishwars.study.live.choices import choices_of
from fishwars.study.live.formulas import add_formulas, closed_forms_page, formulas_page
from fishwars.study.live.long_run import lines_of, long_run_page
from fishwars.study.live.record import record
from fishwars.study.live.what_if import what_if_page

_ADVICE = ("reference_points", "catch_options", "decision_table")


def live_sheets(study: StudyDraft, command: str | None) -> LiveSheets | None:
    game = study.game
    try:
        made, inputs = record(study, command)
    except UnprintableError:  # a range or a start that no spreadsheet could check
        return None
    opening: list[Page | str] = [study.first_table or "summary"]
    middle: list[Page | str] = []
    back = [made]
    if game.states and study.regimes:
        try:
            middle.append(what_if_page(study, inputs))
        except UnprintableError as error:
            middle.append(page := Page("What if", "What if", [90]))
            page.say(f"This model cannot be followed in a spreadsheet: {error}.")
    if "summary" in study.tables and "summary" in study.sections:
        advice = advice_of(study) if "reference_points" in study.sections else None
        workings, lines = formulas_page(), lines_of(game, advice)
        choices = [(c, add_formulas(workings, game, c, inputs)) for c in choices_of(study, advice)]
        long_run, columns = long_run_page(game, lines, choices, inputs)
        opening = [answer_page(study, lines, columns, inputs)]
        middle.append(long_run)
        back = [workings, made] if any(live for _, live in choices) else back
    middle += filter(None, [closed_forms_page(study, inputs)])
    return LiveSheets([*opening, "parameters", *middle, *_ADVICE], back, inputs.changed)
