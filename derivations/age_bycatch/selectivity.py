"""From perfect selectivity to none, and the working paper's figure 3."""

from typing import Any

import numpy as np

from fishwars import PALETTE, Chart, StudyDraft, new_figure, sweep

from ..age_structured._reactions import DEFINITION, MARKS, reactions
from ..age_structured._variants import variant

SHARE = "share"  # of each fleet's catchability that also applies to the other class
PANELS = {"total payoff": "Joint profit", "E1": "Effort of fleet 1", "E2": "Effort of fleet 2"}
_POINTS = 41


def plan(study: StudyDraft) -> None:
    study.regimes = ["cooperative", "myopic", "nash"]
    study.periods = 15
    study.threats = ["myopic", "feedback"]


def contribute(study: StudyDraft) -> None:
    regimes = [regime for regime in MARKS if regime in study.regimes]
    if regimes:
        rows = _by_selectivity(study, regimes)
        marked = {row["regime"]: row for row in rows if row[SHARE] == 1 and row["case"]}
        if "nash" in marked:
            _without_selectivity(study, marked)


def _by_selectivity(study: StudyDraft, regimes: list[str]) -> list[dict[str, Any]]:
    game = variant(study.game, SHARE, {f"qb{i}": study.game[f"q{i}"] for i in (1, 2)})
    figure, grid = new_figure(1, len(PANELS), panel=(3.6, 3.0))
    table, notes = [], [f"Bycatch is qbi = {SHARE} * qi: 0 is perfect selectivity, and 1 is none."]
    for regime, colour in zip(regimes, PALETTE, strict=False):
        found = sweep(
            game,
            {SHARE: (0, 1, _POINTS)},
            regime=regime,
            set=study.parameters,
            start=study.scenario.chosen_start,
            searches=2,
            time_limit=study.time_limit,
        )
        rows = [_row(regime, row) for row in found.rows()]
        table += rows
        notes += [f"{regime}, at {SHARE} {s.at:.7g}: {s.what}." for s in found.switches]
        notes += [f"{regime}: {note}" for note in found.notes]
        x, stable = [row[SHARE] for row in rows], [row["stable"] is True for row in rows]
        for axes, column in zip(grid[0], PANELS, strict=True):
            y = np.array([row[column] for row in rows], dtype=float)
            axes.plot(x, y, "--", color=colour)
            axes.plot(x, np.where(stable, y, np.nan), color=colour, label=MARKS[regime][0])
    units = {name: quantity.unit for name, quantity in study.game.quantities.items()}
    units |= dict.fromkeys(
        ["payoff fleet1", "payoff fleet2", "total payoff"], study.game.payoff_unit
    )
    for axes, label in zip(grid[0], PANELS.values(), strict=True):
        axes.set(xlabel="Bycatch over target catchability", ylabel=label)
    grid[0, 0].set_ylabel(f"Joint profit ({study.game.payoff_unit})")
    grid[0, 0].plot([], [], "k--", label="Not a stable optimum")
    labelled = grid[0, 0].get_legend_handles_labels()
    figure.legend(*labelled, loc="outside lower center", ncols=3, frameon=False)
    title = "Steady states from perfect selectivity to none"
    charts = [Chart(label, SHARE, column, by="regime") for column, label in PANELS.items()]
    study.add_table("selectivity", table, title=title, units=units, charts=charts, notes=notes)
    study.add_figure("selectivity", figure, f"{title}.")
    return table


def _row(regime: str, row: dict[str, Any]) -> dict[str, Any]:
    kept = (SHARE, "X1", "X2", "E1", "E2", "payoff fleet1", "payoff fleet2")
    total = row["case"] and row["payoff fleet1"] + row["payoff fleet2"]
    evidence = {key: row[key] for key in ("status", "case", "stable", "first")}
    return {"regime": regime} | {key: row[key] for key in kept} | {"total payoff": total} | evidence


def _without_selectivity(study: StudyDraft, marked: dict[str, dict[str, Any]]) -> None:
    given = study.parameters | {f"qb{i}": study.parameters[f"q{i}"] for i in (1, 2)}
    rows, figure = reactions(study.game, given, marked)
    title = "Reaction functions with no selectivity"
    chart = Chart(title, "E1", "E2", kind="scatter", by="reacting")
    units = {name: study.game.quantities[name].unit for name in ("E1", "E2", "X1", "X2")}
    study.add_table("reactions", rows, title=title, units=units, charts=[chart], notes=[DEFINITION])
    study.add_figure(
        "reactions",
        figure,
        f"After the working paper's figure 3. {title}, over contours of joint steady-state profit. "
        "Where there are no contours the fleets would take more fish than there are.",
    )
