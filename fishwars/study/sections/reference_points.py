"""This section gives MSY, MEY and open access, and places each regime in a Kobe plot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fishwars.analyses.advice.stocks import Stock
from fishwars.analyses.advice.words import capital
from fishwars.analyses.shared.wording import is_fishery
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.results import Row
from fishwars.io.table import Chart
from fishwars.numerics.arrays import Array
from fishwars.study.advice import Advice, advice_of
from fishwars.study.brief.build import upheavals
from fishwars.study.draft import StudyDraft, solved_steady_states

ORDER = 42
_STOCK, _RATE = "stock / MSY stock", "harvest rate / MSY rate"
_MARKERS = "osD^vP*"  # one fewer than the colours, so that no pair of them repeats
_MEANINGS = (
    "MSY is the steady state with the greatest catch, and MEY the one with the greatest total "
    "payoff, with no discounting. Both keep every constraint, agreements included. Under open "
    "access {use} grows until it earns nothing above fixed costs. The harvest rate is catch "
    "over stock."
)
_SEVERAL = (
    "With several stocks, MSY makes the product of their catches greatest, so that none is given "
    "up for another. Each stock is measured against its own size and rate there, or against its "
    "own MSY where it has one."
)
_MOST_PANELS = 9  # of the figure; more would be too small to read


def contribute(study: StudyDraft) -> None:
    advice = advice_of(study)
    if advice is None:
        return
    fates = upheavals(study)
    rows = [_reference(advice, name) for name in advice.references]
    rows += [_regime(study, advice, regime, fates.get(regime, "")) for regime in study.regimes]
    use = "fishing" if is_fishery(study.game) else "the use of the stock"
    notes = [advice.taken, _MEANINGS.format(use=use), *[_SEVERAL] * (len(advice.stocks) > 1)]
    notes += advice.column_notes
    placed = [s for s in advice.stocks if any(advice.column(_RATE, s) in row for row in rows)]
    charts = [
        Chart(
            *(advice.column(name, stock) for name in ("Kobe plot", _STOCK, _RATE)),
            kind="quadrants",
            by="point",
        )
        for stock in placed
    ]
    units = {"stock": advice.unit, "catch": advice.unit}
    units |= {advice.column(name, s): s.unit for s in advice.stocks for name in [*units]}
    units["total payoff"] = study.game.payoff_unit
    study.add_table("reference_points", rows, units=units, notes=notes, charts=charts)
    if placed:
        _draw(study, advice, placed[:_MOST_PANELS], rows, fates)


def _reference(advice: Advice, name: str) -> Row:
    found, fishery = advice.references[name], advice.fishery
    if found is None:
        return {"point": name, "remark": f"none with {_living(advice)} was found"}
    row = {"point": name} | _measures(advice, found.point) | {"residual": found.residual}
    remarks = [f"leaves no {fishery.names[i]}" for i in fishery.stocks if found.point[i] <= 0]
    if found.unlimited:
        row["total payoff"] = None
        remarks.append(f"a limit, as {' and '.join(found.unlimited)} grows without bound")
    return row | {"remark": "; ".join(remarks)}


def _regime(study: StudyDraft, advice: Advice, regime: str, fate: str) -> Row:
    if regime not in advice.regimes:
        remarks = [fate, f"no steady state with {_living(advice)} was found"]
        return {"point": regime, "remark": "; ".join(filter(None, remarks))}
    point = advice.regimes[regime]
    first = solved_steady_states(study, regime)[0]
    is_missed = first.reached is False or not np.array_equal(
        advice.fishery.point(first.values), point
    )
    row = {"point": regime} | _measures(advice, point)
    if fate and is_missed:  # it has no place in the Kobe plot, as the stock is never there
        row = {name: value for name, value in row.items() if not name.startswith((_STOCK, _RATE))}
    remarks = [fate, "not reached from the start" * is_missed]
    return row | {"remark": "; ".join(filter(None, remarks))}


def _living(advice: Advice) -> str:
    return "fish" if is_fishery(advice.fishery.game) else "a stock left"


def _measures(advice: Advice, point: Array) -> Row:
    fishery = advice.fishery
    row: Row = {"stock": fishery.stock(point), "catch": fishery.catch(point)}
    row["harvest rate"] = row["catch"] / row["stock"] if row["stock"] > 0 else None
    shares, rates = {}, {}
    for stock in advice.stocks:
        size, catch = fishery.value(stock.size, point), fishery.value(stock.catch, point)
        own = {"stock": size, "catch": catch, "harvest rate": catch / size if size > 0 else None}
        row |= {advice.column(name, stock): value for name, value in own.items()}
        if msy := advice.references.get(stock.msy):
            share = size / fishery.value(stock.size, msy.point)
            shares[advice.column(_STOCK, stock)] = share
            if size > 0:
                relative = catch / fishery.value(stock.catch, msy.point)
                rates[advice.column(_RATE, stock)] = relative / share
    payoff = float(fishery.at(point).payoffs.sum())
    row["total payoff"] = payoff if np.isfinite(payoff) else None
    if abs(payoff) <= 1e-9 * fishery.sizes(point).payoffs.sum():  # the rounding of a rent of zero
        row["total payoff"] = 0.0
    worst = {_STOCK: min(shares.values()), _RATE: max(rates.values())} if rates else {}
    return row | worst | shares | rates


def _draw(
    study: StudyDraft,
    advice: Advice,
    stocks: Sequence[Stock],
    rows: Sequence[Row],
    fates: Mapping[str, str],
) -> None:
    across = min(3, len(stocks))
    panel = (6.6, 4.2) if across == 1 else (4.2, 3.8)
    figure, grid = new_figure(-(-len(stocks) // across), across, panel=panel)
    for axes, stock in zip(grid.flat, stocks, strict=False):
        places = [[row.get(advice.column(name, stock)) for name in (_STOCK, _RATE)] for row in rows]
        _quadrants(axes, is_fishery(study.game), np.nanmax(np.array(places, dtype=float), axis=0))
        for index, (row, place) in enumerate(zip(rows, places, strict=True)):
            name, is_placed = row["point"], None not in place
            label = literal(f"{name}: {fates[name]}" if name in fates else name)
            style = {"color": PALETTE[index % len(PALETTE)], "clip_on": False}
            marker = _MARKERS[index % len(_MARKERS)] if is_placed else " "
            if is_placed or name in fates:
                axes.plot(*(place if is_placed else ([], [])), marker, label=label, **style)
        if len(advice.stocks) > 1:
            axes.set_title(literal(capital(stock.label)), fontsize=11)
    for axes in grid.flat[len(stocks) :]:
        axes.remove()
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    legend = {"ncols": 1 + across, "frameon": False, "fontsize": 9}
    figure.legend(handles=[*lines.values()], loc="outside lower center", **legend)
    study.add_figure("kobe", figure, "Kobe plot: each steady state against MSY, stock by stock.")


def _quadrants(axes: Any, has_fish: bool, farthest: Array) -> None:
    right, top = np.maximum(1.5, 1.15 * farthest)
    low, high = ("overfished", "overfishing") if has_fish else ("stock below MSY", "rate above MSY")
    for xs, ys, colour, words, corner in (
        ((0, 1), (1, top), PALETTE[1], f"{low},\nand {high}", (0.01, 0.99, "left", "top")),
        ((1, right), (0, 1), PALETTE[0], "neither", (0.99, 0.01, "right", "bottom")),
        ((0, 1), (0, 1), PALETTE[7], low, (0.01, 0.01, "left", "bottom")),
        ((1, right), (1, top), PALETTE[7], high, (0.99, 0.99, "right", "top")),
    ):
        axes.fill_between(xs, *ys, color=colour, alpha=0.15, linewidth=0)
        axes.text(*corner[:2], words, ha=corner[2], va=corner[3], transform=axes.transAxes, size=8)
    axes.set(
        xlim=(0, right), ylim=(0, top), xlabel="Stock / MSY stock", ylabel="Harvest rate / MSY rate"
    )
