"""Biological equilibria: the journal's figure 1, and the working paper's figure 2."""

from typing import Any

import numpy as np
import sympy as sp

from fishwars import PALETTE, Chart, StudyDraft, new_figure, steady
from fishwars.claims import Claims, Point

from ._plane import Plane, fixed_point
from ._variants import working_paper

# The stocks of zero marginal profit in each panel, as shares of the unfished stocks.
PANELS = {"a": (0.3, 0.12), "b": (0.3, 0.6), "c": (0.97, 0.2)}
WHO_FISHES = {
    (True, True): "Case i): both fleets fish",
    (True, False): "Case ii): only fleet 1 fishes",
    (False, True): "Case iii): only fleet 2 fishes",
    (False, False): "Nobody fishes",
}
_POINTS = 41
_MARGIN = 1.15


def contribute(study: StudyDraft) -> None:
    plane = Plane(study.game, study.parameters)
    with np.errstate(all="ignore"):
        unfished = np.array(plane.rest(0.0, 0.0))
    if not (np.isfinite(unfished).all() and (unfished > 0).all()):
        return study.note("The constraints are not drawn: there is no positive unfished stock.")
    _fixed_mortalities(study, plane, unfished)
    if "myopic" in study.regimes and all(study.parameters[n] for n in ("p1", "p2", "q1", "q2")):
        _myopic_cases(study, plane, unfished)
    return None


def _fixed_mortalities(study: StudyDraft, plane: Plane, unfished: Any) -> None:
    efforts = {"no fishing": (0.0, 0.0)}
    for regime in ("cooperative", "myopic"):
        if regime in study.regimes:
            values = study.steady(regime)[0].values
            efforts[f"{regime} efforts"] = values["E1"], values["E2"]
    figure, grid = new_figure(panel=(5.4, 4.4))
    axes = grid[0, 0]
    rows = _curve(axes, "Recruitment constraint", *_recruitment(plane, unfished), color="black")
    X1 = np.linspace(0, _MARGIN * unfished[0], 2)
    for (name, pair), colour in zip(efforts.items(), PALETTE, strict=False):
        rows += _curve(axes, f"Spawning, {name}", X1, plane.slope(*pair) * X1, color=colour)
        rest = plane.rest(*pair)
        axes.plot(*rest, "o", color=colour)
        rows.append({"curve": f"Equilibrium, {name}", "X1": float(rest[0]), "X2": float(rest[1])})
    _frame(study, [axes], unfished)
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    caption = "Journal figure 1. Biological equilibrium with fixed fishing mortalities."
    study.add_figure("figure1", figure, caption)
    chart = Chart("The constraints", "X1", "X2", kind="scatter", by="curve")
    study.add_table("figure1", rows, title=caption, units=_units(study), charts=[chart])


def _myopic_cases(study: StudyDraft, plane: Plane, unfished: Any) -> None:
    game, given = study.game, study.parameters
    replies = [
        sp.solve(game.payoffs[f"fleet{i}"].diff(game[f"E{i}"]), game[f"E{i}"])[0] for i in (1, 2)
    ]
    figure, grid = new_figure(1, len(PANELS), sharey=True, panel=(3.6, 3.4))
    X1 = np.linspace(0, _MARGIN * unfished[0], 10 * _POINTS)[1:]
    rows = []
    for axes, (panel, shares) in zip(grid[0], PANELS.items(), strict=True):
        floors = unfished * shares
        costs = {f"c{i}": floors[i - 1] * given[f"p{i}"] * given[f"q{i}"] for i in (1, 2)}
        rest = steady(game, regime="myopic", set=given | costs)[0].values
        case = WHO_FISHES[rest["E1"] > 0, rest["E2"] > 0]
        spawning = _myopic_spawning(Plane(game, given | costs), replies, X1)
        axes.plot(*_recruitment(plane, unfished), "k--", label="Recruitment constraint")
        axes.plot(X1, plane.slope(0, 0) * X1, "--", label="Spawning, no fishing")
        axes.plot(X1, spawning, label="Spawning, myopic fleets")
        axes.axvline(floors[0], color="grey", linestyle=":", label="Zero marginal profit")
        axes.axhline(floors[1], color="grey", linestyle=":")
        for name, point in (("P", floors), ("Q", (rest["X1"], rest["X2"]))):
            axes.plot(*point, "ko", markersize=5)
            axes.annotate(name, point, xytext=(5, -12), textcoords="offset points")
        axes.set_title(f"({panel}) {case}", fontsize=11)
        rows.append(
            {"panel": panel, "case": case, **costs, "X1 at P": floors[0], "X2 at P": floors[1]}
            | {name: rest[name] for name in ("X1", "X2", "E1", "E2")}
        )
    _frame(study, grid[0], unfished)
    labelled = grid[0, 0].get_legend_handles_labels()
    figure.legend(*labelled, loc="outside lower center", ncols=4, frameon=False)
    caption = "Working paper, figure 2. The myopic steady state Q in its three cases."
    note = "The paper gives no costs for its panels; these are chosen to place the point P."
    study.add_figure("myopic_cases", figure, f"{caption} {note}")
    study.add_table("myopic_cases", rows, title=caption, units=_units(study), notes=[note])


def _myopic_spawning(plane: Plane, replies: list[sp.Expr], X1: Any) -> Any:
    """The old stock that renews itself when each fleet makes its myopic reply."""
    efforts = [plane.function(reply) for reply in replies]

    def next_old(X2: Any) -> Any:
        return plane.old(X1, X2, *(np.maximum(0, effort(X1, X2, 0, 0)) for effort in efforts))

    return fixed_point(next_old, plane.slope(0, 0) * X1)


def _recruitment(plane: Plane, unfished: Any) -> tuple[Any, Any]:
    X2 = _MARGIN * unfished[1] * np.linspace(0, 1, _POINTS) ** 2  # it bends most near the axis
    return plane.recruitment(X2), X2


def _curve(axes: Any, name: str, X1: Any, X2: Any, **style: Any) -> list[dict[str, Any]]:
    axes.plot(X1, X2, label=name, **style)
    return [{"curve": name, "X1": float(x), "X2": float(y)} for x, y in zip(X1, X2, strict=True)]


def _frame(study: StudyDraft, panels: Any, unfished: Any) -> None:
    units = _units(study)
    for axes in panels:
        axes.set(xlim=(0, _MARGIN * unfished[0]), ylim=(0, _MARGIN * unfished[1]))
        axes.set_xlabel(f"Young fish, $X_1$ ({units['X1']})")
    panels[0].set_ylabel(f"Old fish, $X_2$ ({units['X2']})")


def _units(study: StudyDraft) -> dict[str, str]:
    units = {name: quantity.unit for name, quantity in study.game.quantities.items()}
    return units | {f"{name} at P": units[name] for name in ("X1", "X2")}


def claims(book: Claims) -> None:
    near = book.case(
        "myopic",
        set=working_paper() | {"c1": 650, "c2": 300},
        draws=0,
        label="P just below the recruitment constraint",
    )
    near.predicate(
        "w.figure2c",
        "Working paper, section 4.2, figure 2c",
        "Where P lies below the recruitment constraint, only fleet 2 fishes.",
        _fleet1_stays_out,
        note="Old fish in the steady state exceed their level at P, and so recruit more young.",
        repeats="wp.fleet1-fishes",
    )


def _fleet1_stays_out(point: Point) -> tuple[bool | None, str]:
    young, old = (point[f"c{i}/(p{i}*q{i})"] for i in (1, 2))
    renewed = float(Plane(point.game, point.parameters).recruitment(old))
    return (
        point["E1"] == 0 if renewed < young else None,
        f"P is ({young:.4g}, {old:.4g}), the constraint has X1 = {renewed:.4g} there, "
        f"and E1 = {point['E1']:.4g}.",
    )
