"""Coalition results are laid out as tables, and as a figure of the core."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from fishwars.analyses.coalitions.plays import MOST_SPELLED, spelled
from fishwars.analyses.coalitions.result import Coalitions, Core
from fishwars.io.figures import PALETTE, literal, new_figure
from fishwars.io.results import Row, payoff_columns
from fishwars.io.table import Table
from fishwars.io.text import cell_text
from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RULES = {
    "shapley": "Shapley value",
    "nash_bargaining": "Nash bargaining",
    "outside_options": "Outside options",
    "nucleolus": "Nucleolus",
}
_PLAYS = {
    "lead": "One coalition looks ahead and leads; singletons are myopic.",
    "nash": "All blocs, singletons too, play open-loop Nash.",
    "feedback": "All blocs, singletons too, follow rules of the states: Markov perfect play.",
}
_CORNERS = np.array([[0.5, np.sqrt(0.75)], [0.0, 0.0], [1.0, 0.0]])
_FILL = {"facecolor": "#CFE6F5", "edgecolor": PALETTE[0]}
_MARKERS = ("o", "s", "^", "D")


def coalition_tables(found: Coalitions) -> dict[str, Table]:
    tables = {"structures": _structures(found), "stability": _stability(found)}
    if found.core is not None:
        tables |= {"sharing": _sharing(found), "core": _core(found, found.core)}
    return tables


def _structures(found: Coalitions) -> Table:
    money = [*payoff_columns(dict.fromkeys(found.players)), "total", "payoff of each"]
    counts = "Of the starts that led to a certified path, `agreeing` led to this one."
    return Table(
        f"Coalition structures: payoffs ({found.basis})",
        found.rows() if len(found.players) <= MOST_SPELLED else list(_by_payoff(found)),
        units=dict.fromkeys(money, found.unit),
        notes=[_PLAYS[found.play], *found.notes, counts],
    )


def _by_payoff(found: Coalitions) -> Iterator[Row]:
    """Too many players for a column each get a row for those of a structure who earn the same."""
    for structure in found.structures:
        earners: dict[float | None, list[str]] = {}
        for player in found.players:
            earners.setdefault((structure.payoffs or {}).get(player), []).append(player)
        for payoff, players in earners.items():
            yield {
                "structure": spelled(structure.coalitions),
                "players": _listed(players, found),
                "payoff of each": payoff,
                "starts": structure.starts,
                "agreeing": structure.starts_agreeing,
            }


def _listed(players: Sequence[str], found: Coalitions) -> str:
    is_long = len(found.players) > MOST_SPELLED and players[3:]
    return f"{players[0]}, ..., {players[-1]} ({len(players)})" if is_long else ", ".join(players)


def _stability(found: Coalitions) -> Table:
    def verdict(truth: bool | None) -> bool | str:
        return "not known" if truth is None else truth

    rows = [
        {
            "structure": spelled(row.structure),
            "coalition": spelled([row.coalition], found.players),
            "internal": verdict(row.internal),
            "external": verdict(row.external),
            "potential": verdict(row.potential),
            "would leave": _listed(row.leavers, found),
            "would join": spelled(row.joiners, found.players),
            "surplus": row.surplus,
        }
        for row in found.stability
    ]
    meanings = (
        "Internal: no member earns more by leaving alone. External: no other coalition's members "
        "earn more, in sum, by merging with it. Potential: it earns at least the sum of what its "
        "members would earn by leaving one at a time; the surplus is the difference."
    )
    notes = [meanings]
    if stable := found.largest_stable:
        notes.append(
            f"The largest coalition that is known to be stable both ways, while all outsiders act "
            f"alone, has {len(stable)} members: {spelled([stable])}."
        )
    return Table("Stability", rows, units={"surplus": found.unit}, notes=notes)


def _sharing(found: Coalitions) -> Table:
    rows = [
        {
            "rule": RULES[division.rule],
            "player": player,
            "share": division.shares[player],
            "side payment": division.side_payments[player],
            "would leave": player in division.leavers,
            "in the core": division.in_core,
            "blocked by": spelled(division.blocked_by),
        }
        for division in found.sharing
        for player in found.players
    ]
    meanings = (
        "A side payment is the share less the player's own payoff in the grand coalition: those "
        "with a negative one pay. Nash bargaining splits equally the gain over all acting alone; "
        "Outside options, the gain over what each earns by leaving while the rest stay together."
    )
    units = dict.fromkeys(["share", "side payment"], found.unit)
    return Table("Sharing what the grand coalition earns", rows, units=units, notes=[meanings])


def _core(found: Coalitions, core: Core) -> Table:
    rows = [
        {"coalition": name, "worth": worth, "outside option": core.outside_options.get(name)}
        | dict(
            zip(("least in the core", "most in the core"), core.ranges.get(name, ()), strict=False)
        )
        for name, worth in core.worth.items()
    ]
    amount = cell_text(abs(core.margin))
    verdict = (
        f"The core is empty: every division leaves some coalition at least {amount} short."
        if core.empty
        else f"The core is not empty: every smaller coalition can be paid {amount} above its worth."
    )
    units = dict.fromkeys(list(rows[0])[1:], found.unit)
    return Table("The core", rows, units=units, notes=[verdict, core.assumption])


def core_figure(found: Coalitions) -> Figure:
    """Each player's range of shares and, for three players, the triangle of divisions."""
    core = found.core
    if core is None:
        raise SolveError("The core cannot be drawn: it needs a structure that was not solved.")
    alone = np.array([core.worth[player] for player in found.players])
    surplus = core.worth["+".join(found.players)] - alone.sum()
    has_triangle = len(alone) == 3 and surplus > 1e-6 * np.abs(alone).max()
    height = max(3.6, 0.55 * len(alone))
    figure, grid = new_figure(1, 1 + has_triangle, panel=(4.6 if has_triangle else 6.5, height))
    if has_triangle:
        _triangle(grid[0, 0], found, core, alone, surplus)
    _ranges(grid[0, -1], found, core)
    figure.suptitle("The core is empty" if core.empty else "The core")
    entries = grid[0, -1].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def _points(found: Coalitions) -> list[tuple[Array, dict[str, Any]]]:
    """Each division with its style; the markers are open, since rules often coincide."""
    hollow = {"linestyle": "", "markerfacecolor": "none", "markeredgewidth": 1.5, "markersize": 7}
    points = [
        (division.shares, {"label": RULES[division.rule], "marker": marker, "color": colour})
        for division, marker, colour in zip(found.sharing, _MARKERS, PALETTE[1:], strict=False)
    ]
    own = {"label": "No side payments", "marker": "x", "color": "black"}
    points.append((found.structures[0].payoffs or {}, own))
    return [(np.array(list(shares.values())), hollow | style) for shares, style in points]


def _ranges(axes: Any, found: Coalitions, core: Core) -> None:
    rows, points = np.arange(len(found.players)), _points(found)
    if not core.empty:
        low, high = np.array(list(core.ranges.values())).T
        axes.barh(rows, high - low, 0.7, low, label="Core", **_FILL)
    for (shares, style), shift in zip(points, np.linspace(-0.26, 0.26, len(points)), strict=True):
        axes.plot(shares, rows + shift, **style)
    axes.use_sticky_edges = False
    axes.set_yticks(rows, [literal(player) for player in found.players])
    axes.invert_yaxis()
    axes.set_xlabel(literal(", ".join(filter(None, [f"Share ({found.basis})", found.unit]))))
    axes.set_title("Each player's share", fontsize=10)


def _triangle(axes: Any, found: Coalitions, core: Core, alone: Array, surplus: float) -> None:
    # What the other two are worth together caps each player's part of the surplus.
    polygon = list(np.eye(3))
    for index, player in enumerate(found.players):
        pair = core.worth["+".join(other for other in found.players if other != player)]
        polygon = _clipped(polygon, index, 1 - (pair - alone.sum() + alone[index]) / surplus)
    axes.fill(*_CORNERS.T, facecolor="none", edgecolor="#777777")
    if polygon and not core.empty:
        axes.fill(*(np.array(polygon) @ _CORNERS).T, **_FILL)
    for shares, style in _points(found):
        axes.plot(*((shares - alone) / surplus @ _CORNERS), **style)
    for player, corner, rise in zip(found.players, _CORNERS, (14, -16, -16), strict=True):
        place = {"textcoords": "offset points", "ha": "center", "va": "center", "fontsize": 9}
        axes.annotate(literal(f"all to {player}"), corner, (0, rise), **place)
    axes.margins(0.12)
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.set_title("Divisions of the gain over acting alone", fontsize=10)


def _clipped(polygon: list[Array], index: int, most: float) -> list[Array]:
    """The part of a convex polygon where coordinate `index` is at most `most`."""
    kept = []
    for here, there in pairwise([*polygon, *polygon[:1]]):
        if here[index] <= most:
            kept.append(here)
        if (here[index] <= most) != (there[index] <= most):
            kept.append(here + (there - here) * (most - here[index]) / (there[index] - here[index]))
    return kept
