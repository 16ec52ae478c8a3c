"""A study is planned first, so that `fill` and comparisons can solve just the parts they need."""

import pkgutil
from importlib import import_module
from types import ModuleType

from fishwars.io.table import Table
from fishwars.io.workspace import Model, Settings
from fishwars.study import sections
from fishwars.study.draft import StudyDraft

SECTIONS = [found.name for found in pkgutil.iter_modules(sections.__path__)]


def section(name: str) -> ModuleType:
    return import_module(f"{sections.__name__}.{name}")


def planned(model: Model, settings: Settings, start: Settings, time_limit: float) -> StudyDraft:
    """The model's study with its regimes and periods, and nothing solved yet."""
    scenario, in_order = model.scenario(settings, start), sorted(SECTIONS, key=_order)
    draft = StudyDraft(model, scenario, model.shape(settings), in_order, time_limit)
    for plan in model.hooks("plan"):
        plan(draft)
    return draft


def section_table(draft: StudyDraft, name: str) -> Table | None:
    """The table that bears the name of this standard section, if it makes one."""
    if name not in draft.tables:
        section(name).contribute(draft)
    return draft.tables.get(name)


def _order(name: str) -> int:
    return int(section(name).ORDER)
