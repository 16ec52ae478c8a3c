"""A simulation is shown as tables, as fan charts and as terminal text."""

from __future__ import annotations

from dataclasses import asdict, replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from fishwars.analyses.simulate.result import Outcome, Simulation
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.results import Row
from fishwars.io.table import Chart, Table, units_of, with_unit
from fishwars.io.text import notes_text, paragraphs, table_text
from fishwars.model.game import Game

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 5  # quantities; more would be too small to read
_PERIODS_PRINTED = 11
_BINS = 40
_DASHES = ("-", "--", ":", "-.")  # of the chances, by limit
_LIMIT_LINE: dict[str, Any] = {"color": "#B02A1E", "linewidth": 0.9, "linestyle": "--"}


def simulation_tables(game: Game, found: Simulation) -> dict[str, Table]:
    units, outcomes = units_of(game), found.outcomes
    title = f"{game.title or 'Game'}: {found.paths:,} path{'s' * (found.paths > 1)}"
    cautions = [f"{o.rule}: " * bool(found.others) + text for o in outcomes for text in o.cautions]
    tables = {
        "rules": Table(
            f"{title} of {found.periods} periods, with seed {found.seed}",
            [_figures(game, found, outcome) for outcome in outcomes],
            notes=(*cautions, *found.notes),
            side_by_side=True,
        ),
        "long run": Table(
            f"The distribution in the last period, {_dates(found)[-1]}",
            [
                ({"rule": o.rule} if found.others else {})
                | {"quantity": name, "unit": units.get(name, ""), **figures}
                for o in outcomes
                for name, figures in o.long_run.items()
            ],
        ),
        "quantiles": Table("The distribution in each period", found.rows()),
    }
    if found.limits:
        when = "period" if found.year is None else "year"
        columns = {
            f"{name} < {found.limits[name]:.6g}" + f" ({i}. {o.rule})" * bool(found.others): chances
            for i, o in enumerate(outcomes, 1)
            for name, chances in o.chances.items()
        }
        rows = [
            {when: date} | {heading: chances[t] for heading, chances in columns.items()}
            for t, date in enumerate(_dates(found))
        ]
        title = "The chance of lying below a limit"
        tables["chances"] = Table(title, rows, charts=[Chart(title, when, [*columns])])
    trials = [{"rule": o.rule} | asdict(t) for o in outcomes if o.tuning for t in o.tuning.trials]
    if trials:
        charts = [Chart(f"The {y} of each trial", "at", y, by="rule") for y in ("value", "risk")]
        tables["tuning"] = Table("The trials of the tuned parameter", trials, charts=charts)
    return tables


def simulation_text(game: Game, found: Simulation) -> str:
    tables = simulation_tables(game, found)
    shown = [replace(tables["rules"], notes=()), tables["long run"]]
    if chances := tables.get("chances"):
        # Risks change fastest at first.
        periods = np.geomspace(1, found.periods, _PERIODS_PRINTED).round().astype(int) - 1
        shown.append(replace(chances, records=[chances.records[t] for t in np.unique(periods)]))
    return paragraphs(*map(table_text, shown), notes_text(tables["rules"].notes))


def _figures(game: Game, found: Simulation, outcome: Outcome) -> Row:
    row: Row = {"rule": outcome.rule}
    if outcome.tuning:
        row[f"best {outcome.tuning.parameter}"] = outcome.tuning.at
    values = {p: (outcome.present_values[p], outcome.standard_errors[p]) for p in game.players}
    named = {f"value to {player}": pair for player, pair in values.items()}
    named |= {"total value": outcome.total} if len(values) > 1 else {}
    named |= {"gain over the first rule": outcome.gain} if outcome is not found else {}
    for name, (value, error) in named.items():
        row[with_unit(name, game.payoff_unit)] = "none" if value is None else value
        row[f"standard error of the {name}"] = None if error is None else float(f"{error:.3g}")
    for player, value in outcome.values_shown.items():
        row[f"value to {player} of the periods shown"] = "none" if value is None else value
    for name in game.controls:
        row[with_unit(f"mean {name}", game.controls[name].unit)] = np.mean(outcome.means[name])
        row[f"mean change in {name}, as a share"] = outcome.variation[name]
    for name, limit in found.limits.items():
        row[f"greatest chance that {name} < {limit:.6g}"] = max(outcome.chances[name])
        row[f"chance that ever {name} < {limit:.6g}"] = outcome.chances_ever[name]
    return row


def fan_figure(game: Game, found: Simulation) -> Figure:
    """A row for each quantity: a fan for each rule, and then the last period's distributions."""
    names = [n for n in (*found.limits, *game.states, *game.controls) if n in found.quantiles]
    names, outcomes = [*dict.fromkeys(names)][:_MOST_PANELS], found.outcomes
    dates, units = _dates(found), units_of(game)
    figure, grid = new_figure(
        len(names) + bool(found.limits),
        len(outcomes) + 1,
        panel=(4.4 if len(outcomes) < 3 else 3.0, 2.1),
        width_ratios=[*[2] * len(outcomes), 1],
        sharey="row",
    )
    for (*fans, side), name in zip(grid, names, strict=False):
        for axes, outcome, colour in zip(fans, outcomes, PALETTE, strict=False):
            _fan(axes, dates, outcome, name, colour)
        fans[0].set_ylabel(literal(with_unit(name, units[name])))
        for axes in (*fans, side) if name in found.limits else ():
            axes.axhline(found.limits[name], **_LIMIT_LINE)
        bins = np.histogram_bin_edges([], _BINS, side.get_ylim())
        for outcome, colour in zip(outcomes, PALETTE, strict=False):
            last = outcome._last[name]
            shares = np.histogram(last[np.isfinite(last)], bins)[0] / len(last)
            side.stairs(shares, bins, orientation="horizontal", color=colour, fill=True, alpha=0.4)
        side.set_ylim(bins[0], bins[-1])
    for column, (outcome, colour) in enumerate(zip(outcomes, PALETTE, strict=False)):
        tuned = outcome.tuning and f"\n{outcome.tuning.parameter} = {outcome.tuning.at:.4g}"
        grid[0, column].set_title(literal(outcome.rule + (tuned or "")), fontsize=10, wrap=True)
        grid[-1, column].set_xlabel("Period" if found.year is None else "Year")
        for (name, chances), dash in zip(outcome.chances.items(), cycle(_DASHES)):
            grid[-1, column].plot(dates, chances, dash, color=colour, label=literal(name))
        for axes in grid[:, column]:
            axes.xaxis.get_major_locator().set_params(integer=True, nbins=6)
    when = "period " * (found.year is None) + str(dates[-1])
    grid[0, -1].set_title(f"Shares of paths\nin {when}", fontsize=10)
    if found.limits:
        grid[-1, 0].set(ylabel="Chance below limit", ylim=(0, None))
        grid[-1, 0].legend(frameon=False, fontsize=9)
        grid[-1, -1].set_visible(False)
    labels = ", ".join(found.quantiles[names[0]])
    figure.supxlabel(f"Lines are means. Bands lie between the quantiles {labels}.", fontsize=9)
    return figure


def _fan(axes: Any, dates: range, outcome: Outcome, name: str, colour: str) -> None:
    levels = [*outcome.quantiles[name].values()]
    for low, high in zip(levels[: len(levels) // 2], reversed(levels), strict=False):
        axes.fill_between(dates, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.plot(dates, outcome.means[name], color=colour)


def _dates(found: Simulation) -> range:
    return range(found.year or 0, (found.year or 0) + found.periods)
