"""A game is restated for any functions of the stated signs, in place of their given forms."""

import copy
from collections.abc import Iterable

import sympy as sp

from fishwars.model.functions import Call
from fishwars.model.game import Game


def general(game: Game) -> Game:
    """The game as it was written, with F(X) kept. It serves the algebra alone, and no solver."""
    if not game.as_written:
        return game
    plain, seen = copy.copy(game), set()
    plain.as_written = {}

    def written(expression: sp.Expr) -> sp.Expr:
        seen.add(expression)
        return game.as_written.get(expression, expression)

    twin = plain._rewritten(written)
    # An entry that a model changed afterwards holds the given form, so nothing is general then.
    moving = {quantity.symbol for quantity in (game.states | game.controls).values()}
    is_whole = all(entry in seen for entry in game.as_written if entry.free_symbols & moving)
    return twin if is_whole else game


def stated_signs(game: Game, expressions: Iterable[sp.Basic]) -> list[sp.Rel]:
    """What is assumed of the general functions, at each point where `expressions` call them."""
    relations = []
    for call in sorted(sp.Tuple(*expressions).atoms(Call), key=sp.default_sort_key):
        function = game.functions[call.form.name]
        point = dict(zip(function.form.formula.variables, call.args[1:], strict=True))
        relations += [
            assumed.func(assumed.lhs.xreplace(point), assumed.rhs.xreplace(point), evaluate=False)
            for assumed in function.assumptions
        ]
    return list(dict.fromkeys(relations))
