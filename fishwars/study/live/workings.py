"""A study's workings: the record of its inputs, and the steady states that follow them.

live = workings_of(study)
stock = live.steady("nash").cell(game["X"])      # a Term, to put on any page
sheets = live.sheets([page, "parameters"])       # once every cell has been asked for
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from fishwars.analyses.steady.report import REACHED
from fishwars.analyses.steady.result import SteadyState
from fishwars.io.excel.live.grid import Grid
from fishwars.io.excel.live.newton import TOO_LARGE
from fishwars.io.excel.live.page import LiveSheets, Page
from fishwars.io.excel.live.printer import is_met
from fishwars.io.excel.live.terms import UnprintableError, every
from fishwars.model.errors import InputError, SolveError
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.clock import Deadline
from fishwars.solvers.system import System
from fishwars.study.advice import advice_of
from fishwars.study.draft import StudyDraft
from fishwars.study.live.formulas import formulas_page, with_closed_forms
from fishwars.study.live.point import Live, Point, in_the_end
from fishwars.study.live.record import record
from fishwars.study.live.references import solve_reference
from fishwars.study.live.regimes import solve_regime
from fishwars.symbolic.long_run import long_run, settling_period

_BY_RULES = "it needs a rule for every possible state, which a spreadsheet cannot find"
_KEPT = "_workings"  # in a weak mapping they would keep their study alive, since they refer to it


class Workings:
    """Raises UnprintableError if no spreadsheet could check the study's inputs.

    Args:
        study: What was solved.
        command: The command line that makes the workbook again, if there is one.

    `scenario` is the study's, once time has stopped mattering.
    """

    def __init__(self, study: StudyDraft, command: str | None) -> None:
        self._record, self.inputs = record(study, command)
        self.study, (self.scenario, fixed) = study, _long_run(study.scenario)
        cells = self.inputs.parameters
        same = [
            is_met(sp.Eq(p, cells[p].value), cells, 0) for p in map(study.game.__getitem__, fixed)
        ]
        self._inputs = replace(self.inputs, valid=every([self.inputs.valid, *same]))
        self.grid = Grid(
            "Workings", "Newton's method, step by step, and the tests of its roots", []
        )
        self._formulas = formulas_page()
        self._points: dict[str, Point] = {}

    def steady(self, regime: str) -> Point:
        """The first steady state of `regime`, as `steady` lists them."""
        if regime not in self._points:
            point = self._steady(regime)
            # A closed form must not show what Newton's method was refused for.
            if point.live or point.obstacle in ("", _BY_RULES, TOO_LARGE):
                point = with_closed_forms(self._formulas, self.grid, self.study, point)
            self._points[regime] = point
        return self._points[regime]

    def reference(self, name: str) -> Point:
        """One of the reference points of the study's advice."""
        if name not in self._points:
            self._points[name] = self._reference(name)
        return self._points[name]

    def sheets(self, front: Sequence[Page | str]) -> LiveSheets:
        """`front` has pages and names of tables, in order. The workings go at the back."""
        has_formulas = self._formulas.row > formulas_page().row
        back = [*[self._formulas] * has_formulas, self._record, *[self.grid] * (self.grid.row > 1)]
        return LiveSheets(front, back, self.inputs.changed)

    def _steady(self, name: str) -> Point:
        game, regime = self.scenario.game, Regime.parse(name)
        try:
            found = self.study.steady(regime)
        except SolveError:
            return self._point(name, "not solved")
        dies_out = found.fate == "extinction" or any(s.reached and s.extinct for s in found)
        if not found:
            return self._point(name, "none exists", dies_out=dies_out)
        state = found[0]
        point = self._point(
            name,
            _verdict(game, state),
            self._numbers(state.values),
            is_isolated=state.isolated,
            is_reached=bool(state.reached) or not game.states,
            dies_out=dies_out,
        )
        if regime.needs_policies(self.scenario):
            return replace(point, obstacle=_BY_RULES)
        is_timed = bool(self.study.game.clocks and settling_period(self.study.scenario))
        system = System(self.scenario, regime, Deadline(self.study.time_limit))
        return self._followed(
            point, lambda: solve_regime(self.grid, self._inputs, system, found, is_timed)
        )

    def _reference(self, name: str) -> Point:
        advice = advice_of(self.study)
        found = advice.references[name] if advice else None
        if advice is None or found is None:
            return self._point(name, "none found")
        solved = self._numbers(dict(zip(advice.fishery.names, found.point.tolist(), strict=True)))
        verdict = "a limit" if found.unlimited else "found"
        point = self._point(name, verdict, solved, unlimited=found.unlimited)
        if settling_period(self.study.scenario) is None:
            return replace(point, obstacle="time never stops mattering")
        game, aim = self.scenario.game, found.aim
        aim = None if aim is None else in_the_end(self.study.game, aim)
        return self._followed(point, lambda: solve_reference(self.grid, game, point, aim))

    def _point(self, name: str, *known: Any, **more: Any) -> Point:
        return Point(name, self.study.game, self._inputs, *known, **more)

    def _followed(self, point: Point, solve: Callable[[], Live]) -> Point:
        try:
            with self.grid.trial():
                live = solve()
                if not point.agrees(live.cells):
                    raise UnprintableError("the sheet does not find what the solver found")
        except UnprintableError as error:
            return replace(point, obstacle=str(error))
        return replace(point, live=live)

    def _numbers(self, values: dict[str, float]) -> dict[sp.Symbol, float]:
        game = self.scenario.game
        named = {name: values[name] for name in (*game.states, *game.controls)}
        return {game[name]: value for name, value in (self.scenario.parameters | named).items()}


def workings_of(study: StudyDraft, command: str | None = None) -> Workings | None:
    """Both workbooks print the same, so they are kept with the study when first asked for.

    None if it has a range or a start that no spreadsheet could check.
    """
    if _KEPT not in vars(study):
        with suppress(UnprintableError):
            setattr(study, _KEPT, Workings(study, command))
    return vars(study).get(_KEPT)


def _long_run(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The game that has the steady states, and the parameters that decide if there is one."""
    if not scenario.game.clocks or settling_period(scenario) is None:
        return scenario, []
    free = []
    for name in scenario.parameters:
        with suppress(InputError):
            long_run(scenario, [name])
            free.append(name)
    return long_run(scenario, free), [name for name in scenario.parameters if name not in free]


def _verdict(game: Game, state: SteadyState) -> str:
    if not game.states:
        return "solved" if state.isolated else "one of many"
    words = [REACHED[state.reached]] + ["extinct"] * state.extinct
    words += ["unstable"] * (state.stable is False and not state.extinct)
    return ", ".join(words + ["one of many"] * (not state.isolated and not state.extinct))
