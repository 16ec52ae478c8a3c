"""For advice, a game is seen as stocks and catches, which are evaluated at many points at once.

The form of the transitions shows which states are stocks, and what is taken from each.
"""

from collections.abc import Mapping
from itertools import accumulate, islice, pairwise, product
from typing import NamedTuple

import numpy as np
import sympy as sp

from fishwars.model.game import Game
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.runge_kutta import WHOLE_PERIOD, advance
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.evaluate import number
from fishwars.symbolic.long_run import LATE, clock_readings
from fishwars.symbolic.program import Program

_MOST_COMBINATIONS = 64  # of outputs that might be catches; many classes would give millions
_EDGE = 1e-100  # above an empty stock, where its logarithm is still defined


class Parts(NamedTuple):
    """Values at points, or their derivatives by the point's columns."""

    catches: Array  # by stock
    payoffs: Array
    next_states: Array
    slacks: Array  # of the controls' bounds, and then of the constraints


class Fishery:
    """A point is the states and then the controls."""

    def __init__(self, scenario: Scenario, catches: Mapping[str, sp.Expr]) -> None:
        game = scenario.game
        self.scenario, self.game, self.catches = scenario, game, dict(catches)
        self.names = [*game.states, *game.controls]
        self.states = slice(0, len(game.states))
        self.controls = slice(len(game.states), len(self.names))
        self.stocks = [self.names.index(name) for name in catches]
        ranges = [scenario.range_of(q) for q in (*game.states.values(), *game.controls.values())]
        self.lowest, self.highest = np.array(ranges, dtype=float).T
        self.start = np.array(list(scenario.start.values()))
        slacks = [c.symbol - c.lower for c in game.controls.values() if c.lower is not None]
        slacks += [c.upper - c.symbol for c in game.controls.values() if c.upper is not None]
        self.is_agreed = np.array(
            [False] * len(slacks) + [bool(c.among) for c in game.constraints], dtype=bool
        )
        groups = [
            list(catches.values()),
            [game.payoffs[player] for player in game.players],
            [game.transitions[name] for name in game.states],
            slacks + [constraint.slack for constraint in game.constraints],
        ]
        self._groups = [slice(*ends) for ends in pairwise(accumulate(map(len, groups), initial=0))]
        self._program = self.program([expression for group in groups for expression in group])

    def program(self, expressions: list[sp.Expr]) -> Program:
        """Of points, given `parameters()`."""
        game = self.game
        return Program(
            expressions, [game[n] for n in self.names], [game[n] for n in game.parameters]
        )

    def value(self, expression: sp.Expr, point: Array) -> float:
        """Of any expression of the game; NaN where it has none."""
        named = self.scenario.parameters | dict(zip(self.names, point.tolist(), strict=True))
        return number(expression, {self.game[name]: value for name, value in named.items()})

    def at(self, points: Array, changes: Mapping[str, float] | None = None) -> Parts:
        """`changes` replace parameters."""
        values = self._program.values(points, self.parameters(changes))
        return Parts(*(values[..., group] for group in self._groups))

    def played(self, point: Array, changes: Mapping[str, float] | None = None) -> Parts:
        """As `at`, but a flow is followed through one unit of time with the controls held.

        The payoffs are then those of the whole period, discounted to its start.
        """
        parts, game = self.at(point, changes), self.game
        if not game.is_continuous:
            return parts
        own, factors = self.states, np.array([*self.scenario.discount_factors.values()])

        def rate(z: Array, _: object) -> Array:
            states = np.maximum(z[0, own], self.lowest[own] + _EDGE)
            now = self.at(np.r_[states, point[self.controls]], changes)
            earned = now.payoffs * np.where(factors, factors, 1) ** z[0, -1]
            return np.r_[now.next_states - states, earned * self.in_range(z[0, own]), 1][None]

        first = np.r_[point[own], 0 * factors, 0][None]
        sizes = np.r_[np.abs(point[own]) + np.abs(self.start), self.sizes(point).payoffs, 1]
        (last,) = advance(rate, first, WHOLE_PERIOD, sizes, 1e-8)
        for name, step in game.clocks.items():
            last[self.names.index(name)] = point[self.names.index(name)] + step
        return parts._replace(next_states=last[own], payoffs=last[own.stop : -1])

    def sizes(self, point: Array) -> Parts:
        sizes = self._program.sizes(point, self.parameters())
        return Parts(*(np.where(sizes > 0, sizes, 1.0)[..., group] for group in self._groups))

    def jacobians(self, points: Array) -> Parts:
        jacobians = self._program.jacobian(points, self.parameters())
        return Parts(*(jacobians[..., group, :] for group in self._groups))

    def point(self, values: Mapping[str, float]) -> Array:
        """A steady state has no clocks, so they read a time at which all series have ended."""
        late = clock_readings(self.scenario, np.array([LATE]))[0]
        values = dict(zip(self.game.clocks, late, strict=True)) | dict(values)
        return np.array([values[name] for name in self.names], dtype=float)

    def stock(self, point: Array) -> float:
        return float(point[self.stocks].sum())

    def catch(self, point: Array) -> float:
        return float(self.at(point).catches.sum())

    def in_range(self, states: Array) -> bool:
        own = self.states
        return bool(np.all((states >= self.lowest[own]) & (states <= self.highest[own])))

    def is_allowed(self, point: Array, changes: Mapping[str, float] | None = None) -> bool:
        """Whether the controls keep their bounds and the constraints, agreements aside."""
        met = self.at(point, changes).slacks >= -1e-8 * self.sizes(point).slacks
        return bool(np.all(met | self.is_agreed))

    def parameters(self, changes: Mapping[str, float] | None = None) -> Array:
        values = self.scenario.parameters | dict(changes or {})
        return np.array([values[name] for name in self.game.parameters])


def structural_catches(game: Game) -> dict[str, sp.Expr]:
    """The catch from each stock. It is empty unless catches are all that the controls change.

    A catch is taken before growth, if the transitions see only the state less the catch, or
    after growth, if it is subtracted from the state's own transition. Failing that, it is an
    output of the game that has either effect.
    """
    catches: dict[str, sp.Expr] = {}
    for name in game.states:
        for rule in (_before_growth, _after_growth)[game.is_continuous :]:
            catch = rule(game, name)
            if catch != 0:
                catches[name] = catch
                break
    acting = symbols_in(sp.Tuple(*game.transitions.values())) & _controls(game)
    return catches if acting <= symbols_in(sp.Tuple(*catches.values())) else _from_outputs(game)


def drawing_controls(scenario: Scenario) -> dict[str, sp.Expr]:
    """For each state that the controls only lower, the sum of those controls.

    It stands in for a catch that the transitions do not show, as where pumping lowers a water
    table. Controls of different units have no sum, so their state is left out.
    """
    game, drawn = scenario.game, {}
    point = {game[n]: value for n, value in (scenario.parameters | scenario.start).items()}
    point |= dict.fromkeys(_controls(game), 0.0)
    for name, rule in game.transitions.items():
        controls = [control for control in game.controls.values() if rule.has(control.symbol)]
        # A state at its start may not yet respond, as a stand that was just planted.
        places = (point, point | {game[name]: 2 * point[game[name]]})
        slopes = [[number(rule.diff(c.symbol), place) for place in places] for c in controls]
        is_lowered = all(min(own) < 0 and max(own) <= 0 for own in slopes)
        if is_lowered and len({control.unit for control in controls}) == 1:
            drawn[name] = sp.Add(*(control.symbol for control in controls))
    return drawn


def _controls(game: Game) -> set[sp.Symbol]:
    return {control.symbol for control in game.controls.values()}


def _random_point(game: Game) -> dict[sp.Symbol, sp.Expr]:
    """Two expressions that agree here agree everywhere. Controls are small, to leave a stock."""
    random = np.random.default_rng(0)
    return {
        game[name]: sp.Float(random.uniform(0.5, 0.9) / (50 if name in game.controls else 1))
        for name in (*game.parameters, *game.states, *game.controls)
    } | {game[name]: sp.S.One for name in game.clocks}


def _from_outputs(game: Game) -> dict[str, sp.Expr]:
    """Outputs that account for all that the controls change, if taken from their states."""
    point, idle = _random_point(game), dict.fromkeys(_controls(game), sp.S.Zero)
    moved = {name: rule for name, rule in game.transitions.items() if rule.has(*idle)}
    unfished = sp.Tuple(*moved.values()).xreplace(idle)
    fished = [rule.xreplace(point) for rule in moved.values()]
    outputs = [output.expression for output in game.outputs.values()]
    amounts = [e for e in outputs if e.xreplace(idle) == 0 and e.xreplace(point).is_positive]
    states = {game[name] for name in game.states if name not in game.clocks}
    choices = {}
    for name in game.states:
        if own := [amount for amount in amounts if symbols_in(amount) & states == {game[name]}]:
            choices[name] = list(dict.fromkeys([*own, sp.Add(*own)]))
    for chosen in islice(product(*choices.values()), _MOST_COMBINATIONS if choices else 0):
        catches = dict(zip(choices, chosen, strict=True))
        left = {game[name]: (game[name] - catch).xreplace(point) for name, catch in catches.items()}
        trials = [list(unfished.xreplace(point | left))]
        if catches.keys() == moved.keys():
            pairs = zip(moved, unfished, strict=True)
            trials.append([(rule - catches[name]).xreplace(point) for name, rule in pairs])
        for trial in trials:
            if moved and np.allclose(np.array(trial, complex), np.array(fished, complex), 1e-12, 0):
                return catches
    return {}


def _before_growth(game: Game, name: str) -> sp.Expr:
    """The first candidate that has just the effect of a state smaller by that much."""
    state = game[name]
    rules = sp.Tuple(*(rule for rule in game.transitions.values() if rule.has(state)))
    symbols, controls = sorted(symbols_in(rules), key=str), _controls(game)
    point = _random_point(game)
    if state not in symbols:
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
    """The terms of its transition that hold a control, if they are all subtracted as they are."""
    controls, state = _controls(game), game[name]
    rules = {n: _multiplied_out(game, rule) for n, rule in game.transitions.items()}
    terms = sp.Add.make_args(rules[name])
    taken = [term for term in terms if term.has(*controls)]
    catch = -sp.Add(*taken)
    used = symbols_in(catch) & controls
    # A number before a term may be a survival rate, unless the state itself carries over whole.
    factors = [
        (term.as_coeff_Mul()[0], game.is_continuous or (term.has(state) and state in terms))
        for term in taken
    ]
    elsewhere = [
        (term, game[other])
        for other, rule in rules.items()
        for term in sp.Add.make_args(rule)
        if other != name and symbols_in(term) & used
    ]
    is_catch = (
        all(factor == -1 or (factor < 0 and is_share) for factor, is_share in factors)
        and catch.xreplace(dict.fromkeys(used, sp.S.Zero)) == 0
        # One effort may take from several stocks, but what is moved to another is not caught.
        and all(t.has(own) and not t.has(state) and t.as_coeff_Mul()[0] < 0 for t, own in elsewhere)
    )
    return catch if is_catch else sp.S.Zero


def _multiplied_out(game: Game, rule: sp.Expr) -> sp.Expr:
    """A motion is often written as the stock times its net rate of growth."""
    return sp.expand_mul(rule) if game.is_continuous else rule
