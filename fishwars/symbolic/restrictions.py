"""A game's bounds and constraints, as inequalities on one period's choices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy as sp

from fishwars.model.game import Game
from fishwars.model.parts import Bounded, Constraint
from fishwars.model.regime import Coalition
from fishwars.symbolic.calculus import piecewise, symbols_in


@dataclass(frozen=True)
class Restriction:
    """`slack` >= 0, to be respected by the coalitions of `players`."""

    label: str
    slack: sp.Expr
    players: frozenset[str]


def constraints_in_force(game: Game, coalitions: Sequence[Coalition]) -> list[Constraint]:
    return [
        constraint
        for constraint in game.constraints
        if not constraint.among or any(set(constraint.among) <= set(c.members) for c in coalitions)
    ]


def restrictions(game: Game, coalitions: Sequence[Coalition], in_range: bool) -> list[Restriction]:
    """Bounds, then constraints, then, if `in_range`, the far-sighted's care for the states."""
    found = [
        Restriction(label, piecewise(slack), frozenset([control.player]))
        for control in game.controls.values()
        for label, slack in _bounds(control, control.symbol, control.name)
    ]
    for constraint in constraints_in_force(game, coalitions):
        slack = _within_reach(game, constraint.slack)
        found.append(Restriction(constraint.label, piecewise(slack), _choosers(game, slack)))
    if in_range:
        far_sighted = frozenset(p for c in coalitions if c.looks_ahead for p in c.members)
        leaders = frozenset(p for c in coalitions if c.leads for p in c.members)
        for label, slack in range_guards(game):
            choosers = _choosers(game, slack)
            keepers = choosers & far_sighted or (leaders if choosers else frozenset())
            found.append(Restriction(label, piecewise(slack), keepers))
    distinct: dict[sp.Expr, Restriction] = {}
    for restriction in found:
        if restriction.players:
            distinct.setdefault(restriction.slack, restriction)
    return list(distinct.values())


def range_guards(game: Game) -> list[tuple[str, sp.Expr]]:
    """What keeps next period's states defined and in range, less what SymPy sees to be sure."""
    guards = []
    for name, state in game.states.items():
        rule = game.transitions[name]
        roots = [power for power in rule.atoms(sp.Pow) if not power.exp.is_integer]
        guards += [(f"{r.base} >= 0", r.base) for r in sorted(roots, key=sp.default_sort_key)]
        # A root is never negative, and its slope at zero is infinite.
        unsigned = {root: sp.Dummy(nonnegative=True) for root in roots}
        guards += [
            (label, slack)
            for label, slack in _bounds(state, rule, f"{name}'")
            if not _is_sure(game, slack.xreplace(unsigned))
        ]
    return [
        (label, _within_reach(game, slack)) for label, slack in guards if not _is_sure(game, slack)
    ]


def _bounds(quantity: Bounded, value: sp.Expr, name: str) -> Iterator[tuple[str, sp.Expr]]:
    if quantity.lower is not None:
        yield f"{name} >= {sp.sstr(quantity.lower, full_prec=False)}", value - quantity.lower
    if quantity.upper is not None:
        yield f"{name} <= {sp.sstr(quantity.upper, full_prec=False)}", quantity.upper - value


def _choosers(game: Game, expression: sp.Expr) -> frozenset[str]:
    names = (symbol.name for symbol in symbols_in(expression))
    return frozenset(game.controls[name].player for name in names if name in game.controls)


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
