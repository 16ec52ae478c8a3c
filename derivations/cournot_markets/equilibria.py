"""Equilibria and their stability, at the user's parameters and at those of the figures."""

from typing import Any

from fishwars import StudyDraft

from ._interior import indices, interior
from ._paper import PANELS, REGIMES
from ._stability import Equilibrium, equilibrium, existence_case

_NOTES = [
    "An equilibrium is stable if P(1), P(-1) and 1 - Det are all positive. The multiplier is "
    "that of the one-dimensional model, whose players see the stock. A positive first Lyapunov "
    "coefficient makes the Neimark-Sacker bifurcation subcritical.",
    "The paper also counts X = 0 as an equilibrium. Profits are undefined there.",
]
_UNEQUAL = "Proposition 3.1 rests on the interior formula, which unequal a_i can break."


def contribute(study: StudyDraft) -> None:
    game, rows = study.model.scenario().game, []
    for name, panel in PANELS.items():
        case = existence_case(interior(game, panel.regime), panel.settings)
        for fixed in panel.equilibria:
            found = equilibrium(panel.settings, fixed)
            row = found.row(found.lyapunov_coefficient(panel.regime, {}))
            rows.append({"figure": name, "regime": panel.regime, "Proposition 3.1": case} | row)
    title = "Equilibria at the parameters of the paper's figures"
    study.add_table("paper_equilibria", rows, title=title, notes=_NOTES)

    if study.parameters.get("lambda") == 0:
        study.note("At lambda = 0 the forecast never moves, so no equilibrium is isolated.")
        return
    rows = [row for regime in REGIMES if regime in study.regimes for row in _rows(study, regime)]
    unequal = len({study.parameters[f"a{i}"] for i in indices(study.game)[1]}) > 1
    if rows:
        notes = [*_NOTES, *([_UNEQUAL] if unequal else [])]
        study.add_table("equilibria", rows, notes=notes, side_by_side=True)


def _rows(study: StudyDraft, regime: str) -> list[dict[str, Any]]:
    heading = {"regime": regime}
    costs = [study.parameters[name] for name in study.parameters if name.startswith(("b", "gamma"))]
    if min(map(len, indices(study.game))) > 1 and min(costs) > 0:
        heading["Proposition 3.1"] = existence_case(interior(study.game, regime), study.parameters)
    found = [
        Equilibrium(study.parameters, state.values["X"], state.eigenvalues)
        for state in study.steady(regime)
        if state.eigenvalues and state.values["X"] > 0
    ]
    return [
        heading | one.row(one.lyapunov_coefficient(regime, study.shape))
        for one in sorted(found, key=lambda one: one.X)
    ] or [heading]
