"""A game's bounds and constraints are restated as inequalities on one period's choices.

In discrete time a condition on the states is put on those that the choices lead to. In continuous
time it stays a pure state constraint, whose multiplier enters the costates' equations (the direct
adjoining of Hartl, Sethi and Vickson, 1995). So there it binds only those who look ahead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from fishwars.model.functions import given
from fishwars.model.game import Game
from fishwars.model.parts import Bounded, Constraint
from fishwars.model.regime import Coalition
from fishwars.symbolic.cache import memoised_per_game
from fishwars.symbolic.calculus import partial, piecewise, symbols_in
from fishwars.symbolic.symmetry import Imitation


@dataclass(frozen=True)
class Restriction:
    """`slack` >= 0, to be respected by the coalitions of `players`."""

    label: str
    slack: sp.Expr
    players: frozenset[str]


class Guard(NamedTuple):
    label: str
    slack: sp.Expr
    is_exhaustion: bool  # where it binds a stock is gone for good, so only extinction lies there


def constraints_in_force(game: Game, coalitions: Sequence[Coalition]) -> list[Constraint]:
    return [
        constraint
        for constraint in game.constraints
        if not constraint.among or any(set(constraint.among) <= set(c.members) for c in coalitions)
    ]


def restrictions(game: Game, coalitions: Sequence[Coalition], in_range: bool) -> list[Restriction]:
    """Bounds, then constraints, then the far-sighted's care to keep the states in range.

    Where the end of a range means that nothing is left, that care is added only if `in_range`.
    """
    found = [
        Restriction(label, piecewise(slack), frozenset([control.player]))
        for control in game.controls.values()
        for label, slack in _bounds(control, control.symbol, control.name)
    ]
    far_sighted = frozenset(p for c in coalitions if c.looks_ahead for p in c.members)
    leaders = frozenset(p for c in coalitions if c.leads for p in c.members) & far_sighted

    def keepers(slack: sp.Expr) -> frozenset[str]:
        choosers = _choosers(game, _within_reach(game, slack))
        return choosers & far_sighted or (leaders if choosers else frozenset())

    for constraint in constraints_in_force(game, coalitions):
        slack = _restated(game, constraint.slack)
        players = _choosers(game, slack) or keepers(slack)
        found.append(Restriction(constraint.label, piecewise(slack), players))
    for guard in range_guards(game) if far_sighted else ():
        if in_range or not guard.is_exhaustion:
            found.append(Restriction(guard.label, piecewise(guard.slack), keepers(guard.slack)))
    distinct: dict[sp.Expr, Restriction] = {}
    for restriction in found:
        if restriction.players:
            distinct.setdefault(restriction.slack, restriction)
    return list(distinct.values())


@memoised_per_game
def range_guards(game: Game) -> tuple[Guard, ...]:
    """What keeps the later states defined and in range, less what is plainly sure."""
    guards = []
    for name, state in game.states.items():
        rule = given(game.transitions[name])
        roots = sorted(
            (p for p in rule.atoms(sp.Pow) if not p.exp.is_integer), key=sp.default_sort_key
        )
        guards += [
            Guard(f"{root.base} >= 0", root.base, True)
            for root in roots
            if not _is_sure(game, root.base)
        ]
        if game.is_continuous:
            guards += [
                Guard(label, slack, slack == state.symbol and _stays_at_zero(game, name))
                for label, slack in _bounds(state, state.symbol, name)
                if _may_be_crossed(game, name, slack)
            ]
            continue
        # A root is never negative, and its slope at zero is infinite.
        unsigned = {root: sp.Dummy(nonnegative=True) for root in roots}
        guards += [
            Guard(label, slack, slack == rule and _stays_at_zero(game, name))
            for label, slack in _bounds(state, rule, f"{name}'")
            if not (_is_sure(game, slack.xreplace(unsigned)) or _is_sure(game, slack))
        ]
    return tuple(guard._replace(slack=_restated(game, guard.slack)) for guard in guards)


def _may_be_crossed(game: Game, state: str, slack: sp.Expr) -> bool:
    """Whether a state's motion can point outwards at the bound where `slack` is zero."""
    inwards = partial(slack, game[state])
    motion = _at(given(game.motions[state]), {game[state]: game[state] - inwards * slack})
    return not _is_sure(game, sp.expand_mul(inwards * motion, deep=False))


def _at(motion: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """A power of an empty stock is taken to have a positive exponent."""
    return motion.xreplace(values).replace(lambda e: e.is_Pow and e.base == 0, lambda _: sp.S.Zero)


def _stays_at_zero(game: Game, state: str) -> bool:
    """As a fish stock does, and unlike capital or pollution, which a control adds to."""
    controls = [control.symbol for control in game.controls.values()]
    rule, nothing = (
        given(game.transitions[state]),
        dict.fromkeys([game[state], *controls], sp.S.Zero),
    )
    slopes = (partial(rule, control).xreplace(nothing) for control in controls)
    left = _at(rule, nothing) if game.is_continuous else rule.xreplace(nothing)
    return not any(value != 0 and _is_sure(game, value) for value in (left, *slopes))


def _bounds(quantity: Bounded, value: sp.Expr, name: str) -> Iterator[tuple[str, sp.Expr]]:
    if quantity.lower is not None:
        yield f"{name} >= {sp.sstr(given(quantity.lower), full_prec=False)}", value - quantity.lower
    if quantity.upper is not None:
        yield f"{name} <= {sp.sstr(given(quantity.upper), full_prec=False)}", quantity.upper - value


def _choosers(game: Game, expression: sp.Expr) -> frozenset[str]:
    controls = (game.controls.get(symbol.name) for symbol in symbols_in(expression))
    return frozenset(c.player for c in controls if c and not isinstance(c, Imitation))


def _restated(game: Game, slack: sp.Expr) -> sp.Expr:
    return slack if game.is_continuous else _within_reach(game, slack)


def _within_reach(game: Game, slack: sp.Expr) -> sp.Expr:
    """A condition on states alone, moved to the first later period that today's choices affect."""
    step = {game[name]: rule for name, rule in game.transitions.items()}
    for _ in game.states:
        if _choosers(game, slack):
            break
        slack = slack.xreplace(step)
    return slack


def _is_sure(game: Game, slack: sp.Expr) -> bool:
    signs = {
        quantity.symbol: sp.Dummy(positive=True)
        for quantity in game.quantities.values()
        if isinstance(quantity, Bounded)
        and quantity.lower is not None
        and quantity.lower.is_nonnegative
    }
    return _is_plainly_nonnegative(slack.xreplace(signs))


def _is_plainly_nonnegative(expression: sp.Expr) -> bool:
    """By its form alone: SymPy's own test can take seconds to give up on a sum."""
    if expression.is_Add or expression.is_Mul:
        return all(map(_is_plainly_nonnegative, expression.args))
    if expression.is_Pow:
        return _is_plainly_nonnegative(expression.base) or bool(expression.exp.is_even)
    return bool(expression.is_nonnegative)
