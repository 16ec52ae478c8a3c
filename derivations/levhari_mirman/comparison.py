"""The closed forms that `derive` finds, beside the numerical answers as the players multiply."""

from typing import Any

from fishwars import Chart, StudyDraft, derive, path, steady
from fishwars.formulas import parse_formula

PLAYERS = (1, 2, 3, 5)


def contribute(study: StudyDraft) -> None:
    if "feedback" not in study.regimes or not 0 < study.scenario.discount_factor < 1:
        return
    rows, start = [], study.scenario.start
    for players in sorted({*PLAYERS, len(study.game.players)}):
        scenario = study.model.scenario(study.parameters | {"players": players}, start)
        game = scenario.game
        played = path(game, 1, regime="feedback", set=study.parameters, start=start)
        rest = steady(game, regime="feedback", set=study.parameters, start=start)[0]
        derived = derive(game, regime="feedback", set=study.parameters)
        if not (derived.policies and derived.closed_forms):
            continue
        (policy,), forms = derived.policies, derived.closed_forms[0]["formulas"]
        pairs: dict[str, tuple[Any, str]] = {
            "share taken": (played.values["c1"][0] / start["x"], f"({policy['controls']['c1']})/x"),
            "stock": (rest.values["x"], forms["x"]),
            "value": (played.present_values["player1"], policy["values"]["player1"]),
        }
        row: dict[str, float] = {"players": players}
        gaps = []
        for name, (numeric, form) in pairs.items():
            exact = float(parse_formula(form, study.parameters | start))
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
