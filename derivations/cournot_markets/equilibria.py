"""Equilibria and their stability, at the user's parameters and at those of the figures."""

from typing import Any

from fishwars import SolveError, StudyDraft

from ._interior import indices, interior
from ._paper import PANELS, REGIMES
from ._stability import Equilibrium, equilibrium, existence_case

_NOTES = [
    "An equilibrium is stable if P(1), P(-1) and 1 - Det are all positive. The multiplier is "
    "that of the one-dimensional model, whose players see the stock. A positive first Lyapunov "
    "coefficient makes the Neimark-Sacker bifurcation subcritical.",
    "The paper also counts X = 0 as an equilibrium. Profits are undefined there.",
]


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
    if rows:
        study.add_table("equilibria", rows, notes=_NOTES, side_by_side=True)


def _rows(study: StudyDraft, regime: str) -> list[dict[str, Any]]:
    heading = {"regime": regime, "Proposition 3.1": _case(study, regime)}
    try:
        states = study.steady(regime)
    except SolveError:  # the study records it, and the case may say why
        return [heading]
    found = [
        Equilibrium(study.parameters, state.values["X"], state.eigenvalues)
        for state in states
        if state.eigenvalues and state.values["X"] > 0
    ]
    return [
        heading | one.row(one.lyapunov_coefficient(regime, study.shape))
        for one in sorted(found, key=lambda one: one.X)
    ] or [heading]


def _case(study: StudyDraft, regime: str) -> str:
    parameters, (players, markets) = study.parameters, indices(study.game)
    slopes = [value for name, value in parameters.items() if name.startswith(("b", "gamma"))]
    if min(len(players), len(markets)) < 2 or min(slopes) <= 0:
        return "does not apply"
    if len({parameters[f"a{i}"] for i in markets}) > 1:
        # The cheapest market then goes unserved, and g is not the one that the proposition has.
        return "does not apply: a bound binds at low stocks"
    return existence_case(interior(study.game, regime), parameters)
