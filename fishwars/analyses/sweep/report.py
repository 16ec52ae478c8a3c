"""A sweep as tables, as terminal text, and as a figure of curves or of the map of cases."""

from __future__ import annotations

from dataclasses import asdict, replace
from itertools import chain, islice
from string import ascii_uppercase
from typing import TYPE_CHECKING

import numpy as np

from fishwars.analyses.shared.tables import MOST_CHARTS
from fishwars.analyses.sweep.result import Sweep
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.results import Row, payoff_columns
from fishwars.io.table import Chart, Table, descriptions_of, units_of
from fishwars.io.text import notes_text, paragraphs, table_text
from fishwars.model.game import Game

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 60  # rows, about one screen
_MAP_SIZE = (60, 24)  # letters across and down, to fit a terminal
_MOST_POINTS = 5000  # on a curve; a picture has fewer pixels across


def sweep_tables(game: Game, sweep: Sweep) -> dict[str, Table]:
    """The rows, with a chart of each value if one parameter varies, and then the switches."""
    table = _table(game, sweep, sweep.rows())
    if len(sweep.axes) > 1:
        return {"result": table}
    (parameter,) = sweep.axes
    names = [*game.states, *game.controls, *payoff_columns(dict.fromkeys(game.players))]
    charts = [Chart(name, parameter, name) for name in names[:MOST_CHARTS]]
    return {"result": replace(table, charts=charts), "switches": _switches(sweep)}


def sweep_text(game: Game, sweep: Sweep, *, with_rows: bool) -> str:
    blocks = []
    if with_rows and sweep.blocks is not None:
        rows = islice(chain.from_iterable(block.rows() for block in sweep.blocks), _MOST_SHOWN + 1)
        shown = [_brief(game, row) for row in rows]
        if len(shown) <= _MOST_SHOWN:
            blocks.append(table_text(replace(_table(game, sweep, shown), notes=())))
        else:
            blocks.append(f"{sweep.points:,} rows: --out FILE or --json gives them.")
    if sweep.case_map is not None:
        blocks.append(_map_text(sweep))
    elif len(sweep.axes) > 1:
        counts = [{"case": case, "points": count} for case, count in sweep.cases.items()]
        blocks.append(table_text(Table("Cases", counts)))
    elif sweep.switches:
        table = _switches(sweep)
        exact = [{"at": f"{s.at:.10g}", "what": s.what} for s in sweep.switches]
        blocks.append(table_text(replace(table, records=exact)))
    elif sweep.points > 1:
        blocks.append("No change of case or stability was found.")
    return paragraphs(*blocks, notes_text(sweep.notes))


def _table(game: Game, sweep: Sweep, rows: list[Row]) -> Table:
    def ours(labels: dict[str, str]) -> dict[str, str]:
        return {
            n: text for n, text in labels.items() if n in sweep.axes or n not in game.parameters
        }

    return Table(
        f"{game.title or 'Game'}: {sweep.regime} steady states over {', '.join(sweep.axes)}",
        rows,
        units=ours(units_of(game)),
        descriptions=ours(descriptions_of(game)),
        notes=sweep.notes,
    )


def _switches(sweep: Sweep) -> Table:
    return Table(f"Switches as {next(iter(sweep.axes))} rises", list(map(asdict, sweep.switches)))


def _brief(game: Game, row: Row) -> Row:
    """Without outputs and the columns that would crowd a terminal."""
    *_, residual, status, case, _, reached, _, note = row
    hidden = {*game.outputs, residual, status, reached, note}
    return {k: v for k, v in row.items() if k not in hidden} | {case: row[case] or row[status]}


def _map_text(sweep: Sweep) -> str:
    assert sweep.case_map is not None
    (across, xs), (up, ys) = sweep.axes.items()
    columns, lines = (
        np.argsort(axis)[np.linspace(0, len(axis) - 1, min(most, len(axis))).round().astype(int)]
        for axis, most in zip((xs, ys), _MAP_SIZE, strict=True)
    )
    letters = np.array(list(ascii_uppercase.ljust(len(sweep.cases), "?")))
    picture = [f"{ys[j]:>10.4g} | {''.join(letters[sweep.case_map[columns, j]])}" for j in lines]
    legend = [
        f"{letter}  {case} ({count:,} of {sweep.points:,})"
        for letter, (case, count) in zip(letters, sweep.cases.items(), strict=False)
    ]
    foot = f"{'':13}{across} from {xs.min():g} to {xs.max():g}"
    return paragraphs("\n".join([f"{up:>10}", *reversed(picture), foot]), "\n".join(legend))


def sweep_figure(game: Game, sweep: Sweep) -> Figure:
    figure = _curves(game, sweep) if sweep.case_map is None else _case_map(game, sweep)
    figure.suptitle(literal(f"{game.title or 'Game'}: {sweep.regime} steady states"), fontsize=11)
    return figure


def _case_map(game: Game, sweep: Sweep) -> Figure:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    assert sweep.case_map is not None
    count = len(sweep.cases)
    colours = PALETTE if count <= len(PALETTE) else colormaps["turbo"](np.linspace(0, 1, count))
    figure, grid = new_figure(panel=(6.0, 4.4 + 0.2 * count))
    axes = grid[0, 0]
    (across, xs), (up, ys) = sweep.axes.items()
    edges = []
    for values in (xs, ys):
        half = (values[1] - values[0] if len(values) > 1 else abs(values[0]) or 1) / 2
        edges += [values[0] - half, values[-1] + half]
    axes.imshow(
        sweep.case_map.T,
        cmap=ListedColormap(list(colours[:count])),  # a tuple of two may pass for (colour, alpha)
        vmin=-0.5,
        vmax=count - 0.5,
        origin="lower",
        extent=edges,
        aspect="auto",
        interpolation="nearest",
    )
    axes.set(xlabel=_label(game, across), ylabel=_label(game, up))
    axes.grid(visible=False)
    axes.set(xlim=sorted(edges[:2]), ylim=sorted(edges[2:]))
    handles = [Patch(color=c, label=literal(k)) for k, c in zip(sweep.cases, colours, strict=False)]
    figure.legend(handles=handles, loc="outside lower center", frameon=False)
    return figure


def _curves(game: Game, sweep: Sweep) -> Figure:
    from matplotlib.lines import Line2D

    (parameter,) = sweep.axes
    rows = sweep.rows()[:: max(1, sweep.points // _MOST_POINTS)]
    rows.sort(key=lambda row: row[parameter])
    names = [*game.states, *game.controls, *payoff_columns(dict.fromkeys(game.players))]
    names = names[:MOST_CHARTS]
    columns = min(3, len(names))
    figure, grid = new_figure(-(-len(names) // columns), columns, panel=(3.6, 2.6))
    x = np.array([row[parameter] for row in rows])
    # No line is drawn across a switch, where the values may jump.
    cuts = np.searchsorted(x, [switch.at for switch in sweep.switches])
    stable = np.array([row.get("(stable)", row["stable"]) is True for row in rows])
    for axes, name in zip(grid.flat, names, strict=False):
        y = np.array([row[name] for row in rows], dtype=float)
        for part in filter(len, np.split(np.arange(len(x)), cuts)):
            style = "-" if stable[part[len(part) // 2]] else "--"
            marker = "." if len(rows) <= 50 or len(part) == 1 else ""
            axes.plot(x[part], y[part], color=PALETTE[0], linestyle=style, marker=marker)
        for switch in sweep.switches:
            axes.axvline(switch.at, color="grey", linestyle=":")
        axes.set(xlabel=_label(game, parameter), ylabel=_label(game, name))
    for axes in grid.flat[len(names) :]:
        axes.set_visible(False)
    handles = [
        Line2D([], [], color=PALETTE[0], label="Stable"),
        Line2D([], [], color=PALETTE[0], linestyle="--", label="Not stable"),
        Line2D([], [], color="grey", linestyle=":", label="Switch"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _label(game: Game, name: str) -> str:
    unit = units_of(game).get(name)
    return literal(f"{name} ({unit})" if unit else name)
