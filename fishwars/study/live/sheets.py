"""This module decides which live sheets a study gets, and where they stand among its tables."""

from dataclasses import replace

from fishwars.io.excel.live.grid import Grid
from fishwars.io.excel.live.page import LiveSheets, Page
from fishwars.io.excel.live.terms import UnprintableError
from fishwars.study.advice import advice_of
from fishwars.study.draft import StudyDraft
from fishwars.study.live.answer import answer_page
from fishwars.study.live.formulas import closed_forms_page
from fishwars.study.live.long_run import lines_of, long_run_page
from fishwars.study.live.options import with_live_options
from fishwars.study.live.what_if import what_if_page
from fishwars.study.live.workings import workings_of

_ADVICE = ("reference_points", "catch_options", "decision_table")


def live_sheets(study: StudyDraft, command: str | None) -> LiveSheets | None:
    game = study.game
    if (live := workings_of(study, command)) is None:
        return None
    steps = Grid("What if workings", "The workings of What if", [])
    opening: list[Page | str] = [study.first_table or "summary"]
    middle: list[Page | str] = []
    if game.states and study.regimes:
        try:
            middle.append(what_if_page(study, live.inputs, steps))
        except UnprintableError as error:
            middle.append(page := Page("What if", "What if", [90]))
            page.say(f"This model cannot be followed in a spreadsheet: {error}.")
    if "summary" in study.tables and "summary" in study.sections and not study.finite:
        advice = advice_of(study) if "reference_points" in study.sections else None
        lines, points = lines_of(live.scenario.game, advice), [*map(live.steady, study.regimes)]
        points += map(live.reference, advice.references if advice else ())
        long_run, columns = long_run_page(game, lines, points)
        opening = [answer_page(study, live.scenario.game, lines, columns, live.inputs)]
        middle.append(long_run)
    middle += filter(None, [closed_forms_page(study, live.inputs)])
    sheets = with_live_options(study, live, [*opening, "parameters", *middle, *_ADVICE])
    return replace(sheets, back=[*sheets.back, *[steps] * (steps.row > 1)])
