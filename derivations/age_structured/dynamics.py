"""The journal version's figures 2 and 3: stocks and efforts over time."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fishwars import PALETTE, StudyDraft, TimePath, new_figure

REGIMES = {
    "cooperative": "Cooperation",
    "myopic": "Both fleets myopic",
    "stackelberg:fleet1": "Fleet 1 leads (Stackelberg)",
}
CLASSES = {1: "young fish", 2: "old fish"}


def plan(study: StudyDraft) -> None:
    study.periods = 15  # stocks settle within five years, which a longer axis would squeeze


def contribute(study: StudyDraft) -> None:
    # The paper's three regimes, less those that the user has left out of the study.
    paths = {name: study.path(r) for r, name in REGIMES.items() if r in study.regimes}
    if paths:
        study.add_figure(
            "figure2",
            _stocks(study, paths),
            "Journal figure 2. Stocks before harvest, escapement, and the stock at which "
            "marginal profit is zero.",
        )
        study.add_figure("figure3", _efforts(study, paths), "Journal figure 3. Fishing effort.")


def _stocks(study: StudyDraft, paths: dict[str, TimePath]) -> Figure:
    figure, grid = new_figure(2, len(paths), sharex=True, sharey="row", panel=(3.6, 2.7))
    for row, (i, fish) in zip(grid, CLASSES.items(), strict=True):
        cost, price, catchability = (study.parameters[f"{name}{i}"] for name in "cpq")
        colour = PALETTE[i - 1]
        for axes, path in zip(row, paths.values(), strict=True):
            stock = np.array(path.values[f"X{i}"])
            axes.plot(stock, color=colour)
            axes.plot(stock - path.values[f"H{i}"], color=colour, linestyle="--")
            if price * catchability > 0:  # else no stock is large enough to pay
                axes.axhline(cost / (price * catchability), color="black", linestyle=":")
        row[0].set_ylabel(f"{fish.capitalize()}, $X_{i}$ ({study.game.states[f'X{i}'].unit})")
        row[0].set_ylim(bottom=0)
    for top, bottom, name in zip(grid[0], grid[1], paths, strict=True):
        top.set_title(name, fontsize=11)
        bottom.set_xlabel("Year")
        bottom.locator_params(axis="x", integer=True)
    styles: dict[str, Any] = {
        "Stock before harvest": "-",
        "Escapement": "--",
        "Zero marginal profit, $c_i/(p_i q_i)$": ":",
    }
    handles = [Line2D([], [], color="black", linestyle=s, label=n) for n, s in styles.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(paths), frameon=False)
    return figure


def _efforts(study: StudyDraft, paths: dict[str, TimePath]) -> Figure:
    figure, grid = new_figure(1, len(paths), sharey=True, panel=(3.6, 3.0))
    for axes, (name, path) in zip(grid[0], paths.items(), strict=True):
        for (i, fish), style in zip(CLASSES.items(), ("-", "--"), strict=True):
            axes.plot(path.values[f"E{i}"], linestyle=style, label=f"Fleet {i} ({fish}), $E_{i}$")
        axes.set_title(name, fontsize=11)
        axes.set_xlabel("Year")
        axes.locator_params(axis="x", integer=True)
    grid[0, 0].set_ylabel("Effort")
    grid[0, 0].set_ylim(bottom=0)
    figure.legend(handles=grid[0, 0].lines, loc="outside lower center", ncols=2, frameon=False)
    return figure
