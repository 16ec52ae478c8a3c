"""The order of work in a study: plans, standard sections, then the model's own parts."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from fishwars.analyses.shared.parallel import shared_out
from fishwars.io.workspace import Model, Settings
from fishwars.model.errors import SolveError, unknown_name
from fishwars.model.regime import Regime
from fishwars.study.command_line import command_of
from fishwars.study.draft import StudyDraft
from fishwars.study.live.sheets import live_sheets
from fishwars.study.partial import SECTIONS, planned, section
from fishwars.study.regimes import standard_regimes
from fishwars.study.result import Study
from fishwars.symbolic.cache import memoising

_log = logging.getLogger(__name__)


@memoising()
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
    draft = planned(model, settings, start, time_limit)
    parsed = [Regime.parse(regime) for regime in regimes or draft.regimes]
    for regime in parsed:
        regime.coalitions(draft.game.players)  # an unknown player is refused before any solving
    draft.regimes = list(dict.fromkeys(map(str, parsed)))
    draft.periods = draft.periods if periods is None else periods
    usual, left_out = standard_regimes(draft.scenario)
    if draft.regimes == usual:
        draft.notes += left_out
    for name in draft.sections:
        if name not in SECTIONS:
            raise unknown_name("section", name, SECTIONS)
    if draft.game.states:  # a static game is solved in less time than a process takes
        # The later regimes are the slower ones, and should not be left to run alone.
        shared_out(partial(_prepare, draft), [*dict.fromkeys(parsed)][::-1])
    parts = [section(name).contribute for name in draft.sections] + model.hooks("contribute")
    for contribute in parts:
        _add(draft, contribute)
    if draft.first_table not in (None, *draft.tables) and not draft.failures:
        raise unknown_name("table", str(draft.first_table), draft.tables)
    if "parameters" in draft.sections:
        live = partial(live_sheets, draft, command_of(draft, regimes, periods))
        draft.tables["parameters"] = replace(draft.tables["parameters"], live=live)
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
