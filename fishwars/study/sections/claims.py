"""This section gives the verdicts on what the model's papers claim."""

from fishwars.analyses.check.checked import new_book, papers_claims
from fishwars.analyses.check.domain import Solver
from fishwars.analyses.check.report import claims_table
from fishwars.study.draft import StudyDraft

ORDER = 70


def contribute(study: StudyDraft) -> None:
    if not study.model.hooks("claims"):
        return
    solver = Solver(study.time_limit)
    verdicts = papers_claims(
        study.model, new_book(study.model, study.scenario, study.shape, solver)
    )
    if len(verdicts):
        study.claims += verdicts
        study.tables["claims"] = claims_table(verdicts)
        study.note(f"Claims: {verdicts.tally}.")
