"""A template's placeholders are looked up as names of results, and are never evaluated."""

import datetime
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from fishwars.analyses.path.report import path_table, total_present_value
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.steady.report import notes_on_first, steady_table
from fishwars.analyses.steady.result import SteadyState
from fishwars.io.readers.names import match
from fishwars.io.table import Table, cell, with_unit
from fishwars.io.text import cell_text
from fishwars.model.errors import InputError, SolveError, unknown_name
from fishwars.model.regime import Regime
from fishwars.study.assemble import SECTIONS, section_table
from fishwars.study.draft import StudyDraft
from fishwars.study.result import Study

_MOST_PERIODS = 1000  # a placeholder's period lengthens the path that must be solved


@dataclass(frozen=True)
class Meaning:
    """Known before anything is solved, so that every mistyped name is reported at once."""

    value: Callable[[], Any]
    is_table: bool = False
    decimals: int | None = None

    def for_cell(self) -> Any:
        value = self.value()
        if not self.is_table:
            rounds = self.decimals is not None and isinstance(value, float)
            return round(value, self.decimals) if rounds else value
        headings = [with_unit(name, value.units.get(name)) for name in value.columns]
        lines = [headings, *([cell(item) for item in row.values()] for row in value.rows())]
        return [list(line) for line in zip(*lines, strict=True)] if value.side_by_side else lines

    def for_text(self) -> str:
        value = self.value()
        if self.decimals is not None and isinstance(value, float):
            return f"{value:z.{self.decimals}f}"
        return cell_text(value)


class Placeholders:
    def __init__(
        self, draft: StudyDraft, facts: dict[str, str], study: Callable[[], Study]
    ) -> None:
        """`study` solves the whole study, for the tables that no standard section makes."""
        self._draft, self._game, self._solve_all = draft, draft.game, study
        self._facts = {
            "model": draft.model.name,
            "title": draft.game.title,
            "date": datetime.date.today().isoformat(),
        } | facts
        self._periods = draft.periods  # a placeholder for a later period lengthens no table

    def meaning(self, text: str) -> Meaning:
        """Raises InputError if `text` stands for nothing."""
        key, bar, decimals = (part.strip() for part in text.partition("|"))
        if bar and not re.fullmatch(r"[0-9]|1[0-5]", decimals):
            raise InputError("after | comes the number of decimals, from 0 to 15.")
        if table := re.fullmatch(r"tables?\s*[:.]\s*(.*)", key, re.IGNORECASE):
            return Meaning(self._table(table[1]), is_table=True)
        return Meaning(self._number(key), decimals=int(decimals) if bar else None)

    def _number(self, key: str) -> Callable[[], Any]:
        draft = self._draft
        head, dot, rest = (part.strip() for part in key.partition("."))
        given = {name: cell(value) for name, value in draft.shape.items()} | draft.parameters
        groups: dict[str, dict[str, Any]] = {
            "parameters": given,
            "start": draft.scenario.start,
            "about": self._facts,
        }
        if not dot:
            if head in self._game.quantities and head not in given:
                raise InputError(f"say under which regime, as in {{{{cooperative.{head}}}}}.")
            values = self._facts | given
            name = _known("name", head, values)
            return lambda: values[name]
        if head.lower() in groups:
            group = groups[head.lower()]
            name = _known("name", rest, group)
            return lambda: group[name]
        return self._result(self._regime(head), rest)

    def _result(self, regime: Regime, key: str) -> Callable[[], Any]:
        game, draft = self._game, self._draft
        period = None
        if indexed := re.fullmatch(r"(.*?)\s*\[\s*(\d{1,9})\s*\]", key):
            key, period = indexed[1], int(indexed[2])
            if period >= _MOST_PERIODS:
                raise InputError(f"periods run from 0 to {_MOST_PERIODS - 1}.")
            draft.periods = max(draft.periods, period + 1)
        head, _, player = (part.strip() for part in key.partition("."))
        quantities = [*game.states, *game.controls, *game.outputs]
        sums = ["payoff", "present_value"]
        name = _known("name", head, sums if player else dict.fromkeys([*quantities, *sums]))
        if name in quantities and not player:
            if period is None:
                return lambda: self._steady_state(regime).values[name]
            return lambda: _in_period(self._path(regime).values[name], period)
        players = [_known("player", player, game.players)] if player else game.players
        if name == "present_value":
            if period is not None:
                raise InputError("a present value is for the whole horizon, and takes no period.")
            return lambda: self._present_value(regime, players)
        if period is None:
            return lambda: sum(self._steady_state(regime).payoffs[p] for p in players)
        return lambda: sum(_in_period(self._path(regime).payoffs[p], period) for p in players)

    def _regime(self, text: str) -> Regime:
        kind, colon, leader = text.partition(":")
        regime = Regime.parse(kind.strip().lower() + colon + leader.strip())
        regime.coalitions(self._game.players)  # refuses an unknown player
        return regime

    def _steady_state(self, regime: Regime) -> SteadyState:
        found = self._draft.steady(regime)
        if not len(found):
            raise SolveError(f"There is no steady state under {regime}.")
        doubts = notes_on_first(found)
        if self._game.states and not (found[0].stable and found[0].reached):
            doubts.append(
                "The steady state is unstable, or not known to be reached from the start."
            )
        self._note(doubts, f"{regime}: ")
        return found[0]

    def _path(self, regime: Regime) -> TimePath:
        path = self._draft.path(regime)
        self._note(path.notes, f"{regime}: ")
        return path

    def _present_value(self, regime: Regime, players: Collection[str]) -> float | str:
        total = total_present_value(self._path(regime), players)
        return "infinite" if total is None else total

    def _table(self, key: str) -> Callable[[], Table]:
        draft, game = self._draft, self._game
        head, dot, kind = (part.strip() for part in key.rpartition("."))
        if dot:
            regime = self._regime(head)
            if _known("table", kind, ("steady", "path")) == "steady":
                return lambda: self._noted(steady_table(game, draft.steady(regime)))
            return lambda: self._path_table(regime)
        section = match(key, SECTIONS)

        def table() -> Table:
            found = section_table(draft, section) if section else None
            return found or self._study.tables[_known("table", key, self._study.tables)]

        return table

    def _path_table(self, regime: Regime) -> Table:
        table = self._noted(path_table(self._game, self._draft.path(regime)))
        return replace(table, records=table.records[: self._periods])

    def _noted(self, table: Table) -> Table:
        self._note(table.notes)
        return table

    def _note(self, notes: Iterable[str], prefix: str = "") -> None:
        for note in notes:
            self._draft.note(prefix + note)

    @cached_property
    def _study(self) -> Study:
        study = self._solve_all()
        self._draft.failures += study.failures
        self._note(study.notes)
        return study


def _in_period(values: list[float], period: int) -> Any:
    return float(values[period]) if period < len(values) else "extinct"


def _known(kind: str, text: str, names: Collection[str]) -> str:
    name = match(text, names)
    if name is None:
        raise unknown_name(kind, text[:60], names)
    return name
