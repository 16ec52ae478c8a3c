"""A game is restated for any functions of the stated signs, in place of their given forms."""

import copy
from collections.abc import Iterable, Iterator

import sympy as sp

from fishwars.model.functions import Call, GeneralFunction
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


def stated_signs(
    game: Game, expressions: Iterable[sp.Basic], implied: bool = False
) -> list[sp.Rel]:
    """What is assumed of the general functions, at each point where `expressions` call them.

    With `implied`, also what follows from those assumptions and helps to prove a sign.
    """
    relations = []
    for call in sorted(sp.Tuple(*expressions).atoms(Call), key=sp.default_sort_key):
        function = game.functions[call.form.name]
        point = dict(zip(function.form.formula.variables, call.args[1:], strict=True))
        more = _above_the_margin(game, function, call) if implied else ()
        relations += [
            assumed.func(assumed.lhs.xreplace(point), assumed.rhs.xreplace(point), evaluate=False)
            for assumed in (*function.assumptions, *more)
        ]
    return list(dict.fromkeys(relations))


def _above_the_margin(game: Game, function: GeneralFunction, call: Call) -> Iterator[sp.Rel]:
    """F(x) > x*F'(x), if F(0) = 0, F is concave in x, and it rises with its other arguments.

    That needs arguments that are not negative, as states and controls with a lower bound of 0 are.
    """
    variables, signed = function.variables, game.states | game.controls
    stated = [r for r in function.assumptions if isinstance(r, sp.Gt | sp.Lt)]
    positive, value = {r.gts - r.lts for r in stated}, function(*variables)
    zeros = {r.lhs - r.rhs for r in function.assumptions if isinstance(r, sp.Eq)}
    lowers = [signed[str(x)].lower if str(x) in signed else None for x in call.arguments]
    if function(*[0] * function.arity) in zeros and all(lower == 0 for lower in lowers):
        for x in variables:
            if {-value.diff(x, 2), *(value.diff(y) for y in variables if y != x)} <= positive:
                yield sp.Gt(value, x * value.diff(x), evaluate=False)
