"""Whether to organise or stay myopic, and the side payments that make cooperation stable.

The working paper poses the first at the end of its section 4.3, and leaves it unsolved.
"""

from typing import Any

import numpy as np

from fishwars import StudyDraft

from ._bimatrix import Bimatrix

# Fleet 1 chooses the row. A lone organised fleet leads; two play open-loop Nash.
OUTCOMES = (("nash", "stackelberg:fleet1"), ("stackelberg:fleet2", "myopic"))
CHOICES = ("organise", "stay myopic")
FLEETS = ("fleet1", "fleet2")
MEASURES = ("present value", "steady-state profit")

Payoffs = dict[str, dict[str, Any]]  # by measure and regime, an array by fleet


def contribute(study: StudyDraft) -> None:
    rivalries = [regime for row in OUTCOMES for regime in row if regime in study.regimes]
    regimes = [*rivalries, *(["cooperative"] if "cooperative" in study.regimes else [])]
    payoffs = {
        measure: {regime: _earned(study, measure, regime) for regime in regimes}
        for measure in MEASURES
    }
    # Without discounting a present value is infinite.
    payoffs = {m: p for m, p in payoffs.items() if np.isfinite([*p.values()]).all()}
    if len(rivalries) == 4:
        _organising(study, payoffs)
    if rivalries and "cooperative" in regimes:
        _side_payments(study, payoffs, rivalries)


def _earned(study: StudyDraft, measure: str, regime: str) -> Any:
    present = measure == MEASURES[0]
    earned = study.path(regime).present_values if present else study.steady(regime)[0].payoffs
    return np.array([earned[fleet] for fleet in FLEETS], dtype=float)


def _organising(study: StudyDraft, payoffs: Payoffs) -> None:
    matrix, equilibria = [], []
    for measure, earned in payoffs.items():
        game = Bimatrix(np.array([[earned[regime] for regime in row] for row in OUTCOMES]))
        for i, j in np.ndindex(2, 2):
            matrix.append(
                {"measure": measure, "fleet 1": CHOICES[i], "fleet 2": CHOICES[j]}
                | {"regime": OUTCOMES[i][j], **_by_fleet(game.payoffs[i, j])}
                | {"equilibrium": (i, j) in game.pure}
            )
        for chances in game.equilibria:
            equilibria.append(
                {"measure": measure, "kind of game": game.kind}
                | {"equilibrium": "pure" if set(chances) <= {0, 1} else "mixed"}
                | {f"chance that fleet {i} organises": p for i, p in enumerate(chances, 1)}
                | _by_fleet(game.expected(chances))
            )
    units = dict.fromkeys(_by_fleet([0, 0]), study.game.payoff_unit)
    note = "A fleet that alone organises leads the other; two that do play open-loop Nash."
    title = "The game of whether to organise or stay myopic"
    study.add_table("organising", matrix, title=title, units=units, notes=[note])
    study.add_table("organising_equilibria", equilibria, title=f"{title}: equilibria", units=units)


def _side_payments(study: StudyDraft, payoffs: Payoffs, threats: list[str]) -> None:
    rows = []
    for measure, earned in payoffs.items():
        for threat in threats:
            first, second = earned["cooperative"] - earned[threat]
            possible = first + second >= 0
            amounts = {
                "gain of fleet 1": first,
                "gain of fleet 2": second,
                "least payment": -first if possible else None,
                "greatest payment": second if possible else None,
                "equal split": (second - first) / 2 if possible else None,
            }
            stable = {"stable without payment": bool(min(first, second) >= 0)}
            rows.append({"measure": measure, "threat": threat} | stable | amounts)
    study.add_table(
        "side_payments",
        rows,
        title="Side payments from fleet 2 to fleet 1 that make cooperation stable",
        units=dict.fromkeys(amounts, study.game.payoff_unit),
        notes=[
            "Gains are from cooperation over the threat, before any payment. Between the least "
            "and the greatest payment neither fleet prefers the threat; the equal split is Nash's "
            "bargaining solution. A negative payment goes from fleet 1 to fleet 2.",
            "Present values are from the start. Steady-state profits leave out the way there.",
        ],
    )


def _by_fleet(pair: Any) -> dict[str, float]:
    return {f"payoff {fleet}": float(value) for fleet, value in zip(FLEETS, pair, strict=True)}
