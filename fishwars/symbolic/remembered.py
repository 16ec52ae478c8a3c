"""Results that depend on a game's declaration and on no numbers, each derived once."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

from fishwars.model.game import Game
from fishwars.symbolic.stored import derived

Function = TypeVar("Function", bound=Callable[..., Any])
_MOST_REMEMBERED = 256


def per_game(function: Function) -> Function:
    """Keep what `function(game, *arguments)` gives, in memory and on disk. Nobody may change it."""
    known: dict[Hashable, Any] = {}

    @wraps(function)
    def remembered(game: Game, *arguments: Hashable) -> Any:
        key = (game.content, arguments)
        try:
            return known[key]
        except KeyError:
            if len(known) >= _MOST_REMEMBERED:
                known.clear()
        known[key] = derived(function.__name__.strip("_"), key, lambda: function(game, *arguments))
        return known[key]

    return cast(Function, remembered)
