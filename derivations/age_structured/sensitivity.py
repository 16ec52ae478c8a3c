"""The journal's figures 4 to 6, and what its section 5.3 says of them."""

from collections.abc import Mapping
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishwars import PALETTE, Chart, Game, Scenario, StudyDraft, new_figure, sweep
from fishwars.claims import Claims, Point

Rows = list[dict[str, Any]]
SOURCE = "Journal, section 5.3"
FIGURES = {"q1": 4, "delta": 5, "alpha1": 6}
CASES = {"interior": "i", "E2 >= 0 binds": "ii", "E1 >= 0 binds": "iii"}
_POINTS = 61


def contribute(study: StudyDraft) -> None:
    for name, number in FIGURES.items() if "cooperative" in study.regimes else ():
        rows, found = _swept(study.scenario, name)
        described = study.game.parameters[name].description.lower()
        caption = f"Journal figure {number}. The cooperative steady state by {described}, {name}."
        units = {key: quantity.unit for key, quantity in study.game.quantities.items()}
        for i in (1, 2):
            units |= {f"{what} {i}": units[f"X{i}"] for what in ("escapement", "zero profit")}
            units[f"payoff fleet{i}"] = study.game.payoff_unit
        study.add_table(
            f"figure{number}",
            rows,
            title=caption,
            units=units,
            charts=[Chart("Stocks", name, ["X1", "X2"]), Chart("Efforts", name, ["E1", "E2"])],
            notes=[*(f"At {name} = {s.at:.7g}: {s.what}." for s in found.switches), *found.notes],
        )
        switches = [switch.at for switch in found.switches]
        study.add_figure(f"figure{number}", _figure(study.game, name, rows, switches), caption)


def claims(book: Claims) -> None:
    paper = book.case(draws=0, label="cooperation, the journal's parameters but one")
    for id, text, printed, what in (
        ("fleet1-enters", "The q1 at which fleet 1 enters", "0.027", "E1 >= 0 stops binding"),
        ("fleet2-leaves", "The q1 at which fleet 2 leaves", "0.047", "E2 >= 0 starts to bind"),
    ):
        paper.number(f"j.figure4.{id}", SOURCE, text, printed, partial(_threshold, what))
    for name, order in (("q1", "iii, i, ii"), ("delta", "iii, i"), ("alpha1", "iii, i")):
        text = f"As {name} rises the cases are {order}."
        paper.predicate(f"j.figure{FIGURES[name]}.cases", SOURCE, text, partial(_in, name, order))
    for name, case, column, direction in (
        ("q1", "i", "E1", "rises"),
        ("q1", "i", "E2", "falls"),
        ("q1", "i", "X1", "falls"),
        ("q1", "i", "X2", "falls"),
        ("delta", "", "X1", "falls"),
        ("delta", "", "X2", "falls"),
        ("delta", "i", "E1", "rises"),
        ("delta", "i", "E2", "falls"),
        ("alpha1", "i", "E1", "rises"),
        ("alpha1", "i", "X1", "rises"),
        ("alpha1", "i", "escapement 1", "falls"),
        ("alpha1", "i", "escapement 2", "falls"),
    ):
        paper.predicate(
            f"j.figure{FIGURES[name]}.{column.replace(' ', '')}",
            SOURCE,
            f"{f'In Case {case}), as' if case else 'As'} {name} rises, {column} {direction}.",
            partial(_moves, name, case, column, direction),
        )
    text = "By Case ii) the escapement of young fish has come nearer its zero-profit level."
    paper.predicate("j.figure4.excess1", SOURCE, text, _young_fish_are_pressed)
    text = "In Case iii) the escapement of old fish stays above its zero-profit level."
    paper.predicate("j.figure4.old-escapement", SOURCE, text, _old_fish_are_spared)


def _swept(scenario: Scenario, name: str) -> tuple[Rows, Any]:
    return _solve(_Same(scenario), name)


class _Same:
    """Scenarios that are equal share their sweeps: the figures' and the claims' usually are."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._key = scenario.game.content, *scenario.parameters.items(), *scenario.start.items()

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self._key == other._key


@lru_cache(maxsize=6)
def _solve(same: _Same, name: str) -> tuple[Rows, Any]:
    scenario = same.scenario
    found = sweep(
        scenario.game,
        {name: (*_span(scenario.parameters, name), _POINTS)},
        set=scenario.parameters,
        start=scenario.chosen_start,
        searches=2,
    )
    rows = []
    for row in found.rows():
        at = scenario.parameters | row
        shown = ("X1", "X2", "E1", "E2", "payoff fleet1", "payoff fleet2")
        rows.append({name: row[name], "case": CASES.get(row["case"], row["case"] or row["status"])})
        rows[-1] |= {key: row[key] for key in shown}
        for i in (1, 2):
            yields = at[f"p{i}"] * at[f"q{i}"]
            rows[-1][f"escapement {i}"] = row["case"] and row[f"X{i}"] - row[f"H{i}"]
            rows[-1][f"zero profit {i}"] = at[f"c{i}"] / yields if yields else None
    return rows, found


def _span(parameters: Mapping[str, float], name: str) -> tuple[float, float]:
    """The journal's ranges at its parameters, and the like around others."""
    value = parameters[name]
    if name == "q1":
        return (round(value * 2 / 3, 15), round(value * 5 / 3, 15)) if value else (0, 0.05)
    return 0, max(value, 0.25 if name == "delta" else parameters["alpha2"]) or 1


def _figure(game: Game, name: str, rows: Rows, switches: list[float]) -> Figure:
    def column(key: str) -> Any:
        return np.array([row[key] for row in rows], dtype=float)

    figure, grid = new_figure(1, 3, sharex=True, panel=(3.6, 3.0))
    x, efforts = column(name), grid[0, 2]
    for i, axes, fish in zip((1, 2), grid[0], ("Young", "Old"), strict=False):
        for key, style in ((f"X{i}", "-"), (f"escapement {i}", "--"), (f"zero profit {i}", ":")):
            axes.plot(x, column(key), style, color=PALETTE[i - 1])
        axes.set_ylabel(f"{fish} fish, $X_{i}$ ({game.states[f'X{i}'].unit})")
        efforts.plot(x, column(f"E{i}"), color=PALETTE[i - 1], label=f"Fleet {i}")
    efforts.set_ylabel("Effort")
    efforts.legend(frameon=False)
    for axes in grid[0]:
        for low, high in pairwise([x[0], *switches, x[-1]]):
            middle = (low + high) / 2
            case = rows[np.abs(x - middle).argmin()]["case"]
            axes.text(middle, 1.02, case, ha="center", transform=axes.get_xaxis_transform())
        for at in switches:
            axes.axvline(at, color="grey", linewidth=0.8)
        axes.set_xlabel(f"{game.parameters[name].description}, {name}")
        axes.set_ylim(bottom=0)
    styles: dict[str, Any] = {"Stock": "-", "Escapement": "--", "Zero marginal profit": ":"}
    handles = [Line2D([], [], color="black", linestyle=s, label=n) for n, s in styles.items()]
    handles.append(Line2D([], [], color="grey", linewidth=0.8, label="Change of case"))
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _threshold(what: str, point: Point) -> float:
    switches = _swept(point.scenario, "q1")[1].switches
    return next((switch.at for switch in switches if switch.what == what), np.nan)


def _in(name: str, order: str, point: Point) -> tuple[bool, str]:
    switches = _swept(point.scenario, name)[1].switches
    cases = [*(switch.below for switch in switches), *(switch.above for switch in switches[-1:])]
    found = ", ".join(CASES.get(case, case) for case in cases)
    return found == order, f"It changes at {', '.join(f'{s.at:.6g}' for s in switches)}."


def _moves(name: str, case: str, column: str, direction: str, point: Point) -> tuple[Any, str]:
    rows = [row for row in _swept(point.scenario, name)[0] if case in ("", row["case"])]
    if len(rows) < 2:
        return None, "The case does not arise."
    values = [row[column] for row in rows]
    steps = np.diff(values) * (1 if direction == "rises" else -1)
    return bool((steps > 0).all()), (
        f"Over {len(rows)} values of {name} from {rows[0][name]:.4g} to {rows[-1][name]:.4g} it "
        f"goes from {values[0]:.5g} to {values[-1]:.5g}, and {direction} in "
        f"{(steps > 0).sum()} of the {len(steps)} steps."
    )


def _excesses(point: Point, fleet: int, case: str) -> list[float]:
    """Escapement less its zero-profit level, along the stretch of figure 4 that is in `case`."""
    rows = [row for row in _swept(point.scenario, "q1")[0] if row["case"] == case]
    return [row[f"escapement {fleet}"] - row[f"zero profit {fleet}"] for row in rows]


def _young_fish_are_pressed(point: Point) -> tuple[bool | None, str]:
    before, after = (_excesses(point, 1, case) for case in ("iii", "ii"))
    if not (before and after):
        return None, "The cases do not arise."
    return max(after) < min(before), (
        f"The excess is at least {min(before):.4g} in Case iii), and goes from {after[0]:.4g} to "
        f"{after[-1]:.4g} in Case ii)."
    )


def _old_fish_are_spared(point: Point) -> tuple[bool | None, str]:
    excesses = _excesses(point, 2, "iii")
    least = min(excesses, default=np.nan)
    return least > 0 if excesses else None, f"The least excess is {least:.5g}."
