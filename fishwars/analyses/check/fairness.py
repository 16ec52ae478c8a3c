"""What a tally should know of a claim: whether it fails by rounding, and whether it is a result."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

import sympy as sp

from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.check.points import Point
from fishwars.model.errors import InputError, SolveError
from fishwars.symbolic.algebra.ratios import TooHardError
from fishwars.symbolic.algebra.space import Space
from fishwars.symbolic.exact import exact

# A sum of five rounded figures can be off by two and a half units of their last digit.
_CARRIED_UNITS, _CARRIED_SHARE = 3, 0.05
# A decimal of two digits or more, such as 0.33. Shorter ones, such as 0.5, are taken to be exact.
_DECIMAL = re.compile(r"(?<![\w.])(?=[0.]*[1-9]\.?\d)\d*\.\d+(?![\w.])")


def is_rounded_figure(printed: float, found: float, unit: float) -> bool:
    """Whether it was cut off, or computed from rounded figures. `unit` is its last digit's."""
    off = abs(found - printed)
    return off < unit or off < min(_CARRIED_UNITS * unit, _CARRIED_SHARE * abs(found))


def is_rounded_formula(text: str, vocabulary: Vocabulary, points: Sequence[Point]) -> bool:
    """Whether at all `points` an equation is met by a number that one of its decimals rounds."""
    for ends in _unrounded(text):
        with suppress(InputError, SolveError, ValueError):
            (low,), (high,) = (vocabulary.relations(end) for end in ends)
            if isinstance(low, sp.Eq) and all(
                point[low.lhs - low.rhs] * point[high.lhs - high.rhs] < 0 for point in points
            ):
                return True
    return False


def _unrounded(text: str) -> Iterator[list[str]]:
    """For each decimal, the text with the least and the most that is rounded or cut off to it."""
    for found in _DECIMAL.finditer(text):
        figure = Decimal(found[0])
        unit = Decimal(10) ** int(figure.as_tuple().exponent)
        ends = (figure - unit / 2, figure + unit * Decimal("0.99"))
        yield [f"{text[: found.start()]}{end:f}{text[found.end() :]}" for end in ends]


def restates_declaration(
    relations: Sequence[sp.Rel],
    vocabulary: Vocabulary,
    zeros: Mapping[sp.Symbol, sp.Expr] | None = None,
) -> bool:
    """Whether each relation is an output's or payoff's definition, a transition, or a bound.

    A transition may have the `zeros` of a case put in.
    """
    game = vocabulary.game
    defined = {exact(game[name]) for name in game.outputs}
    defined |= {exact(rule) for rule in (*game.payoffs.values(), *game.transitions.values())}
    defined |= set(map(exact, game.motions.values()))
    defined.add(vocabulary.names.get("payoff"))
    step = int(vocabulary.scope != "steady" and not game.is_continuous)
    motions = [
        exact(rule) - vocabulary.shift(game[n], step) for n, rule in game.transitions.items()
    ]
    motions += [motion.xreplace(zeros) for motion in motions] if zeros else []
    bounded = (*game.parameters.values(), *game.states.values(), *game.controls.values())
    slacks = [slack for quantity in bounded for slack in quantity.slacks]
    slacks += [constraint.slack for constraint in game.constraints]

    def restates(relation: sp.Rel) -> bool:
        if relation.rel_op in ("<=", ">="):
            return any(_is_zero(relation.gts - relation.lts - exact(s)) for s in slacks)
        difference = relation.lhs - relation.rhs
        return isinstance(relation, sp.Eq) and (
            (bool(defined & set(relation.args)) and _is_zero(difference))
            or any(
                _is_zero(difference + way * motion)
                for motion in motions
                if motion != 0 and motion.free_symbols == difference.free_symbols
                for way in (1, -1)
            )
        )

    return bool(relations) and all(map(restates, relations))


def _is_zero(expression: sp.Expr) -> bool:
    try:
        return not Space(len(expression.free_symbols)).ratio(expression).top
    except (TooHardError, ZeroDivisionError, RecursionError):
        return False
