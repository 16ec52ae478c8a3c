"""The layout of the sheet What if: its columns, present values, charts and notes."""

import sympy as sp

from fishwars.analyses.shared.wording import is_fishery
from fishwars.io.excel.charts import Plot
from fishwars.io.excel.editable import validation
from fishwars.io.excel.live.page import Page, number_format
from fishwars.io.excel.live.terms import (
    Term,
    call,
    equal,
    some,
    when,
)
from fishwars.io.table import with_unit
from fishwars.model.game import Game
from fishwars.model.parts import Quantity
from fishwars.study.live.harvest import NEARLY_ALL

_MOST_SERIES = 8  # one for each colour of the palette
OK, CAPPED, ENDED, REFUSED, UNUSABLE = "ok", "capped", "extinct", "not allowed", "not known"


class WhatIfTable:
    """A row for each period. `column`, `payoffs`, `weights` and `check` give columns' numbers.

    Args:
        game: The game that is played.
        steps: Those of Runge and Kutta in a period, or 0 in discrete time.
        has_rule: Whether one catch or harvest rate can be typed for all periods.
    """

    def __init__(self, game: Game, steps: int, has_rule: bool) -> None:
        self.game, self.steps = game, steps
        quantities = [*game.controls.values(), *game.states.values(), *game.outputs.values()]
        self.column = {quantity.name: at for at, quantity in enumerate(quantities, 1)}
        self.payoffs = {player: at for at, player in enumerate(game.players, len(quantities) + 1)}
        factors = game.discount_factors if game.is_discounted else dict.fromkeys(game.players, 1)
        distinct = [*dict.fromkeys(factors.values())] or [1]
        first = len(quantities) + len(game.players) + 1
        self.factors = {at: sp.sympify(factor) for at, factor in enumerate(distinct, first)}
        self.weights = {player: first + distinct.index(factors[player]) for player in factors}
        self.check = first + len(distinct)
        self.page = self._heading(quantities)
        self.rule = self._rule() if has_rule else None
        self.shown: dict[tuple[int, int], Term] = {}
        self.top = self.last = self.page.row

    def put(
        self, column: int, content: Term | float, role: str = "body", check: dict | None = None
    ) -> Term:
        content = content.checked() if isinstance(content, Term) else content
        at = self.page.row, column
        self.shown[at] = self.page.put(*at, content, role, validation=check)
        return self.shown[at]

    def finish(self, status: Term, periods: int, origin: str) -> None:
        """`status` is the last row's, and `origin` says where the first choices came from."""
        page = self.page
        self.last = page.row - 1
        for column in range(1, self.check):
            values = (term.value for (_, at), term in self.shown.items() if at == column)
            page.column_formats[column] = number_format(values, 5)
        self._present_values(status, periods)
        self._charts()
        self._notes(origin)

    def _heading(self, quantities: list[Quantity]) -> Page:
        game, factors = self.game, ["Discount factor"] * len(self.factors)
        for player, at in self.weights.items() if len(factors) > 1 else ():
            factors[at - min(self.factors)] += f", {player}"
        payoffs = [f"payoff {player}" for player in game.players]
        headings = ["Period", *map(_heading, quantities), *payoffs, *factors, "Check"]
        title, widths = "What if: type your own choices in the shaded cells", [14] * len(headings)
        widths[-1] = 23
        page = Page("What if", title, widths, True, warnings=[CAPPED, ENDED, "not "], row=3)
        page.line(headings, "heading", left=0)
        units = [*(q.unit for q in quantities), *[game.payoff_unit] * len(payoffs)]
        page.line([None, *units, *[None] * len(factors), None], "unit", left=0)
        page.frozen = page.row, 1
        return page

    def _rule(self) -> tuple[Term, Term]:
        """The cells for one catch and one harvest rate, which are empty at first."""
        labels = ("One catch for all periods", "or one harvest rate (0 to 1)")
        if not is_fishery(self.game):
            labels = ("One amount for all periods", "or one share of the stock")
        cells = []
        for at, label, name in zip((0, 3), labels, ("catch", "rate"), strict=True):
            self.page.put(2, at, label, "lead", align="left")
            check = validation(f"The {name}", 0, None)
            cell = self.page.put(2, at + 2, None, "input", name=f"what_if_{name}", validation=check)
            cells.append(Term(cell.text, ""))
        return cells[0], cells[1]

    def _present_values(self, status: Term, periods: int) -> None:
        """Above the table, where they stay in sight, and under each player's column."""
        game, page, rows = self.game, self.page, range(self.top, self.last + 1)
        is_whole = some([equal(status, OK), equal(status, ENDED)])
        what = "Present value" if game.is_discounted else "Sum"
        page.line([what, *[None] * (len(page.widths) - 1)], "total")
        worths = []
        for player, at in self.payoffs.items():
            columns = [[self.shown[row, c] for row in rows] for c in (at, self.weights[player])]
            value = sum(a.value * b.value for a, b in zip(*columns, strict=True) if a.is_number)
            spans = [Term(f"{cells[0].address}:{cells[-1].address}", None) for cells in columns]
            worth = when(is_whole, call("SUMPRODUCT", spans, float(value)), UNUSABLE)
            shown, name = number_format([value], 5), f"what_if_value_{player}"
            worths.append(page.put(page.row - 1, at, worth, "total", number=shown, name=name))
        total = sum(worth.value for worth in worths if worth.is_number)
        label = with_unit(f"{what} of these {periods} periods, for all", game.payoff_unit)
        page.put(1, 0, label, "lead", align="left")
        everyone = when(is_whole, call("SUM", worths, float(total)) if worths else 0, UNUSABLE)
        page.put(1, 4, everyone, "lead", number=number_format([total], 5), name="what_if_value")
        page.row += 1

    def _charts(self) -> None:
        game, page, top, last = self.game, self.page, self.top, self.last

        def plot(title: str, columns: dict[str, int], unit: str) -> Plot:
            series = [
                (name, page.cells((top, 0), (last, 0)), page.cells((top, at), (last, at)))
                for name, at in list(columns.items())[:_MOST_SERIES]
            ]
            return Plot(title, "line", series, "Period", unit, x_axis={"min": 0, "max": last - top})

        states = [state for name, state in game.states.items() if name not in game.clocks]
        units = {state.unit for state in states}
        unit = units.pop() if len(units) == 1 else ""
        page.plot(
            plot("States", {_heading(s): self.column[s.name] for s in states}, unit),
            plot("Payoffs", self.payoffs, game.payoff_unit),
        )

    def _notes(self, origin: str) -> None:
        say = self.page.say
        say(f"The shaded cells began as {origin}. They stay as typed when an input changes.")
        capping = (
            f' Where there is less to take, Check reads "{CAPPED}": all is taken, or '
            f"{NEARLY_ALL:.0%} if all is impossible."
        )
        if self.rule:
            say(
                "An amount or a share typed above the table fills every period that you have not "
                "typed over. If there are both, the amount counts. The same share is taken of "
                "every stock, and players keep their proportions." + capping * (not self.steps)
            )
        if self.steps:
            say(
                "Time is continuous. A row gives the states and rates at the start of one unit of "
                "time, and its choices are held through it, so the solver's path is only "
                "approximated. Its payoffs are all that is earned in it, discounted to its start, "
                "or nothing if a state leaves its range. The flow is followed in "
                f'{self.steps} Runge-Kutta steps, and Check reads "{UNUSABLE}" if that is too few.'
            )
        if self.game.declared_series:
            say("Each series has a row for each period on Parameters, where you can change it.")
        say(
            f'Check reads "{REFUSED}" where a choice is no number, breaks a bound or constraint, '
            f'or leaves a payoff undefined, and "{ENDED}" once a state has left its range. '
            "After that nothing is earned. Agreements among players are not enforced here."
        )


def _heading(quantity: Quantity) -> str:
    return f"{quantity.description} ({quantity.name})" if quantity.description else quantity.name
