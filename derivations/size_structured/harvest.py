"""Tables of the unregulated fisheries: perfect selectivity, then the knife edge."""

from dataclasses import replace
from typing import Any

import numpy as np

from fishwars import Chart, SolveError, StudyDraft

from . import _gekko
from . import _theory as theory
from ._cohort import Fishery, fishery_of, players_of
from ._curve import SIZE
from ._knife_edge import KnifeEdge
from ._perfect import Harvest, bounded_owner, capped_competition, competition, first_best
from ._regulation import highest
from ._report import UNITS, attempt, share, shown_sizes

AGREEMENT = 1e-6
_MOST_PLAYERS = 8


def contribute(study: StudyDraft) -> None:
    fishery = fishery_of(study.scenario)
    _cohort(study, fishery)
    for name, part in {
        "Perfect selectivity": _perfect_selectivity,
        "The control problem in GEKKO": _control_mesh,
        "Effort caps": _effort_caps,
        "The knife edge": _knife_edge,
        "The knife edge in GEKKO": _knife_edge_gekko,
    }.items():
        with attempt(study, name):
            part(study, fishery)


def _cohort(study: StudyDraft, fishery: Fishery) -> None:
    cohort = fishery.cohort
    total = cohort.tail(cohort.v, cohort.start, cohort.m)
    method = "SymPy" if total.exact else "quadrature"
    row = {
        "least_size": cohort.start,
        "smax": cohort.smax,
        "xmax": cohort.xmax,
        "peaks": len(cohort.peaks),
        "total": total.value * float(cohort.n0(cohort.start)),
        "integrals": method,
    }
    descriptions = {
        "least_size": "Smaller fish cannot be caught",
        "smax": "Size of the highest biovalue",
        "xmax": "Biovalue there; perfect selectivity pays if c is below it",
        "peaks": "Peaks of the biovalue",
        "total": "Integral of the biovalue; a knife edge pays if c is below it",
        "integrals": "What integrates the value of a fish",
    }
    study.add_table(
        "cohort", [row], title="The unfished cohort", descriptions=descriptions, side_by_side=True
    )
    study.note(f"The value of a fish is integrated by {method}.")


def _perfect_selectivity(study: StudyDraft, fishery: Fishery) -> None:
    fmax, cohort = study.parameters["fmax"], fishery.cohort
    plans: dict[str, Harvest] = {"owner": first_best(fishery)}
    with attempt(study, "The owner with bounded effort"):
        plans["bounded_owner"] = bounded_owner(fishery, fmax)
    plans["competition"] = competition(fishery)
    plans["capped_competition"] = capped_competition(fishery, fmax)
    rows = [
        {
            "regime": name,
            "s0": plan.s0,
            "last_size": plan.last,
            "intervals": len(plan.intervals),
            "effort": float(plan.effort(np.array(cohort.end))),
            "profit": plan.profit,
            "share": share(plan.profit, plans["owner"].profit),
        }
        for name, plan in plans.items()
    ]
    notes = [
        f"Bounded and capped: the total intensity is at most fmax = {fmax:g}.",
        "Effort is the integral of f. The share is of the unbounded owner's profit.",
    ]
    study.add_table("perfect_selectivity", rows, units=UNITS, notes=notes)
    sizes = shown_sizes(fishery, 121)
    paths = {"s": sizes, "unfished": cohort.x0(sizes)}
    paths |= {name: paths["unfished"] * np.exp(-plan.effort(sizes)) for name, plan in plans.items()}
    study.add_table(
        "biovalue",
        [dict(zip(paths, row, strict=True)) for row in np.array([*paths.values()]).T.tolist()],
        title="Biovalue by size, with perfect selectivity",
        units=dict.fromkeys(paths, "money") | UNITS,
        charts=[Chart("Biovalue", "s", list(paths)[1:])],
    )


def _control_mesh(study: StudyDraft, fishery: Fishery) -> None:
    exact = bounded_owner(fishery, study.parameters["fmax"])
    if not exact.intervals:
        return
    rows = _gekko.control_meshes(fishery, study.parameters["fmax"], exact, study.time_limit)
    notes = [
        "The error is relative to the exact profit. The order is log2 of its fall from the row "
        "above: about 2, and irregular if fishing pauses. solver_gap bounds, on the same scale, "
        "how far the solver is from the mesh's own optimum."
    ]
    title = "The owner with bounded effort: GEKKO on finer meshes"
    if any("SciPy" in row["solver"] for row in rows):
        title = "The owner with bounded effort: finer meshes"
        study.note("SciPy solved the control problem where GEKKO did not; see its column solver.")
    study.add_table("control_mesh", rows, title=title, units=UNITS, notes=notes)
    if rows[-1]["error"] - rows[-1]["solver_gap"] > max(1e-5, max(r["error"] for r in rows) / 8):
        raise SolveError("its profit does not approach that of Pontryagin's conditions")


def _effort_caps(study: StudyDraft, fishery: Fishery) -> None:
    best = first_best(fishery).profit
    caps = fishery.cohort.m * 2.0 ** np.arange(-4, 5)
    if not best:
        return
    wide = fishery.cohort.m * 2.0 ** np.arange(-10, 12)
    top = highest(lambda cap: capped_competition(fishery, cap).profit, wide)
    rows = [
        {
            "cap": cap,
            "profit": (profit := capped_competition(fishery, cap).profit),
            "owner_profit": bounded_owner(fishery, cap).profit,
            "share": share(profit, best),
            "best": cap == top,
        }
        for cap in np.union1d(caps, [top]).tolist()
    ]
    study.add_table(
        "effort_cap",
        rows,
        title="The rent that a cap on total intensity retains",
        units=UNITS,
        charts=[Chart("Rent under a cap", "cap", ["profit", "owner_profit"])],
        notes=[
            "Perfect selectivity. Competitors fish as hard as they may wherever x > c; "
            "owner_profit is a sole owner's under the same cap. The share is of the first best."
        ],
    )


def _knife_edge(study: StudyDraft, fishery: Fishery) -> None:
    rows, evidence = [], []
    for N in sorted({*range(1, _MOST_PLAYERS + 1), players_of(study.scenario)}):
        row: dict[str, Any] = {"N": N, "s0": None, "f": None, "profit": None}
        with attempt(study, f"The knife edge with N = {N}"):
            found = KnifeEdge(fishery, N).equilibrium()
            row |= {"s0": found.s0, "f": found.f, "profit": found.profit / N}
            gains = {f"gain_{branch}": found.gains.get(branch) for branch in "AB"}
            totals = {"total_f": N * found.f, "total_profit": found.profit}
            checks = {"equilibria": 1 + found.others, "integrals": found.integrals or None}
            evidence.append(row | totals | gains | checks)
            if found.others:
                study.note(f"N = {N} has several symmetric equilibria; the richest is shown.")
            if found.s0 is None:
                study.note("No first unit of effort pays: nobody fishes with a knife edge.")
        rows.append(row)
    study.add_table(
        "knife_edge",
        rows[:_MOST_PLAYERS],
        title="Knife edge: the symmetric Nash equilibrium",
        units=UNITS,
        charts=[Chart("First size", "N", "s0"), Chart("Profit of a player", "N", "profit")],
        notes=["f and profit are per player. N = 1 is the sole owner."],
    )
    study.add_table(
        "knife_edge_certificates",
        evidence,
        title="Knife edge: what a deviation gains",
        units=UNITS,
        notes=[
            "The best deviation in size and intensity together, as a share of the player's profit: "
            "A undercuts the others' first size, and B does not."
        ],
    )


def _knife_edge_gekko(study: StudyDraft, fishery: Fishery) -> None:
    fishery = replace(fishery, smin=0.0)
    owner = KnifeEdge(fishery, 1).equilibrium()
    if owner.s0 is None:
        return
    solved = _gekko.knife_edge_optimum(fishery, owner.s0, owner.f, study.time_limit)
    s0, f = solved.values["s0"][0], solved.values["f"][0]
    pairs = {
        "s0": (owner.s0, s0),
        "f": (owner.f, f),
        "profit": (owner.profit, solved.payoffs["owner"][0]),
    }
    if fishery.cohort.v.expression == SIZE:
        size = theory.best_size(theory.OWNER).subs({theory.f: f, theory.m: fishery.cohort.m})
        pairs["s0 by equation 5"] = float(size), s0
    solver = solved.solver
    shown = "GEKKO" if solver == "gekko" else "Newton's method"
    if solver != "gekko":
        study.note("The knife edge is checked by Newton's method, since GEKKO gave no optimum.")
    rows: list[dict[str, Any]] = [
        {"quantity": name, "conditions": ours, solver: its, "gap": abs(ours - its) / (ours or 1)}
        for name, (ours, its) in pairs.items()
    ]
    residuals = zip(("4a", "4b"), _gekko.condition_residuals(fishery, s0, f), strict=True)
    rows += [
        {"quantity": f"equation {name}", "gap": gap}
        for name, gap in residuals
        if name == "4b" or owner.s0 > fishery.cohort.start  # 4a is for an interior size
    ]
    notes = [
        "Gaps are relative. An equation's is that between its sides, at the solver's optimum.",
        f"Solver: {solved.algorithm or solved.solver}; certified residual {solved.residual:.1e}.",
    ]
    title = f"Knife edge: the owner's conditions against {shown}"
    study.add_table("knife_edge_gekko", rows, title=title, notes=notes)
    worst = max(row["gap"] for row in rows)
    if not worst <= AGREEMENT:
        raise SolveError(f"its optimum differs from that of the conditions by {worst:.1e}")
