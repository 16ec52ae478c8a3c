"""One period's harvests: the closed forms, and their check against GEKKO."""

from typing import Any

import numpy as np
import sympy as sp

from fishwars import Regime, Scenario, SolveError, StudyDraft, maps, path

from ._interior import indices, interior
from ._paper import MODEL, REGIMES

# Demand so unequal that the interior formula sells less than nothing in market 2.
UNEQUAL = {"a1": 6, "a2": 2, "gamma1": 0.8, "gamma2": 2.5}
_FORECASTS = (0.5, 3.0)


def closed_forms(scenario: Scenario, regime: str | Regime) -> dict[str, sp.Basic]:
    kind = "myopic" if str(regime) == "nash" else str(regime)  # nobody values the future
    if kind not in REGIMES or min(map(len, indices(scenario.game))) < 2:
        return {}
    forms = interior(scenario.game, kind)
    shown = {symbol.name: formula for symbol, formula in forms.steps.items()}
    shown |= {f"profit{k}": payoff for k, payoff in forms.payoffs.items()}
    remarks = dict.fromkeys(shown, ", if no quantity is negative") | {"A": "", "B": ""}
    if kind == "cooperative":
        remarks |= dict.fromkeys(scenario.game.controls, ", one allocation of many")
    return {name + remarks[name]: formula for name, formula in shown.items()}


def plan(study: StudyDraft) -> None:
    study.regimes = list(REGIMES)


def contribute(study: StudyDraft) -> None:
    rows = [row for regime in REGIMES for row in _rows(study, regime)]
    unequal = ", ".join(f"{name} = {value}" for name, value in UNEQUAL.items())
    study.add_table(
        "corners",
        rows,
        title="Total harvest with unequal markets: the interior formula and the true solution",
        notes=[
            f"Two players and two markets, with {unequal}. Where the interior formula gives a "
            "negative quantity it is wrong (the paper's note 9). SymPy solves the "
            "complementarity problem case by case, and GEKKO numerically."
        ],
    )
    rows = [row for regime in study.regimes for row in _quantities(study, regime)]
    if rows:
        study.add_table(
            "quantities",
            rows,
            title="Who sells where, in the first steady state",
            notes=[
                "Cooperation fixes only each player's harvest and each market's supply. The "
                "allocation shown is harvest times supply over total harvest."
            ],
        )


def _rows(study: StudyDraft, regime: str) -> list[dict[str, Any]]:
    map = maps.map_of(MODEL, regime=regime, set=UNEQUAL, window={"X": (0, 4), "Xe": (0, 4)})
    scenario = study.model.scenario(UNEQUAL)
    game, rows = scenario.game, []
    unfished = game.transitions["X"] + game["H"]
    for forecast in _FORECASTS:
        formula = interior(game, regime).values(scenario.parameters, forecast)
        start = {"X": 2.0, "Xe": forecast}
        solved = path(game, regime=regime, set=UNEQUAL, start=start, periods=1, finite=True)
        by_cases = scenario.number(unfished.subs(game["X"], 2)) - map(np.array([2, forecast]))[0]
        rows.append(
            {
                "regime": regime,
                "forecast": forecast,
                "least interior quantity": min(formula[name] for name in game.controls),
                "interior formula": formula["H"],
                "by cases": by_cases,
                "numerical": solved.values["H"][0],
                "solver": solved.algorithm,
                "gap": abs(by_cases - solved.values["H"][0]),
            }
        )
    return rows


def _quantities(study: StudyDraft, regime: str) -> list[dict[str, Any]]:
    players, markets = indices(study.game)
    try:
        states = study.steady(regime).steady_states
    except SolveError:  # the study records it
        return []
    rows = []
    for state in states[:1]:
        values = state.values
        for k in players if values["H"] > 0 else ():
            share = values[f"h{k}"] / values["H"]
            sales = {
                i: share * values[f"s{i}"] if regime == "cooperative" else values[f"x{k}_{i}"]
                for i in markets
            }
            moved = sum(values[f"price{i}"] * (sales[i] - values[f"x{k}_{i}"]) for i in markets)
            rows.append(
                {"regime": regime, "player": k}
                | {f"market {i}": sold for i, sold in sales.items()}
                | {"harvest": values[f"h{k}"], "profit": state.payoffs[f"player{k}"] + moved}
            )
    return rows
