"""The order of work in a study: plans, standard sections, then the model's own parts."""

import pkgutil
from collections.abc import Callable, Sequence
from importlib import import_module
from types import ModuleType

from fishwars.files.workspace import Model, Settings
from fishwars.model.errors import SolveError, unknown_name
from fishwars.model.regime import Regime
from fishwars.report.study import Study
from fishwars.study import sections
from fishwars.study.draft import StudyDraft
from fishwars.study.regimes import standard_regimes


def assemble(
    model: Model,
    settings: Settings,
    start: Settings,
    *,
    regimes: Sequence[str | Regime],
    periods: int | None,
    time_limit: float,
) -> Study:
    """The study of `model`. The user's `regimes` and `periods` overrule the model's plan."""
    scenario, standard = model.scenario(settings, start), _standard_sections()
    draft = StudyDraft(model, scenario, model.shape(settings), standard, time_limit)
    for plan in model.hooks("plan"):
        plan(draft)
    parsed = [Regime.parse(regime) for regime in regimes or draft.regimes]
    for regime in parsed:
        regime.coalitions(draft.game.players)  # an unknown player is refused before any solving
    draft.regimes = list(dict.fromkeys(map(str, parsed)))
    draft.periods = draft.periods if periods is None else periods
    usual, left_out = standard_regimes(scenario)
    if draft.regimes == usual:
        draft.notes += left_out
    for name in draft.sections:
        if name not in standard:
            raise unknown_name("section", name, standard)
    parts = [standard[name].contribute for name in draft.sections] + model.hooks("contribute")
    for contribute in parts:
        _add(draft, contribute)
    return Study(
        model=model.name,
        title=draft.game.title or model.name,
        tables=draft.tables,
        figures=draft.figures,
        captions=draft.captions,
        claims=tuple(draft.claims),
        notes=tuple(draft.notes),
        failures=tuple(draft.failures),
    )


def _add(draft: StudyDraft, contribute: Callable[[StudyDraft], None]) -> None:
    try:
        contribute(draft)
    except SolveError as error:
        draft.fail(f"The part {contribute.__module__.rpartition('.')[2]!r}", error)


def _standard_sections() -> dict[str, ModuleType]:
    names = [found.name for found in pkgutil.iter_modules(sections.__path__)]
    modules = {name: import_module(f"{sections.__name__}.{name}") for name in names}
    return dict(sorted(modules.items(), key=lambda item: item[1].ORDER))
