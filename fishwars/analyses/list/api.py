"""This is the public function `fishwars.list`, together with its result."""

import builtins
from dataclasses import dataclass, field
from typing import Any

from fishwars.analyses.shared.docstrings import with_shared_docs
from fishwars.io.results import Result, Row
from fishwars.io.scenarios import Inputs, choose
from fishwars.io.workspace import Model, ModelLike, Settings, available_models, gallery
from fishwars.model.errors import FishwarsError, InputError
from fishwars.model.scenario import Scenario
from fishwars.model.series import in_brief


@dataclass(frozen=True)
class Entry:
    """One model. If it cannot be built, `error` says why and the rest is empty."""

    name: str
    file: str | None
    title: str = ""
    description: str = ""
    players: tuple[str, ...] = ()
    states: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()
    shape: dict[str, Any] = field(default_factory=dict)
    parameters: tuple[Row, ...] = ()  # name, value, unit, description, lower, upper
    error: str | None = None


@dataclass(frozen=True)
class Catalogue(Result):
    """The models that `list` found.

    Attributes:
        models: Each model's players, states, controls, shape and parameters.
        examples: In a list of all, the `name`, `summary` and `file` of each example to copy.
    """

    models: tuple[Entry, ...]
    examples: tuple[Row, ...] = ()

    def rows(self) -> builtins.list[Row]:
        """A row for each shape argument and parameter, and at least one for each model."""
        return [
            {"model": entry.name} | row | ({"error": entry.error} if entry.error else {})
            for entry in self.models
            for row in settings_of(entry) or [{}]
        ]


def settings_of(entry: Entry) -> builtins.list[Row]:
    """All that `--set` can change."""
    shape = [
        {"name": name, "value": value, "description": "Shape of the model"}
        for name, value in entry.shape.items()
    ]
    return [*shape, *entry.parameters]


@with_shared_docs
def list(
    model: ModelLike | None = None,
    *,
    set: Settings = None,
    inputs: Inputs = None,
    scenario: str | None = None,
) -> Catalogue:
    """List the models with their parameters.

    Args:
        model: One model's name, .py file or `Game`. By default, all of the workspace.
        inputs: A workbook, CSV or TSV file of values, which `set` overrules.

    Returns:
        An entry for each model. In a list of all, one that cannot be built has an `error`.
    """
    if model is not None:
        return Catalogue((_entry(*choose(model, inputs, scenario, set)),))
    if inputs is not None or scenario is not None:
        raise InputError("A file of inputs belongs to one model: name it.")
    entries = []
    for found in available_models().values():
        try:
            entries.append(_entry(found, found.scenario(set), found.shape(set)))
        except FishwarsError as error:
            entries.append(Entry(found.name, str(found.source), error=str(error)))
    examples: tuple[Row, ...] = tuple(
        {"name": name, "summary": found.description.splitlines()[0], "file": str(found.source)}
        for name, found in gallery().items()
    )
    return Catalogue(tuple(entries), examples)


def _entry(model: Model, scenario: Scenario, shape: dict[str, Any]) -> Entry:
    game = scenario.game
    series = game.declared_series
    values = scenario.parameters | {name: in_brief(each.values) for name, each in series.items()}
    parameters = tuple(
        {
            "name": name,
            "value": values[name],
            "unit": parameter.unit,
            "description": parameter.description,
            "lower": None if parameter.lower is None else scenario.number(parameter.lower),
            "upper": None if parameter.upper is None else scenario.number(parameter.upper),
        }
        for name, parameter in {**game.parameters, **series}.items()
    )
    return Entry(
        name=model.name,
        file=None if model.source is game else str(model.source),
        title=game.title,
        description=model.description,
        players=game.players,
        states=tuple(game.states),
        controls=tuple(game.controls),
        shape=shape,
        parameters=parameters,
    )
