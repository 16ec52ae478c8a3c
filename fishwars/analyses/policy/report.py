"""Policy and value functions are shown as a table and as a figure."""

from __future__ import annotations

import math
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from fishwars.analyses.policy.result import Policy, value_columns
from fishwars.analyses.shared.tables import MOST_CHARTS
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.table import Chart, Table, descriptions_of, units_of, with_unit
from fishwars.model.game import Game

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def policy_table(game: Game, policy: Policy) -> Table:
    worth, charts = list(value_columns(policy.value_functions)), []
    if len(policy.axes) == 1:
        (state,) = policy.axes
        charts = [
            Chart("Policies", state, list(game.controls)[:MOST_CHARTS], kind="line"),
            Chart("Values", state, worth[:MOST_CHARTS], kind="line"),
        ]
    return Table(
        f"{game.title or 'Game'}: {policy.regime} policies and values",
        policy.rows(),
        units=_units(game, policy),
        descriptions={n: d for n, d in descriptions_of(game).items() if n in policy.values},
        charts=tuple(charts),
        notes=policy.notes,
    )


def policy_figure(game: Game, policy: Policy) -> Figure:
    """Curves for one state and contours for two. A third is held near the steady state.

    Each regime of a Markov chain has a curve of its own. Contours are those of the first regime.
    """
    columns: dict[str, Any] = {name: policy.values[name] for name in game.controls}
    columns = dict([*columns.items()][:MOST_CHARTS]) | value_columns(policy.value_functions)
    chains = {name: policy.axes[name] for name in game.chains if name in policy.axes}
    chains = chains if len(chains) < len(policy.axes) else {}
    regimes = [
        ", ".join(map("{} = {:.6g}".format, chains, row)) for row in product(*chains.values())
    ]
    names, units = [name for name in policy.axes if name not in chains], _units(game, policy)
    ticks = [policy.axes[name] for name in names]
    across = 2 if len(columns) <= 4 else 3
    figure, grid = new_figure(math.ceil(len(columns) / across), across)
    cut: tuple[Any, ...] = (...,)
    held = regimes[:1] if chains and len(names) > 1 else []
    if len(names) == 3:
        target = policy.steady_states[0][names[2]] if policy.steady_states else np.mean(ticks[2])
        cut = (..., int(np.abs(np.array(ticks[2]) - target).argmin()))
        held.append(f"{names[2]} = {ticks[2][cut[1]]:.4g}")
    if held:
        figure.suptitle(literal(f"At {', '.join(held)}"), fontsize=10)
    for axes, (name, column) in zip(grid.flat, columns.items(), strict=False):
        tables = np.reshape(column, (len(regimes), *map(len, ticks)))[cut]
        axes.set_title(_label(name, units), fontsize=10)
        axes.set_xlabel(_label(names[0], units))
        if len(names) == 1:
            axes.plot(ticks[0], tables.T)
        else:
            axes.set_ylabel(_label(names[1], units))
            figure.colorbar(
                axes.contourf(*ticks[:2], tables[0].T, levels=12, cmap="viridis"), ax=axes
            )
        limits = axes.axis()
        for state in policy.steady_states:
            if len(names) == 1:
                axes.axvline(state[names[0]], color=PALETTE[1], linestyle=":")
            else:
                axes.plot(state[names[0]], state[names[1]], "o", color=PALETTE[1], mec="white")
        axes.axis(limits)
    for axes in grid.flat[len(columns) :]:
        axes.remove()
    if policy.steady_states:
        mark = grid[0, 0].lines[-1:]
        figure.legend(mark, ["stable steady state"], loc="outside lower center", frameon=False)
    elif chains and len(names) == 1:
        curves, labels = grid[0, 0].lines, [*map(literal, regimes)]
        figure.legend(curves, labels, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _units(game: Game, policy: Policy) -> dict[str, str]:
    own = {name: unit for name, unit in units_of(game).items() if name in policy.values}
    return own | value_columns(dict.fromkeys(policy.value_functions, game.payoff_unit))


def _label(name: str, units: dict[str, str]) -> str:
    return literal(with_unit(name, units.get(name)))
