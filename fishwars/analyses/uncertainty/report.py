"""A Monte Carlo run as tables, a tornado figure and terminal text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

from fishwars.analyses.uncertainty.result import Swing, Uncertainty
from fishwars.analyses.uncertainty.solve import TOTAL
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.table import Chart, Table, units_of
from fishwars.io.text import notes_text, paragraphs, table_text
from fishwars.model.game import Game

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHARTED = 4
_MOST_DRAWS_SHOWN = 10_000
_LOW, _HIGH = "at its 5% point", "at its 95% point"


def uncertainty_tables(game: Game, found: Uncertainty, charted: Sequence[str]) -> dict[str, Table]:
    units = _units(game)
    stated = ", ".join(f"{name} {text}" for name, text in found.distributions.items())
    quantiles = [{"quantity": n, "unit": units.get(n, ""), **q} for n, q in found.quantiles.items()]
    tables = {
        "quantiles": Table(
            f"Steady states under {found.regime}, over {found.draws:,} draws",
            quantiles,
            notes=(f"Drawn independently with seed {found.seed}: {stated}.", *found.notes),
        ),
        "chances": Table(
            f"Chances under {found.regime}, as shares of all draws",
            found.chances(),
            notes=("From low to high is a 95% interval that lets the undecided go either way.",),
        ),
    }
    for quantity in charted:
        name = "tornado" if quantity == charted[0] else f"tornado {quantity}"
        tables[name] = _tornado_table(found, quantity, units.get(quantity, ""))
    return tables


def draws_table(game: Game, found: Uncertainty) -> Table:
    rows = (row for block in found.blocks or () for row in block.rows())
    shown = list(islice(rows, _MOST_DRAWS_SHOWN))
    note = f"{len(shown):,} of {found.draws:,} draws are here: a .csv or .parquet file holds all."
    return Table(
        "Each draw", shown, units=units_of(game), notes=[note] * (len(shown) < found.draws)
    )


def usual_quantities(game: Game) -> list[str]:
    """Those that get a tornado unless the user names others."""
    payoff = [TOTAL] if game.players[1:] else [f"payoff {player}" for player in game.players]
    return [*payoff, *(game.states or game.controls)][:_MOST_CHARTED]


def tornado_figure(game: Game, found: Uncertainty, charted: Sequence[str]) -> Figure:
    columns, units = min(2, len(charted)), _units(game)
    height = 1.2 + 0.35 * len(found.distributions)
    figure, grid = new_figure(-(-len(charted) // columns), columns, panel=(4.8, height))
    for axes, quantity in zip(grid.flat, charted, strict=False):
        swings = [swing for swing in found.tornado if swing.quantity == quantity]
        centre = swings[0].at_median or 0.0
        for side, (label, offset) in enumerate(((_LOW, -0.18), (_HIGH, 0.18))):
            changes = [_changes(swing)[side] or 0.0 for swing in swings]
            places = [place + offset for place in range(len(swings))]
            bars = axes.barh(places, changes, 0.36, left=centre, color=PALETTE[side], label=label)
            for bar in bars:
                bar.sticky_edges.x.clear()
        axes.axvline(centre, color="black", linewidth=0.8)
        axes.set_yticks(range(len(swings)), [literal(_label(swing)) for swing in swings])
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.set_xlabel(literal(quantity + f" ({units.get(quantity)})" * bool(units.get(quantity))))
    for axes in grid.flat[len(charted) :]:
        axes.remove()
    handles = grid[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(literal(f"One parameter at a time, under {found.regime}"), fontsize=11)
    return figure


def uncertainty_text(game: Game, found: Uncertainty, charted: Sequence[str]) -> str:
    tables = uncertainty_tables(game, found, charted[:1])
    notes = [note for table in tables.values() for note in table.notes]
    shown = (table_text(replace(table, notes=())) for table in tables.values())
    return paragraphs(*shown, notes_text(notes))


def _tornado_table(found: Uncertainty, quantity: str, unit: str) -> Table:
    swings = [swing for swing in found.tornado if swing.quantity == quantity]
    rows = [
        {"parameter": _label(swing)} | dict(zip((_LOW, _HIGH), _changes(swing), strict=True))
        for swing in swings
    ]
    centre = (
        "no steady state found" if swings[0].at_median is None else f"{swings[0].at_median:.6g}"
    )
    return Table(
        f"Change in {quantity} as one parameter leaves its median",
        rows,
        units=dict.fromkeys((_LOW, _HIGH), unit),
        charts=[Chart(f"Change in {quantity}", "parameter", (_LOW, _HIGH), kind="tornado")],
        notes=(f"With every parameter at its median, {quantity}: {centre}.",),
    )


def _changes(swing: Swing) -> list[float | None]:
    centre = swing.at_median
    return [
        None if x is None or centre is None else x - centre for x in (swing.at_low, swing.at_high)
    ]


def _label(swing: Swing) -> str:
    missing = ", not all solved" * (None in _changes(swing))
    return f"{swing.parameter} ({swing.parameter_low:.3g} to {swing.parameter_high:.3g}{missing})"


def _units(game: Game) -> dict[str, str]:
    return units_of(game) | {TOTAL: game.payoff_unit}
