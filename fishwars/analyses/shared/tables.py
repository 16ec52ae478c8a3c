"""A table of results takes its units and descriptions from the game."""

from collections.abc import Mapping
from typing import Any

from fishwars.io.results import Row
from fishwars.io.table import Table, descriptions_of, units_of
from fishwars.model.game import Game

MOST_CHARTS = 12  # more would bury the table that they belong to


def own(game: Game, column: str) -> str:
    """The heading of a column of ours, in brackets if the model reports a quantity so named."""
    taken = column in game.quantities and column not in game.parameters
    return f"({column})" if taken else column


def own_row(game: Game, **cells: object) -> Row:
    """Our own columns, with spaces for underscores."""
    return {own(game, name.replace("_", " ")): value for name, value in cells.items()}


def game_table(game: Game, title: str, rows: list[Row], **options: Any) -> Table:
    """A table whose columns take their units and descriptions from the game."""
    units = units_of(game) | present_value_columns(dict.fromkeys(game.players, game.payoff_unit))
    units |= dict.fromkeys(["total payoff", "total present value"], game.payoff_unit)
    shown = {name: unit for name, unit in units.items() if name not in game.parameters}
    described = {n: text for n, text in descriptions_of(game).items() if n not in game.parameters}
    return Table(title, rows, units=shown, descriptions=described, **options)


def present_value_columns(by_player: Mapping[str, object]) -> Row:
    return {f"present value {player}": value for player, value in by_player.items()}
