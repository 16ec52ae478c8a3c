"""This section gives MSY, MEY and open access, and places each regime in a Kobe plot."""

from collections.abc import Sequence

import numpy as np

from fishwars.analyses.shared.wording import is_fishery
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.results import Row
from fishwars.io.table import Chart
from fishwars.numerics.arrays import Array
from fishwars.study.advice import Advice, advice_of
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


def contribute(study: StudyDraft) -> None:
    advice = advice_of(study)
    if advice is None:
        return
    rows = [_reference(advice, name) for name in advice.references]
    rows += [_regime(study, advice, regime) for regime in study.regimes]
    placed = [row for row in rows if _STOCK in row]
    use = "fishing" if is_fishery(study.game) else "the use of the stock"
    notes = [advice.taken, _MEANINGS.format(use=use)]
    if len(advice.fishery.stocks) > 1:
        notes.append("The stocks are added up, so MSY may favour one of them at another's cost.")
    charts = [Chart("Kobe plot", _STOCK, _RATE, kind="quadrants", by="point")] if placed else []
    units = {"stock": advice.unit, "catch": advice.unit, "total payoff": study.game.payoff_unit}
    study.add_table("reference_points", rows, units=units, notes=notes, charts=charts)
    if placed:
        _draw(study, placed)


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


def _regime(study: StudyDraft, advice: Advice, regime: str) -> Row:
    if regime not in advice.regimes:
        return {"point": regime, "remark": f"no steady state with {_living(advice)}"}
    point = advice.regimes[regime]
    first = solved_steady_states(study, regime)[0]
    is_missed = first.reached is False or not np.array_equal(
        advice.fishery.point(first.values), point
    )
    remark = "not reached from the start" * is_missed
    return {"point": regime} | _measures(advice, point) | {"remark": remark}


def _living(advice: Advice) -> str:
    return "fish" if is_fishery(advice.fishery.game) else "a stock left"


def _measures(advice: Advice, point: Array) -> Row:
    fishery, msy = advice.fishery, advice.references["MSY"]
    stock, catch = fishery.stock(point), fishery.catch(point)
    payoff = float(fishery.at(point).payoffs.sum())
    row: Row = {"stock": stock, "catch": catch, "harvest rate": catch / stock}
    row["total payoff"] = payoff if np.isfinite(payoff) else None
    if abs(payoff) <= 1e-9 * fishery.sizes(point).payoffs.sum():  # the rounding of a rent of zero
        row["total payoff"] = 0.0
    if msy is not None and fishery.catch(msy.point) > 0:
        row[_STOCK] = stock / fishery.stock(msy.point)
        row[_RATE] = catch / fishery.catch(msy.point) / row[_STOCK]
    return row


def _draw(study: StudyDraft, rows: Sequence[Row]) -> None:
    figure, grid = new_figure(panel=(6.6, 3.8))
    axes = grid[0, 0]
    right, top = (max(1.5, 1.15 * max(row[name] for row in rows)) for name in (_STOCK, _RATE))
    low, high = "stock below MSY", "rate above MSY"
    if is_fishery(study.game):
        low, high = "overfished", "overfishing"
    for xs, ys, colour, words, corner in (
        ((0, 1), (1, top), PALETTE[1], f"{low}, and {high}", (0.01, 0.96, "left")),
        ((1, right), (0, 1), PALETTE[0], "neither", (0.99, 0.02, "right")),
        ((0, 1), (0, 1), PALETTE[7], low, (0.01, 0.02, "left")),
        ((1, right), (1, top), PALETTE[7], high, (0.99, 0.96, "right")),
    ):
        axes.fill_between(xs, *ys, color=colour, alpha=0.15, linewidth=0)
        axes.text(*corner[:2], words, ha=corner[2], transform=axes.transAxes, fontsize=8)
    for index, row in enumerate(rows):
        marker = _MARKERS[index % len(_MARKERS)]
        axes.plot(row[_STOCK], row[_RATE], marker, label=literal(row["point"]), clip_on=False)
    axes.set(
        xlim=(0, right), ylim=(0, top), xlabel="Stock / MSY stock", ylabel="Harvest rate / MSY rate"
    )
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    study.add_figure("kobe", figure, "Kobe plot: each steady state against MSY.")
