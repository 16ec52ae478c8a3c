"""A series holds the recorded controls and the observations that a model is fitted to."""

from dataclasses import dataclass

from fishwars.model.game import Game
from fishwars.numerics.arrays import Array


@dataclass(frozen=True)
class Series:
    """One value for each of the consecutive `years`; NaN where nothing was observed."""

    years: tuple[int, ...]
    controls: dict[str, Array]
    observed: dict[str, Array]  # states and outputs
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # what may make the data mean something else


def driving_controls(game: Game, observed: list[str]) -> list[str]:
    """The controls that the states, or the `observed` outputs, depend on."""
    expressions = [*game.transitions.values(), *(game[name] for name in observed)]
    used = {symbol.name for expression in expressions for symbol in expression.free_symbols}
    return [name for name in game.controls if name in used]
