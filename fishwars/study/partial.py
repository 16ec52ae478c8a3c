"""A study that is solved only as far as it is asked about."""

import pkgutil
from importlib import import_module

from fishwars.files.workspace import Model, Settings
from fishwars.report.table import Table
from fishwars.study import sections
from fishwars.study.draft import StudyDraft

SECTIONS = [found.name for found in pkgutil.iter_modules(sections.__path__)]


def planned(model: Model, settings: Settings, start: Settings, time_limit: float) -> StudyDraft:
    """The model's study with its regimes and periods, and nothing solved yet."""
    scenario = model.scenario(settings, start)
    draft = StudyDraft(model, scenario, model.shape(settings), SECTIONS, time_limit)
    for plan in model.hooks("plan"):
        plan(draft)
    return draft


def section_table(draft: StudyDraft, section: str) -> Table | None:
    """The table that bears the name of this standard section, if it makes one."""
    if section not in draft.tables:
        import_module(f"{sections.__name__}.{section}").contribute(draft)
    return draft.tables.get(section)
