"""This section lists the numbers that the study was solved at, as `--inputs` reads them back."""

from fishwars.analyses.inputs.table import input_rows, inputs_table
from fishwars.study.draft import StudyDraft

ORDER = 20


def contribute(study: StudyDraft) -> None:
    rows = input_rows(study.model, study.scenario, study.shape)
    study.tables["parameters"] = inputs_table(rows, study.scenario.origin)
