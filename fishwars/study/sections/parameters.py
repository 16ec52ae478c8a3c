"""The numbers that the study was solved at, in the form that `--inputs` reads back."""

from fishwars.study.draft import StudyDraft
from fishwars.study.inputs import input_rows, inputs_table

ORDER = 20


def contribute(study: StudyDraft) -> None:
    study.tables["parameters"] = inputs_table(input_rows(study.model, study.scenario, study.shape))
