"""A study is planned, and then gets its standard sections and the model's own parts, in order.

The plan is a step of its own, so that `fill` and comparisons can solve just the parts they need.
"""

import logging
import pkgutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from types import ModuleType

from fishwars.analyses.shared.parallel import shared_out
from fishwars.io.table import Table
from fishwars.io.workspace import Model, Settings
from fishwars.model.errors import SolveError, unknown_name
from fishwars.model.regime import Regime, require_equal_discounting
from fishwars.study import sections
from fishwars.study.advice_sheets.book import advice_workbook
from fishwars.study.brief.figures import figures_of
from fishwars.study.draft import StudyDraft
from fishwars.study.live.record import command_of
from fishwars.study.live.sheets import live_sheets
from fishwars.study.regimes import standard_regimes
from fishwars.study.result import Study
from fishwars.symbolic.at_means import means_text, require_meaning_under_noise
from fishwars.symbolic.cache import memoising

_log = logging.getLogger(__name__)
SECTIONS = [found.name for found in pkgutil.iter_modules(sections.__path__)]
_OF_THE_LONG_RUN = (
    "steady_states",
    "phase",
    "gap",
    "coalitions",
    "agreement",
    "policies",
    "uncertainty",
)


@memoising()
def assemble(
    model: Model,
    settings: Settings,
    start: Settings,
    *,
    regimes: Sequence[str | Regime],
    periods: int | None,
    time_limit: float,
    finite: bool = False,
) -> Study:
    """The study of `model`. The user's `regimes` and horizon overrule the model's plan."""
    draft = planned(model, settings, start, time_limit)
    parsed = [Regime.parse(regime) for regime in regimes or draft.regimes]
    for regime in parsed:
        regime.coalitions(draft.game.players)  # an unknown player is refused before any solving
        require_equal_discounting(draft.scenario, regime)
        require_meaning_under_noise(draft.scenario, regime)
    draft.regimes = list(dict.fromkeys(map(str, parsed)))
    set_horizon(draft, periods, finite)
    if draft.scenario.has_noise:
        draft.note(
            "The policies, the paths and their present values allow for the noise. Steady states, "
            f"reference points and live formulas are those {means_text(draft.scenario)}."
        )
    usual, left_out = standard_regimes(draft.scenario)
    if draft.regimes == usual:
        draft.notes += left_out
    for name in draft.sections:
        if name not in SECTIONS:
            raise unknown_name("section", name, SECTIONS)
    if draft.game.states:  # a static game is solved in less time than a process takes
        # The later regimes are the slower ones, and should not be left to run alone.
        shared_out(partial(_prepare, draft), [*dict.fromkeys(parsed)][::-1], at_once=True)
    parts = [section(name).contribute for name in draft.sections] + model.hooks("contribute")
    for contribute in parts:
        _add(draft, contribute)
    if draft.first_table not in (None, *draft.tables) and not draft.failures:
        raise unknown_name("table", str(draft.first_table), draft.tables)
    draft.notes = _said_once(draft.notes, draft.regimes)
    if "parameters" in draft.sections:
        live = partial(live_sheets, draft, command_of(draft, regimes, periods))
        draft.tables["parameters"] = replace(draft.tables["parameters"], live=live)
    advice = figures_of(draft) if "catch_options" in draft.sections else {}
    return Study(
        model=model.name,
        title=draft.game.title or model.name,
        tables=draft.tables,
        figures=draft.figures,
        captions=draft.captions,
        claims=tuple(draft.claims),
        notes=tuple(draft.notes),
        failures=tuple(draft.failures),
        advice=advice,
        advice_workbook=partial(advice_workbook, draft) if advice else None,
    )


def _said_once(notes: list[str], regimes: Sequence[str]) -> list[str]:
    """A note that each of several regimes has is given once."""

    def plain(note: str) -> str:
        regime, _, text = note.partition(": ")
        is_common = regime in regimes and all(f"{each}: {text}" in notes for each in regimes)
        return f"Every regime: {text}" if is_common and len(regimes) > 1 else note

    return list(dict.fromkeys(map(plain, notes)))


def set_horizon(draft: StudyDraft, periods: int | None, finite: bool) -> None:
    """A game that ends has no long run, so its study leaves out the sections on that."""
    draft.periods = draft.periods if periods is None else periods
    draft.finite = (draft.finite or finite) and bool(draft.game.states)
    if draft.finite:
        draft.sections = [name for name in draft.sections if name not in _OF_THE_LONG_RUN]
        draft.note(f"The game ends after {draft.periods} periods, so it has no steady state.")


def _prepare(draft: StudyDraft, regime: Regime) -> None:
    """Solve what the sections will ask about `regime`. They find it memoised, as are failures."""
    steps = [step for name in draft.sections if (step := getattr(section(name), "prepare", None))]
    if steps:
        _log.info("Solving %s", regime)
    for step in steps:
        with suppress(SolveError):
            step(draft, regime)


def _add(draft: StudyDraft, contribute: Callable[[StudyDraft], None]) -> None:
    try:
        contribute(draft)
    except SolveError as error:
        draft.fail(f"The part {contribute.__module__.rpartition('.')[2]!r}", error)


def section(name: str) -> ModuleType:
    return import_module(f"{sections.__name__}.{name}")


def planned(model: Model, settings: Settings, start: Settings, time_limit: float) -> StudyDraft:
    """The model's study with its regimes and periods, and nothing solved yet."""
    scenario = model.scenario(settings, start)
    in_order = sorted(SECTIONS, key=lambda name: section(name).ORDER)
    draft = StudyDraft(model, scenario, model.shape(settings), in_order, time_limit)
    for plan in model.hooks("plan"):
        plan(draft)
    return draft


def section_table(draft: StudyDraft, name: str) -> Table | None:
    """The table that bears the name of this standard section, if it makes one."""
    if name not in draft.tables:
        section(name).contribute(draft)
    return draft.tables.get(name)
