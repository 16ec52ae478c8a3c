"""A workbook records the command line that makes its study again."""

import shlex
from collections.abc import Sequence

from fishwars.analyses.inputs.table import input_rows
from fishwars.io.workspace import available_models
from fishwars.model.game import Game
from fishwars.model.regime import Regime
from fishwars.study.draft import StudyDraft


def command_of(
    study: StudyDraft, regimes: Sequence[str | Regime], periods: int | None
) -> str | None:
    """With every input that differs from its default. None for a game made in Python."""
    model, start = study.model, study.scenario.chosen_start
    if isinstance(model.source, Game):
        return None
    is_listed = available_models().get(model.name) == model
    words = ["fishwars", "run", model.name if is_listed else str(model.source)]
    for row in input_rows(model, study.scenario, study.shape):
        if row["name"] in start and row["kind"] == "start":
            words += ["--start", f"{row['name']}={row['value']}"]
        elif row["changed"] or _is_reshaped(study, row["name"]):
            words += ["--set", f"{row['name']}={row['value']}"]
    words += [word for regime in regimes for word in ("--regime", str(regime))]
    return shlex.join(words + ["--periods", str(periods)] * (periods is not None))


def _is_reshaped(study: StudyDraft, name: str) -> bool:
    """A parameter that is also an argument of `build` has that argument as its default."""
    return name in study.parameters and name in study.shape
