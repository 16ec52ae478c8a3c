"""The numbers that the study was solved at."""

import math

from fishwars.analysis.results import Row
from fishwars.model.parts import Bounded
from fishwars.study.draft import StudyDraft

ORDER = 20


def contribute(study: StudyDraft) -> None:
    game, defaults = study.game, study.model.shape_arguments
    rows = [
        _row(study, "parameter", parameter, study.parameters[name], parameter.default)
        for name, parameter in game.parameters.items()
    ]
    rows += [
        _row(study, "start", game.states[name], value, study.scenario.number(state.initial))
        for (name, value), state in zip(
            study.scenario.start.items(), game.states.values(), strict=True
        )
    ]
    rows += [
        {"name": name, "value": value, "kind": "shape", "changed": value != defaults[name].default}
        for name, value in study.shape.items()
    ]
    study.add_table("parameters", rows, title="Parameters and start")


def _row(study: StudyDraft, kind: str, quantity: Bounded, value: float, default: float) -> Row:
    lower, upper = (b if math.isfinite(b) else None for b in study.scenario.range_of(quantity))
    return {
        "name": quantity.name,
        "value": value,
        "unit": quantity.unit,
        "description": quantity.description,
        "kind": kind,
        "lower": lower,
        "upper": upper,
        "changed": value != default,
    }
