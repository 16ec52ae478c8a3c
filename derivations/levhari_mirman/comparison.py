"""The closed forms for `derive`, and beside the numerical answers as the players multiply."""

from typing import Any

import sympy as sp

from fishwars import Chart, Regime, Scenario, StudyDraft, path, steady

from ._forms import REGIMES, share, steady_stock, value

PLAYERS = (1, 2, 3, 5)


def closed_forms(scenario: Scenario, regime: Regime) -> dict[str, sp.Basic]:
    game, name = scenario.game, str(regime)
    if name not in REGIMES:
        return {}
    return {
        "Each player's catch": sp.Eq(game["c1"], share(game, name) * game["x"]),
        "Each player's value": value(game, name, game["x"]),
        "Steady state": sp.Eq(game["x"], steady_stock(game, name)),
    }


def contribute(study: StudyDraft) -> None:
    if "feedback" not in study.regimes or not 0 < study.scenario.discount_factor < 1:
        return
    rows, start = [], study.scenario.start
    for players in sorted({*PLAYERS, len(study.game.players)}):
        scenario = study.model.scenario(study.parameters | {"players": players}, start)
        game = scenario.game
        played = path(game, 1, regime="feedback", set=study.parameters, start=start)
        rest = steady(game, regime="feedback", set=study.parameters, start=start)[0]
        pairs: dict[str, tuple[Any, sp.Expr]] = {
            "share taken": (played.values["c1"][0] / start["x"], share(game, "feedback")),
            "stock": (rest.values["x"], steady_stock(game, "feedback")),
            "value": (played.present_values["player1"], value(game, "feedback", start["x"])),
        }
        row: dict[str, float] = {"players": players}
        gaps = []
        for name, (numeric, form) in pairs.items():
            exact = scenario.number(form)
            row |= {f"{name}, closed form": exact, f"{name}, numerical": numeric}
            gaps.append(abs(numeric - exact) / (abs(exact) or 1))
        rows.append(row | {"largest gap": max(gaps)})
    study.add_table(
        "players",
        rows,
        title="The feedback equilibrium by the number of players",
        charts=[Chart("Steady-state stock", "players", "stock, numerical", kind="column")],
        notes=["The share and the value are one player's at the start. Gaps are relative."],
    )
