"""The paper's figures 1 to 5 at the parameters that are set, and the best reply's table."""

from typing import Any

import numpy as np

from fishwars import PALETTE, Chart, StudyDraft, new_figure

from ._cohort import QUOTAS, Fishery, fishery_of, players_of
from ._knife_edge import KnifeEdge
from ._perfect import Harvest, bounded_owner, competition, first_best
from ._regulation import Market
from ._report import UNITS, attempt, shown_sizes

_GREY = "#999999"
_PANEL = (4.4, 3.2)


def contribute(study: StudyDraft) -> None:
    fishery = fishery_of(study.scenario)
    for number, draw in enumerate((_unfished, _perfect, _knife_edge, _quotas, _best_reply), 1):
        with attempt(study, f"Figure {number}"):
            if drawn := draw(study, fishery):
                study.add_figure(f"figure{number}", drawn[0], f"Figure {number}. {drawn[1]}")
    for name in ("conditions", "claims"):  # the results come first in the workbook
        if name in study.tables:
            study.tables[name] = study.tables.pop(name)


def _unfished(study: StudyDraft, fishery: Fishery) -> tuple[Any, str]:
    cohort, sizes = fishery.cohort, shown_sizes(fishery, 600)
    figure, grid = new_figure(panel=(5.2, 3.3))
    axes = grid[0, 0]
    axes.plot(sizes, cohort.x0(sizes))
    axes.plot([cohort.smax] * 2, [0, cohort.xmax], color="black", linestyle=":")
    axes.annotate(rf"  $s_\mathrm{{max}}$ = {cohort.smax:.4g}", (cohort.smax, cohort.xmax / 20))
    axes.set(xlabel="Size, $s$", ylabel="Unfished biovalue, $x_0$", ylim=(0, None))
    return figure, "The biovalue without fishing."


def _perfect(study: StudyDraft, fishery: Fishery) -> tuple[Any, str]:
    fmax = study.parameters["fmax"]
    figure, (owner, race) = _panels(fishery, "Sole owner", "Competition", cost=True)
    _harvest(owner, fishery, first_best(fishery), "Unbounded effort", PALETTE[0])
    _harvest(owner, fishery, bounded_owner(fishery, fmax), rf"$f \leq {fmax:g}$", PALETTE[2])
    _harvest(race, fishery, competition(fishery), "Competition", PALETTE[1])
    _legend(figure, 5)
    return figure, "Perfect selectivity. The biovalue is dotted at the sizes that are fished."


def _knife_edge(study: StudyDraft, fishery: Fishery) -> tuple[Any, str]:
    N = max(players_of(study.scenario), 2)
    figure, panels = _panels(fishery, "Sole owner", f"Nash equilibrium, $N$ = {N}")
    for axes, players, colour in zip(panels, (1, N), PALETTE, strict=False):
        found = KnifeEdge(fishery, players).equilibrium()
        if found.s0 is not None:
            s0, total = found.s0, players * found.f
            plan = Harvest(
                ((s0, np.inf),),
                found.profit,
                lambda s, s0=s0, total=total: total * np.maximum(s - s0, 0),  # type: ignore[misc]
            )
            _harvest(axes, fishery, plan, f"$s_0$ = {s0:.3g}, total $f$ = {total:.3g}", colour)
    _legend(figure, 3)
    return figure, "Knife-edge selectivity. The biovalue is dotted from the first size fished."


def _quotas(study: StudyDraft, fishery: Fishery) -> tuple[Any, str]:
    titles = [f"{kind.capitalize()} quota" for kind in QUOTAS]
    figure, panels = _panels(fishery, *titles, cost=True)
    best = first_best(fishery).profit
    for axes, kind, title, colour in zip(panels, QUOTAS, titles, PALETTE, strict=False):
        plan = competition(fishery, kind, Market(fishery, kind=kind).best_price())
        _harvest(axes, fishery, plan, None, colour)
        if best:
            axes.set_title(f"{title}: {plan.profit / best:.0%} of the rent", fontsize=11)
    _legend(figure, 2)
    return figure, "Perfect selectivity under the best quota of each kind; dotted where fished."


def _best_reply(study: StudyDraft, fishery: Fishery) -> tuple[Any, str] | None:
    N = max(players_of(study.scenario), 2)
    game = KnifeEdge(fishery, N)
    found = game.equilibrium()
    if found.s0 is None:
        study.note("Figure 5 is left out: where nobody fishes there is no best reply to show.")
        return None
    top = max(fishery.cohort.smax, found.s0 + 1 / fishery.cohort.m / 2)
    rows = []
    for size in np.union1d(np.linspace(fishery.floor, top, 31), [found.s0]).tolist():
        # At the kink both branches give the same reply, and B is then the one that applies.
        replies = game.replies(size, (N - 1) * found.f, found.f)
        reply = max(replies, key=lambda r: r.profit + 1e-12 * abs(r.profit) * (r.branch == "B"))
        rows.append(
            {"rival_s0": size, "s0": reply.s0, "branch": reply.branch, "profit": reply.profit}
        )
    setting = f"N = {N}, and each keeps its equilibrium intensity, f = {found.f:.4g}."
    study.add_table(
        "best_reply",
        rows,
        title="Knife edge: the best first size against the others'",
        units=UNITS,
        charts=[Chart("Best reply", "rival_s0", "s0")],
        notes=[setting, "On branch A the player undercuts the others."],
    )
    figure, grid = new_figure(panel=(5.2, 3.8))
    axes = grid[0, 0]
    for branch, label in (("A", "Undercut (A)"), ("B", "Follow (B)")):
        on = [r["branch"] == branch or r["rival_s0"] == found.s0 for r in rows]
        replies_shown = np.where(on, [row["s0"] for row in rows], np.nan)
        axes.plot([row["rival_s0"] for row in rows], replies_shown, label=label)
    axes.axline((found.s0, found.s0), slope=1, color=_GREY, linewidth=1, label="Equal sizes")
    axes.plot(found.s0, found.s0, "o", color="black", label=f"Equilibrium, {found.s0:.3g}")
    axes.set(xlabel="The others' first size", ylabel="Best first size")
    axes.set_ylim(bottom=fishery.cohort.start)
    _legend(figure, 2)
    return figure, f"The best reply with a knife edge. {setting}"


def _panels(fishery: Fishery, *titles: str, cost: bool = False) -> tuple[Any, Any]:
    figure, grid = new_figure(1, len(titles), sharey=True, panel=_PANEL)
    sizes = shown_sizes(fishery, 600)
    for axes, title in zip(grid[0], titles, strict=True):
        axes.plot(sizes, fishery.cohort.x0(sizes), color=_GREY, linewidth=1, label="Unfished")
        if cost:
            axes.axhline(fishery.c, color="black", linewidth=0.7, label="Cost, $c$")
        axes.set_title(title, fontsize=11)
        axes.set_xlabel("Size, $s$")
    top = 1.06 * max(fishery.cohort.xmax, fishery.c * cost)
    grid[0, 0].set(ylabel="Biovalue, $x$", ylim=(0, top))
    return figure, grid[0]


def _harvest(axes: Any, fishery: Fishery, plan: Harvest, label: str | None, colour: str) -> None:
    shown = shown_sizes(fishery, 2)
    ends = np.clip([shown[0], *np.ravel(plan.intervals), shown[1]], *shown)
    for index in range(len(ends) - 1):
        sizes = np.linspace(ends[index], ends[index + 1], 200)
        # A piece's ends are taken from just before them, so that an impulse shows as a drop.
        before = np.r_[np.nextafter(sizes[0], -np.inf if index % 2 else np.inf), sizes[1:-1]]
        at = np.r_[before, sizes[-1] if index % 2 else np.nextafter(sizes[-1], -np.inf)]
        axes.plot(
            sizes,
            fishery.cohort.x0(sizes) * np.exp(-plan.effort(at)),
            color=colour,
            linestyle=":" if index % 2 else "-",
            linewidth=2.2 if index % 2 else 1.5,
            label=None if index else label,
        )


def _legend(figure: Any, columns: int) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    handles = [line for label, line in lines.items() if not label.startswith("_")]
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
