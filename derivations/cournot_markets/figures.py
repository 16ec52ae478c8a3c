"""The paper's figures 1 to 6, the measures of each basin, and orbit diagrams."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fishwars import PALETTE, Chart, Game, StudyDraft, maps, new_figure

from ._interior import interior
from ._paper import GRID, MODEL, PANELS, REGIMES, Panel, figure_4_contacts

_CAPTIONS = {
    "2": "Competition. Cheaper harvesting shrinks the feasible set; quicker forecasts enlarge it.",
    "3": "Competition. Here quicker forecasts shrink the feasible set.",
    "4": "Competition. As costs fall the boundary touches LC: holes appear, and then pieces. "
    "Z marks the number of preimages in the window.",
    "5": "Competition. Final-state sensitivity, and a stable cycle beside the steady state.",
    "6": "Cooperation, at the parameters of figures 2(c) and 5.",
}
_REGIONS = np.array([[3.2, 2.6], [0.5, 2.0]])


def contribute(study: StudyDraft) -> None:
    study.add_figure(
        "figure1",
        _existence(study.model.scenario().game),
        "Figure 1. Equilibria lie where the relative harvest meets alpha - beta X. The paper "
        "gives no parameters; these are figure 2's with other costs. The titles count the "
        "equilibria under competition.",
    )
    for number, caption in _CAPTIONS.items():
        study.add_figure(f"figure{number}", _basins(number), f"Figure {number}. {caption}")
    study.add_figure(
        "orbits",
        _orbits(),
        "Where the orbit from (1.5, 1.5) ends up, with forecasts and with the stock in view. "
        "Grey is extinction.",
    )
    study.add_table(
        "basins",
        [_measures(name, panel) for name, panel in PANELS.items()],
        title="The feasible sets of the paper's figures",
        charts=[Chart("Feasible share of the window", "figure", "feasible", kind="column")],
        notes=[
            f"Shares of {GRID} by {GRID} cells of [0, 4] x [0, 4]. The safe distance is from the "
            "steady state to the nearest cell that is not feasible. The uncertainty exponent is "
            "1 for a smooth boundary. The last column is the share of stocks in [0, 4] that are "
            "feasible if players see the stock."
        ],
    )
    study.add_table(
        "contacts",
        [
            {"gamma": contact.at, "within": contact.within, "what": contact.what} | contact.point
            for contact in figure_4_contacts()
        ],
        title="Figure 4: where LC touches the boundary, as gamma falls from 1.75 to 1.71",
    )


def _measures(name: str, panel: Panel) -> dict[str, Any]:
    found = panel.basins
    return {
        "figure": name,
        "regime": panel.regime,
        "a": panel.a,
        "b": panel.b,
        "gamma": panel.gamma,
        "lambda": panel.weight,
        **found.shares,
        "pieces": found.pieces,
        "holes": found.holes,
        "safe distance": found.safe_distance,
        "uncertainty exponent": found.uncertainty_exponent,
        "feasible if informed": panel.informed.shares["feasible"],
    }


def _existence(game: Game) -> Figure:
    from scipy.optimize import brentq, minimize_scalar

    def relative(regime: str, gamma: float) -> Any:
        harvest = interior(game, regime).harvest(Panel(4.8, 2, gamma, 1).settings)
        return lambda X: harvest(X) / X

    def least_gap(gamma: float) -> Any:
        g = relative("myopic", gamma)
        return minimize_scalar(lambda X: g(X) - (3 - X), bounds=(0.01, 3), method="bounded")

    tangent = brentq(lambda gamma: least_gap(gamma).fun, 0.7, 1.1, xtol=1e-7)
    cases = {"No equilibrium": 0.65, "One, at a tangency": tangent, "Two": 1.1, "One": 2.0}
    figure, grid = new_figure(2, 2, sharex=True, sharey=True, panel=(3.6, 2.8))
    stocks = np.linspace(1e-6, 3, 3000)
    for axes, letter, (title, gamma) in zip(grid.flat, "abcd", cases.items(), strict=True):
        axes.plot(stocks, 3 - stocks, color="black", linewidth=1, label=r"$\alpha - \beta X$")
        for regime, symbol, style, colour in zip(
            REGIMES, ("g", "g^V"), ("-", "--"), PALETTE, strict=False
        ):
            g = relative(regime, gamma)(stocks)
            axes.plot(stocks, g, style, color=colour, label=f"{REGIMES[regime]}, ${symbol}(X)$")
            meeting = stocks[np.flatnonzero(np.diff(g > 3 - stocks))]
            if regime == "myopic" and gamma == tangent:
                meeting = np.array([least_gap(gamma).x])
            axes.plot(meeting, 3 - meeting, "o", color=colour, markersize=5)
        axes.set_title(rf"({letter}) {title}: $\gamma$ = {gamma:.4g}", fontsize=11)
        axes.set(
            xlim=(0, 3), ylim=(0, 4.5), xlabel="Stock, $X$", ylabel="Harvest per unit of stock"
        )
        axes.label_outer()
    handles = grid[0, 0].get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _basins(number: str) -> Figure:
    panels = {name[1:]: panel for name, panel in PANELS.items() if name[0] == number}
    rows, side = (2 if len(panels) == 4 else 1), (6.0 if len(panels) == 1 else 3.7)
    figure, grid = new_figure(rows, len(panels) // rows, panel=(side, side), sharey=True)
    handles: dict[str, Any] = {}
    for axes, (letter, panel) in zip(grid.flat, panels.items(), strict=True):
        curves = maps.critical_curves(panel.map) if number in "45" else []
        boundary = panel.stable_set if number + letter == "2a" else None
        drawn = maps.draw_basins(axes, panel.basins, curves, boundary)
        axes.plot([0, 4], [0, 4], color="#777777", linewidth=0.5)
        for fixed in panel.equilibria:
            if fixed.saddle:
                style = {"color": "black", "markerfacecolor": "white", "markersize": 4}
                drawn += axes.plot(*fixed.point, "o", label="Saddle", **style)
        if number == "4":
            for point, sources in zip(_REGIONS, maps.preimages(panel.map, _REGIONS), strict=True):
                axes.annotate(f"$Z_{len(sources)}$", point, ha="center", va="center")
        handles |= {handle.get_label(): handle for handle in drawn}
        values = rf"$a$ = {panel.a}, $b$ = {panel.b}, $\gamma$ = {panel.gamma}, "
        values += rf"$\lambda$ = {panel.weight}"
        axes.set_title(f"({letter}) {values}" if letter else values, fontsize=10)
        axes.set(xlabel="Stock, $X$", ylabel="Forecast, $X^e$")
        axes.set(xticks=range(5), yticks=range(5))
        axes.label_outer()
    columns = len(handles) if len(panels) > 1 else 3
    figure.legend(
        handles=list(handles.values()), loc="outside lower center", ncols=columns, frameon=False
    )
    return figure


def _orbits() -> Figure:
    figure, grid = new_figure(1, 3, panel=(3.7, 3.2))
    start, costs = {"X": 1.5, "Xe": 1.5}, {"gamma1,gamma2": (1.0, 30.0)}
    informed = {k: v for k, v in PANELS["3a"].settings.items() if k != "lambda"} | {"informed": 1}
    diagrams: dict[str, dict[str, Any]] = {
        r"Figure 3's fishery, by $\lambda$": {"along": {"lambda": (0.01, 1)}},
        r"The same, by $\gamma$, at $\lambda$ = 0.3": {"along": costs},
        r"The same, by $\gamma$, informed": {"along": costs, "set": informed, "start": {"X": 1.5}},
    }
    for axes, letter, (title, options) in zip(grid.flat, "abc", diagrams.items(), strict=True):
        options = {"regime": "myopic", "set": PANELS["3a"].settings, "start": start} | options
        maps.draw_orbits(axes, maps.orbit_diagram(MODEL, values=300, steps=20_000, **options), "X")
        name = r"$\lambda$" if letter == "a" else r"$\gamma$"
        axes.set(xlabel=name, ylabel="Stock, $X$", ylim=(0, 4))
        axes.set_title(f"({letter}) {title}", fontsize=10)
    return figure
