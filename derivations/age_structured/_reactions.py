"""Reaction functions over contours of joint profit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fishwars import PALETTE, Game, new_figure, sweep

from ._plane import Plane
from ._variants import variant

Rows = list[dict[str, Any]]
MARKS = {"cooperative": ("Cooperation", "*"), "nash": ("Open-loop Nash", "o")}
DEFINITION = (
    "A fleet's reaction is its steady-state effort when it maximises its present value and the "
    "other's effort is constant. The two cross at the open-loop Nash steady state."
)
_POINTS = 41


def reaction(game: Game, parameters: Mapping[str, float], fleet: int, most: float) -> Rows:
    """`fleet`'s replies to the other's efforts from 0 to `most`."""
    given = f"E{3 - fleet}"
    found = sweep(variant(game, given), {given: (0, most, _POINTS)}, set=parameters, searches=2)
    kept = ("E1", "E2", "X1", "X2", "stable", "status")
    return [{"reacting": f"fleet{fleet}"} | {k: row[k] for k in kept} for row in found.rows()]


def reactions(
    game: Game, parameters: Mapping[str, float], marked: Mapping[str, Mapping[str, float]]
) -> tuple[Rows, Figure]:
    """Both fleets' reactions, in a window that holds the steady states `marked` by regime."""
    efforts = np.array([[state[name] for name in ("E1", "E2")] for state in marked.values()])
    most = 1.5 * (efforts.max() or 1.0)
    curves = {fleet: reaction(game, parameters, fleet, most) for fleet in (1, 2)}

    plane = Plane(game, parameters)
    E1, E2 = np.meshgrid(*[np.linspace(0, most, 120)] * 2)
    with np.errstate(all="ignore"):
        point = (*plane.rest(E1, E2), E1, E2)
        profit = plane.function(sum(game.payoffs.values()))(*point)
        for constraint in game.constraints:
            profit = np.where(plane.function(constraint.slack)(*point) >= 0, profit, np.nan)

    figure, grid = new_figure(panel=(5.8, 5.4))
    axes = grid[0, 0]
    axes.grid(visible=False)
    best = np.nanmax(profit, initial=0.0)
    if best > 0:
        levels = best * np.array([0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99])
        contours = axes.contour(E1, E2, profit, levels, colors="grey", linewidths=0.7)
        axes.clabel(contours, fmt="%.4g", fontsize=8)
    axes.plot([], [], color="grey", linewidth=0.7, label=f"Joint profit ({game.payoff_unit})")
    for fleet, rows in curves.items():
        x, y = np.array([[row["E1"], row["E2"]] for row in rows], dtype=float).T
        stable = np.array([row["stable"] is True for row in rows])
        colour = PALETTE[fleet - 1]
        axes.plot(x, y, color=colour, linestyle="--")
        axes.plot(x, np.where(stable, y, np.nan), color=colour, label=f"Fleet {fleet}'s reaction")
    if not all(row["stable"] for rows in curves.values() for row in rows):
        axes.plot([], [], "k--", label="Not a stable optimum")
    for regime, (x, y) in zip(marked, efforts, strict=True):
        label, mark = MARKS[regime]
        axes.plot(x, y, f"k{mark}", markersize=9, label=label, clip_on=False, zorder=5)
    axes.set(xlim=(0, most), ylim=(0, most))
    axes.set(xlabel="Effort of fleet 1, $E_1$", ylabel="Effort of fleet 2, $E_2$")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return [*curves[1], *curves[2]], figure
