"""What `derive` prints, for every regime."""

from fishwars.model.regime import Regime
from fishwars.study.derived import derivation_of
from fishwars.study.draft import StudyDraft

ORDER = 50


def contribute(study: StudyDraft) -> None:
    derived = [derivation_of(study.model, study.scenario, Regime.parse(r)) for r in study.regimes]
    rows = [{"regime": each.regime} | row for each in derived for row in each.rows()]
    if rows:
        remarks = [section.remark for each in derived for section in each.sections]
        notes = [*(note for each in derived for note in each.notes), *filter(None, remarks)]
        notes.append("A multiplier is written letter[whose: on what]. `derive` prints a legend.")
        study.add_table("conditions", rows, title="Conditions derived by SymPy", notes=notes)
