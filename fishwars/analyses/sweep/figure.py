"""A sweep as a figure: curves along one parameter, or the map of cases over two."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fishwars.analyses.shared.tables import MOST_CHARTS
from fishwars.analyses.sweep.result import Sweep
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.results import payoff_columns
from fishwars.io.table import units_of
from fishwars.model.game import Game

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS = 5000  # on a curve; a picture has fewer pixels across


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
