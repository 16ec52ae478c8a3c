"""The sheet Record says how a workbook was made, and watches whether its inputs have changed."""

import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version

import sympy as sp

from fishwars.analyses.inputs.table import input_rows
from fishwars.io.excel.editable import Speller, input_name
from fishwars.io.excel.live.page import Page
from fishwars.io.excel.live.printer import Cells, is_met, printed, series_key
from fishwars.io.excel.live.terms import (
    Term,
    equal,
    every,
    literal,
    negated,
    numeric,
    or_else,
    when,
)
from fishwars.io.results import Row
from fishwars.io.table import cell
from fishwars.io.text import cell_text
from fishwars.io.workspace import available_models
from fishwars.model.game import Game
from fishwars.model.parts import Bounded
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft, solved_paths, solved_steady_states
from fishwars.version import __version__

OUT_OF_DATE = "out of date"
_SAME = 1e-13  # a spreadsheet keeps 15 digits


@dataclass(frozen=True)
class LiveInputs:
    """Among the `parameters`, a series has its whole range, and by its name its last value."""

    parameters: Cells
    start: Cells
    changed: Term
    valid: Term

    def solved(self, value: Term | str | float) -> Term:
        """A solver's value, for as long as the inputs are those that it was solved at."""
        return when(self.changed, OUT_OF_DATE, value)


def record(study: StudyDraft, command: str | None) -> tuple[Page, LiveInputs]:
    """The inputs are taken to stand in adjacent rows, as in the table `parameters`."""
    page = Page("Record", "How this workbook was made", [30, 22, 20, 18, 18], warnings=["not "])
    libraries = ", ".join(f"{name} {version(name)}" for name in ("SymPy", "GEKKO", "SciPy"))
    page.say(f"Model {study.model.name}, by fishwars {__version__} with {libraries}.")
    if command is None:
        page.say("The game was made in Python: give it to fishwars.run again.")
    else:
        page.row += 1
        page.say("The command that makes it again", "lead")
        page.line([command], "note")
    page.row += 1
    page.say(
        "After editing the inputs, save this file and run the study with --inputs and its name."
    )
    page.row += 1
    inputs = _inputs(page, study)
    solves = list(_solves(study))
    if solves:
        page.row += 1
        page.line(
            ["Regime", "Result", "Solver", "Largest residual", "Deviation gain"], "heading", left=3
        )
    for *labels, residual, gain in solves:
        for column, value in enumerate((residual, gain), 3):
            page.put(page.row, column, cell(value), number="0.0E+00")
        page.line(labels, left=3)
    return page, inputs


def _inputs(page: Page, study: StudyDraft) -> LiveInputs:
    game, rows, spell = study.game, input_rows(study.model, study.scenario, study.shape), Speller()
    typed = {
        row["name"]: Term(spell(input_name(row["kind"], row["name"])), _stored(row["value"]))
        for row in rows
    }
    parameters = {game[name]: typed[name] for name in game.parameters}
    for name, series in game.declared_series.items():
        if periods := [cell for label, cell in typed.items() if label.startswith(f"{name}[")]:
            whole = Term(f"{periods[0].text}:{periods[-1].text}", series.values)
            parameters |= {series.symbol: periods[-1], series_key(name): whole}
        else:  # an argument of `build` gives it
            whole = Term(f"{{{';'.join(literal(v).text for v in series.values)}}}", series.values)
            parameters |= {series.symbol: literal(series.values[-1]), series_key(name): whole}
    start = {game[name]: literal(study.scenario.start[name]) for name in game.clocks}
    bounded: dict[str, Bounded] = {**game.parameters, **game.states, **game.declared_series}
    sames, valids = [], []
    page.line(["Input", "Solved at", "Now", "Unchanged", "Usable"], "heading")
    for row in rows:
        name, at = row["name"], page.row
        page.line([f"start of {name}" if row["kind"] == "start" else name])
        then = page.put(at, 1, _stored(row["value"]))
        now = typed[name]
        if row["kind"] == "start":
            now = _start(now, row, printed(game.states[name].initial, parameters))
        else:
            now = when(equal(now, ""), "", now)
        now = page.put(at, 2, or_else(now, "undefined"))
        if row["kind"] == "shape":
            same = valid = equal(now, then) if row["value"] != "" else equal(now, "")
        else:
            same = every([numeric(now), _is_same(now, then)])
            valid = _in_range(bounded[name.partition("[")[0]], now, parameters)
            if name in study.shape or name == game.time_name:  # it decides which equations hold
                valid = same
        if row["kind"] == "start":
            start[game[name]] = now
        sames.append(equal(page.put(at, 3, when(same, "yes", "not the same")), "yes"))
        valids.append(equal(page.put(at, 4, when(valid, "yes", "not usable")), "yes"))
    for factor in dict.fromkeys(game.discount_factors.values()) if game.is_discounted else ():
        limits = sp.Ge(factor, 0, evaluate=False), sp.Le(factor, 1, evaluate=False)
        valids += [is_met(limit, parameters, 0) for limit in limits]
    if game.declared_series:  # a row that is added to a series has no name
        first, *_, last = [*typed.values()] * 2
        count = or_else(Term(f"ROWS({first.text}:{last.text})", len(rows)), 0)
        is_whole = page.put(page.row, 3, when(equal(count, len(rows)), "yes", "not the same"))
        page.line(["number of rows"])
        sames.append(equal(is_whole, "yes"))
        valids.append(sames[-1])
    page.row += 1
    flags = []
    for label, name, test in (
        ("An input has changed", "inputs_changed", negated(every(sames))),
        ("All inputs are usable", "inputs_usable", every(valids)),
    ):
        page.put(page.row, 1, test, name=name)
        page.line([label], "label")
        flags.append(Term(name, test.value))
    page.say(
        "An input is usable if it is a number within its range. The model's shape decides which "
        "equations there are, so only a new run can change it."
    )
    return LiveInputs(parameters, start, *flags)


def _stored(value: object) -> object:
    return cell_text(value) if isinstance(value, bool) else value


def _start(typed: Term, row: Row, initial: Term) -> Term:
    """A start that is empty, or equals its default, follows the parameters."""
    if row["default"] is None:
        return when(equal(typed, ""), initial, typed)
    is_default = _is_same(typed, literal(row["default"]))
    return when(equal(typed, ""), initial, when(is_default, initial, typed))


def _is_same(first: Term, second: Term) -> Term:
    a, b = sp.symbols("a b", real=True)
    return is_met(sp.Eq(a, b), {a: first, b: second}, _SAME)


def _in_range(quantity: Bounded, now: Term, parameters: Cells) -> Term:
    cells = {**parameters, quantity.symbol: now}
    return every([numeric(now), *(is_met(bound, cells, _SAME) for bound in bounds_of(quantity))])


def bounds_of(quantity: Bounded) -> list[sp.Rel]:
    ends = ((sp.Ge, quantity.lower), (sp.Le, quantity.upper))
    return [way(quantity.symbol, end, evaluate=False) for way, end in ends if end is not None]


def _solves(study: StudyDraft) -> Iterator[tuple[str, str, str, float | None, float | None]]:
    paths = solved_paths(study)
    for regime in study.regimes:
        if {"summary", "steady_states"} & set(study.sections):
            by_rules = Regime.parse(regime).needs_policies(study.scenario)
            method = "policy functions" if by_rules else "Newton"
            residuals = [
                s.residual for s in solved_steady_states(study, regime) if math.isfinite(s.residual)
            ]
            solver = method if residuals else "none found"
            yield regime, "steady states", solver, max(residuals, default=None), None
        if "paths" in study.sections and study.game.states:
            what = f"path of {study.periods} periods"
            if path := paths.get(regime):
                solver = f"{path.solver} ({path.algorithm})"
                yield regime, what, solver, path.residual, path.deviation_gain
            else:
                yield regime, what, "not solved", None, None


def command_of(
    study: StudyDraft, regimes: Sequence[str | Regime], periods: int | None
) -> str | None:
    """The command line that makes the study again. None for a game made in Python."""
    model, start = study.model, study.scenario.chosen_start
    if isinstance(model.source, Game):
        return None
    is_listed = available_models().get(model.name) == model
    words = ["fishwars", "run", model.name if is_listed else str(model.source)]
    rows = input_rows(model, study.scenario, study.shape)
    for name, series in study.game.declared_series.items():
        if any(row["changed"] for row in rows if row["name"].startswith(f"{name}[")):
            first = int(study.scenario.start[study.game.time_name or ""])
            values = series.values[min(first, len(series.values) - 1) :]
            words += ["--set", f"{name}={','.join(map(repr, values))}"]
    for row in (row for row in rows if row["kind"] != "series"):
        if row["name"] in start and row["kind"] == "start":
            words += ["--start", f"{row['name']}={row['value']}"]
        # A parameter that is also an argument of `build` has that argument as its default.
        elif row["changed"] or (row["name"] in study.parameters and row["name"] in study.shape):
            words += ["--set", f"{row['name']}={row['value']}"]
    words += [word for regime in regimes for word in ("--regime", str(regime))]
    words += ["--finite"] * study.finite
    return shlex.join(words + ["--periods", str(periods)] * (periods is not None))
