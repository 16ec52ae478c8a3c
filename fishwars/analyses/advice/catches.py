"""The form of the transitions shows which states are stocks, and what is taken from each."""

import numpy as np
import sympy as sp

from fishwars.model.game import Game
from fishwars.symbolic.calculus import symbols_in


def structural_catches(game: Game) -> dict[str, sp.Expr]:
    """The catch from each stock. It is empty unless catches are all that the controls change.

    A catch is taken before growth, if the transitions see only the state less the catch, or
    after growth, if it is subtracted from the state's own transition.
    """
    catches: dict[str, sp.Expr] = {}
    for name in game.states:
        for rule in (_before_growth, _after_growth):
            catch = rule(game, name)
            if catch != 0:
                catches[name] = catch
                break
    acting = symbols_in(sp.Tuple(*game.transitions.values())) & _controls(game)
    return catches if acting <= symbols_in(sp.Tuple(*catches.values())) else {}


def _controls(game: Game) -> set[sp.Symbol]:
    return {control.symbol for control in game.controls.values()}


def _before_growth(game: Game, name: str) -> sp.Expr:
    """The first candidate that has just the effect of a state smaller by that much."""
    rules, state = sp.Tuple(*game.transitions.values()), game[name]
    random, symbols = np.random.default_rng(0), sorted(symbols_in(rules), key=str)
    controls = _controls(game)
    point = {s: sp.Float(random.uniform(0.5, 0.9) / (50 if s in controls else 1)) for s in symbols}
    if state not in point:
        return sp.S.Zero

    def after(changes: dict[sp.Symbol, sp.Expr]) -> np.ndarray:
        return np.array([complex(value) for value in rules.xreplace(point | changes)])

    fished = after({})

    def is_catch(catch: sp.Expr) -> bool:
        idle = dict.fromkeys(symbols_in(catch) & controls, sp.S.Zero)
        if not idle or catch.xreplace(idle) != 0 or not catch.xreplace(point).is_positive:
            return False
        if np.allclose(after(idle), fished, 1e-9, 0):
            return False
        return np.allclose(after(idle | {state: (state - catch).xreplace(point)}), fished, 1e-12, 0)

    amounts = [symbol for symbol in symbols if symbol in controls and is_catch(symbol)]
    if amounts:
        return sp.Add(*amounts)
    parts = dict.fromkeys(sp.preorder_traversal(game.transitions[name]))
    fishing = [part for part in parts if isinstance(part, sp.Expr) and part.has(*controls)]
    # A part may be the escapement, as X - q*E*X is, or its share, as exp(-q*E) is.
    candidates = (state - p if p.has(state) else state * (1 - p) for p in fishing)
    return next(filter(is_catch, candidates), sp.S.Zero)


def _after_growth(game: Game, name: str) -> sp.Expr:
    controls = _controls(game)
    terms = [term for term in sp.Add.make_args(game.transitions[name]) if term.has(*controls)]
    catch = -sp.Add(*terms)
    used = symbols_in(catch) & controls
    others = sp.Tuple(*(rule for other, rule in game.transitions.items() if other != name))
    is_catch = (
        all(term.as_coeff_Mul()[0] == -1 for term in terms)
        and catch.xreplace(dict.fromkeys(used, sp.S.Zero)) == 0
        and not symbols_in(others) & used
    )
    return catch if is_catch else sp.S.Zero
