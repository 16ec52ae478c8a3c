"""A template's placeholders are looked up as names of results, and are never evaluated."""

import datetime
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from fishwars.analyses.path.report import total_present_value
from fishwars.io.excel.live.terms import literal
from fishwars.io.excel.prose import written
from fishwars.io.readers.names import match
from fishwars.io.table import Table, cell, with_unit
from fishwars.io.template.tables import Block
from fishwars.io.text import cell_text
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime
from fishwars.study.advice import catches_of
from fishwars.study.assemble import SECTIONS, section_table
from fishwars.study.draft import StudyDraft
from fishwars.study.fill.values import Expression, Qualified, Values, named, payoff_of
from fishwars.study.result import Study

_MOST_PERIODS = 1000  # a placeholder's period lengthens the path that must be solved
_REFERENCES = ("MSY", "MEY", "open access")
_SYNONYMS = {"period": ("year", "time"), "year": ("period", "time")}  # as headings of a table


@dataclass(frozen=True)
class Meaning:
    """Known before anything is solved, so that every mistyped name is reported at once."""

    value: Callable[[], Any]
    is_table: bool = False
    decimals: int | None = None
    is_advice: bool = False  # in a text it is then rounded as on the advice page

    def for_cell(self) -> Any:
        value = self.value()
        if self.is_table:
            return _block(value)
        value = value.value if isinstance(value, Qualified) else value
        if self.decimals is not None and isinstance(value, float):
            return round(value, self.decimals)
        return value

    def for_text(self) -> str:
        value, remark = self.value(), ""
        if isinstance(value, Qualified):
            remark, value = f" ({value.remark})", value.value
        if self.decimals is not None and isinstance(value, float):
            return f"{value:z.{self.decimals}f}{remark}"
        if self.is_advice and isinstance(value, float):
            return str(written(literal(value)).value)
        return cell_text(value) + remark


class Placeholders:
    def __init__(
        self, draft: StudyDraft, facts: dict[str, str], study: Callable[[], Study]
    ) -> None:
        """`study` solves the whole study, for the tables that no standard section makes."""
        self._draft, self._game, self._values = draft, draft.game, Values(draft, study)
        self._periods = draft.periods  # a placeholder for a later period lengthens no table
        about = {"model": draft.model.name, "title": draft.game.title}
        given = {name: cell(value) for name, value in draft.shape.items()} | draft.parameters
        self._groups: dict[str, dict[str, Any]] = {
            "parameters": given,
            "start": draft.scenario.start,
            "about": about | {"date": datetime.date.today()} | facts,
        }

    def meaning(self, text: str) -> Meaning:
        """Raises InputError if `text` stands for nothing."""
        key, bar, decimals = (part.strip() for part in text.partition("|"))
        if bar and not re.fullmatch(r"[0-9]|1[0-5]", decimals):
            raise InputError("after | comes the number of decimals, from 0 to 15.")
        digits = int(decimals) if bar else None
        if table := re.fullmatch(r"tables?\s*[:.]\s*(.*)", key, re.IGNORECASE):
            return Meaning(self._table(table[1]), is_table=True)
        if figure := re.fullmatch(r"advice\s*\.\s*(.*)", key, re.IGNORECASE):
            return Meaning(partial(self._figure, figure[1]), decimals=digits, is_advice=True)
        return Meaning(self._number(key), decimals=digits)

    def _figure(self, name: str) -> float | str:
        """Which figures there are depends on what is solved."""
        figures = self._values.advice
        return figures[_known("figure of the advice", name, figures)]

    def _number(self, key: str) -> Callable[[], Any]:
        head, dot, rest = (part.strip() for part in key.partition("."))
        if not dot:
            return self._bare(key)
        if head.lower() in self._groups:
            group = self._groups[head.lower()]
            name = _known("name", rest, group)
            return lambda: group[name]
        return self._result(match(head, _REFERENCES) or self._regime(head), rest)

    def _bare(self, key: str) -> Callable[[], Any]:
        """A parameter or a fact; or else a defined name of the study's workbook, as MSY_B is."""
        game, values = self._game, self._groups["about"] | self._groups["parameters"]
        if key in game.quantities and key not in self._groups["parameters"]:
            if all(symbol.name in game.parameters for symbol in game[key].free_symbols):
                return lambda: self._draft.scenario.number(game[key])
            raise InputError(f"say under which regime, as in {{{{cooperative.{key}}}}}.")
        if not match(key, values):
            kinds = ("stackelberg", "commitment", "feedback_stackelberg")
            led = [f"{kind}:{player}" for kind in kinds for player in game.players]
            heads = [*led, *_REFERENCES, "cooperative", "myopic", "nash", "feedback", "start"]
            spelled = {re.sub(r"\W", "_", head): head for head in sorted(heads, key=len)[::-1]}
            for prefix, head in (spelled | {"in": "parameters", "shape": "parameters"}).items():
                if key.casefold().startswith(f"{prefix.casefold()}_"):
                    return self._number(f"{head}.{key[len(prefix) + 1 :]}")
        name = _known("name", key, values)
        return lambda: values[name]

    def _result(self, where: Regime | str, key: str) -> Callable[[], Any]:
        """A value under a regime, or at the reference point of that name."""
        draft, values, period = self._draft, self._values, None
        if indexed := re.fullmatch(r"(.*?)\s*\[\s*(\d{1,9})\s*\]", key):
            key, period = indexed[1], int(indexed[2])
            if period >= _MOST_PERIODS:
                raise InputError(f"periods run from 0 to {_MOST_PERIODS - 1}.")
            draft.periods = max(draft.periods, period + 1)
        name, players = self._quantity(key)
        if isinstance(where, str):
            if period is not None or name == "present_value":
                raise InputError(f"{where} is a steady state, with no periods or present value.")
            return partial(values.at_reference, where, self._expression(name, players))
        if name == "present_value" and players is not None:
            if period is not None:
                raise InputError("a present value is for the whole horizon, and takes no period.")
            return partial(self._present_value, where, players)
        if period is None:
            return partial(values.in_steady_state, where, self._expression(name, players))
        return partial(values.in_period, where, self._expression(name, players), period)

    def _quantity(self, key: str) -> tuple[str, Collection[str] | None]:
        """Its name, and the players if it is a payoff or a present value."""
        game = self._game
        own = [*game.states, *game.controls, *game.outputs]
        if "." not in key and (name := match(key, own)):
            return name, None
        sums = {"payoff": "payoff", "total_payoff": "payoff", "present_value": "present_value"}
        if of_one := re.fullmatch(r"(payoff|present[ _]?value)\s*[._]\s*(.+)", key, re.IGNORECASE):
            return _known("name", of_one[1], sums), [_known("player", of_one[2], game.players)]
        name = _known("name", key, dict.fromkeys([*own, *sums, "total_catch", "total_stock"]))
        return (sums[name], game.players) if name in sums else (name, None)

    def _expression(self, name: str, players: Collection[str] | None) -> Expression:
        if players is not None:
            return payoff_of(players)
        if name in self._game.quantities:
            return named(name)
        catches = catches_of(self._draft)
        if not catches:
            raise InputError(
                "the model does not show which state is a stock, and what its catch is."
            )
        parts = catches.values() if name == "total_catch" else map(self._game.__getitem__, catches)
        total = sp.Add(*parts)
        return lambda scenario: total

    def _regime(self, text: str) -> Regime:
        kind, colon, leader = text.partition(":")
        regime = Regime.parse(kind.strip().lower() + colon + leader.strip())
        regime.coalitions(self._game.players)  # refuses an unknown player
        return regime

    def _present_value(self, regime: Regime, players: Collection[str]) -> float | str:
        total = total_present_value(self._values.path(regime), players)
        return "infinite" if total is None else total

    def _table(self, key: str) -> Callable[[], Table]:
        draft, values = self._draft, self._values
        head, dot, kind = (part.strip() for part in key.rpartition("."))
        if dot:
            regime = self._regime(head)
            if _known("table", kind, ("steady", "path")) == "steady":
                return partial(values.steady_table, regime)
            return partial(values.path_table, regime, self._periods)
        section = match(key, SECTIONS)

        def table() -> Table:
            found = section_table(draft, section) if section else None
            return found or values.study.tables[_known("table", key, values.study.tables)]

        return table


def _block(table: Table) -> Block:
    columns = table.columns
    headings = [with_unit(name, table.units.get(name)) for name in columns]
    lines: list[list[Any]] = [
        headings,
        *([cell(item) for item in row.values()] for row in table.rows()),
    ]
    if table.side_by_side:
        return Block(list(zip(*lines, strict=True)))
    synonyms = {}
    for index, name in enumerate(columns):
        profit = ("payoff", "profit", name.replace("payoff", "profit")) * ("payoff" in name)
        synonyms[index] = [name, table.descriptions.get(name, ""), *_SYNONYMS.get(name, profit)]
    return Block(lines, synonyms)


def _known(kind: str, text: str, names: Collection[str]) -> str:
    name = match(text, names)
    if name is None:
        raise unknown_name(kind, text[:60], names)
    return name
