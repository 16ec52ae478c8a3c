"""What can follow a period's choices under noise, and with what chances.

An expectation is a sum over outcomes k, each a combination of the shocks' values:

    E V(x') = sum over k of p_k(x, u) V(f_k(x, u))

Discrete shocks are summed exactly. Normal and lognormal ones are integrated by Gauss-Hermite
quadrature or, where many nodes are asked for because of a kink, by the trapezoid rule.
"""

import math
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial.hermite_e import hermegauss

from fishwars.model.errors import InputError
from fishwars.model.parts import Shock
from fishwars.model.scenario import Scenario
from fishwars.model.shocks import CHANCE_ROUNDING
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.box import combinations
from fishwars.solvers.feedback.value_function import Basis
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import partial, piecewise, symbols_in
from fishwars.symbolic.program import Program

MOST_OUTCOMES = 1000  # of a period, at the fewest nodes; work and memory grow in proportion
_FEWEST_NODES = 4  # for a shock; they integrate polynomials of degree 7
_MOST_GAUSSIAN = 22  # more such nodes would lie where there is no chance worth counting
_OUTCOMES = {1: 250, 2: 36, 3: 25}  # aimed at, by the number of states on the grid
_FURTHEST, _EVEN = 6.5, 1.5  # in standard deviations: the trapezoid's reach, and its dense middle


class Expansion(NamedTuple):
    """Values, with their first and second derivatives by the controls along further axes."""

    values: Array
    slopes: Array
    curvatures: Array


class Noise:
    """A scenario's shocks as numbers. Points `y` begin with the states and then the controls.

    Each shock that moves a state has a draw. It is a standard normal number, or a discrete
    shock's value, or the place of that value in its list if the values change with play.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, game = scenario, scenario.game
        rules = [(game.transitions | game.random_transitions)[name] for name in game.states]
        used = [s for s in game.shocks.values() if any(rule.has(s.symbol) for rule in rules)]
        self.discrete = [shock for shock in used if shock.values]
        self.normal = [shock for shock in used if not shock.values]
        self.combinations = math.prod(len(shock.values) for shock in self.discrete)
        if (count := self.combinations * _FEWEST_NODES ** len(self.normal)) > MOST_OUTCOMES:
            raise InputError(
                f"The shocks {', '.join(s.name for s in used)} have {count} outcomes in a period, "
                f"counting {_FEWEST_NODES} for each that is not discrete. The most is "
                f"{MOST_OUTCOMES}: merge some of them, or give them fewer values."
            )
        self.controls = tuple(game[name] for name in game.controls)
        self._variables = (*(game[name] for name in game.states), *self.controls)
        self._symbols = tuple(game[name] for name in game.parameters)
        self._parameters = np.array([scenario.parameters[name] for name in game.parameters])
        values = {shock.symbol: shock.at(shock.symbol) for shock in self.normal}
        tables = []
        for shock in self.discrete:
            tables.append([scenario.number(value) for value in shock.values])
            if np.isnan(tables[-1]).any():
                tables[-1] = list(range(len(shock.values)))
                pieces = ((v, shock.symbol < k + 0.5) for k, v in enumerate(shock.values[:-1]))
                values[shock.symbol] = sp.Piecewise(*pieces, (shock.values[-1], True))
        self._discrete_draws = np.array([*product(*tables)], dtype=float)
        self._rules = tuple(rule.xreplace(values) for rule in rules)
        self._chances = tuple(sp.Mul(*c) for c in product(*(s.chances for s in self.discrete)))
        self._drawn = tuple(shock.symbol for shock in (*self.discrete, *self.normal))
        self._quadratures: dict[int, tuple[Array, Array]] = {}

    def nodes_for(self, basis: Basis, sides: int) -> int:
        """For each normal shock: finer bases get more, as far as the work allows."""
        wanted = 15 if basis.extends else min(basis.degree + 3, 15)
        wanted = wanted if basis.pieces == 1 else min(int(5 * basis.pieces**0.5), 61)
        affordable = (_OUTCOMES[sides] / self.combinations) ** (1 / max(len(self.normal), 1))
        return max(_FEWEST_NODES, min(wanted, int(affordable + 1e-9), 61 if sides == 1 else 11))

    def count(self, nodes: int) -> int:
        """Of the outcomes."""
        return self.combinations * nodes ** len(self.normal)

    def outcomes(self, y: Array, nodes: int, order: int = 0) -> tuple[Expansion, Expansion]:
        """The next states (points, outcomes, states) and their chances (points, outcomes).

        Derivatives are left empty unless the `order` is 2.
        """
        if nodes not in self._quadratures:
            self._quadratures[nodes] = self._quadrature(nodes)
        draws, weights = self._quadratures[nodes]
        own = y[:, : len(self._variables)]
        points = np.empty((len(y), len(draws), own.shape[1] + draws.shape[1]))
        points[..., : own.shape[1]], points[..., own.shape[1] :] = own[:, None], draws
        chances = (
            np.einsum("nk...,j->nkj...", part, weights).reshape(len(y), len(draws), *part.shape[2:])
            for part in self._expanded(self._chances, own, order)
        )
        return self._expanded(self._rules, points, order), Expansion(*chances)

    def drawn(self, y: Array, random: np.random.Generator, stretch: float = 1.0) -> Array:
        """Next states at random. A `stretch` above 1 makes rare outcomes commoner."""
        own = y[:, : len(self._variables)]
        chances = np.nan_to_num(self._expanded(self._chances, own).values).clip(0) ** stretch**-2
        sums = chances.cumsum(axis=1)
        chosen = (sums[:, :-1] <= random.random((len(y), 1)) * sums[:, -1:]).sum(axis=1)
        normals = stretch * random.standard_normal((len(y), len(self.normal)))
        points = np.hstack([own, self._discrete_draws[chosen], normals])
        return self._expanded(self._rules, points).values

    def check(self, y: Array) -> None:
        """Raise InputError if a distribution is impossible at one of these points."""
        own, names = y[:, : len(self._variables)], [symbol.name for symbol in self._variables]
        for shock in filter(self._changes, (*self.discrete, *self.normal)):
            numbers = self._expanded(shock.chances or (shock.spread,), own).values
            wrong = (numbers < -CHANCE_ROUNDING).any(axis=1)
            wrong |= bool(shock.values) & (np.abs(numbers.sum(axis=1) - 1) > CHANCE_ROUNDING)
            for point in own[wrong][:1]:
                self.scenario._check_shock_at(shock, dict(zip(names, point.tolist(), strict=True)))

    @cached_property
    def answers_to_play(self) -> bool:
        """Whether a control moves a chance."""
        return any(not symbols_in(chance).isdisjoint(self.controls) for chance in self._chances)

    def _changes(self, shock: Shock) -> bool:
        return any(not symbols_in(each).isdisjoint(self._variables) for each in shock.arguments)

    def _quadrature(self, nodes: int) -> tuple[Array, Array]:
        """The draws of all outcomes, and the weights of their normal parts."""
        if not self.normal:
            return self._discrete_draws, np.ones(1)
        places, weights = (combinations([each] * len(self.normal)) for each in _rule(nodes))
        discrete = self._discrete_draws.repeat(len(places), axis=0)
        return np.hstack([discrete, np.tile(places, (self.combinations, 1))]), weights.prod(axis=1)

    def _expanded(self, expressions: tuple, points: Array, order: int = 0) -> Expansion:
        variables = (*self._variables, *self._drawn)[: points.shape[-1]]
        controls = self.controls if order else ()
        program = _compiled(expressions, controls, variables, self._symbols)
        table, count, width = (
            program.values(points, self._parameters),
            len(expressions),
            len(controls),
        )
        values, slopes, curvatures = np.split(table, [count, count * (1 + width)], axis=-1)
        shape = (*values.shape, width)
        return Expansion(values, slopes.reshape(shape), curvatures.reshape(*shape, width))


def noise_of(scenario: Scenario) -> Noise:
    """Made once for a scenario."""
    if "_noise" not in vars(scenario):
        vars(scenario)["_noise"] = Noise(scenario)
    return vars(scenario)["_noise"]


def require_solvable_under_noise(system: System, count: int) -> None:
    """`count` is the number of states on the grid."""
    game = system.scenario.game
    if not game.controls or not count:
        raise InputError(
            "Rules under noise need a control, and a state that is neither a clock nor a Markov "
            "chain."
        )
    random, chosen = (
        [game[name] for name in each] for each in (game.random_transitions, game.controls)
    )
    for constraint in system.constraints:
        if constraint.slack.has(*random) and not constraint.slack.has(*chosen):
            raise InputError(
                f"Constraint {constraint.label} is on a state that a shock moves, so no choice can "
                "make sure of it. Restrict the controls instead, such as what is left unharvested."
            )


def _rule(nodes: int) -> tuple[Array, Array]:
    """Nodes and weights for the standard normal.

    Gauss's rule is best for a smooth integrand. At a kink its error falls as 1/nodes, and the
    trapezoid's as 1/nodes^2.
    """
    if nodes <= _MOST_GAUSSIAN:
        places, weights = hermegauss(nodes)
    else:
        steps = np.linspace(-1, 1, nodes) * np.arcsinh(_FURTHEST / _EVEN)
        places = _EVEN * np.sinh(steps)
        weights = np.cosh(steps) * np.exp(-(places**2) / 2)
    return places, weights / weights.sum()


@lru_cache(maxsize=64)
@clock.paused()
def _compiled(expressions: tuple, controls: tuple, variables: tuple, parameters: tuple) -> Program:
    values = [*map(piecewise, expressions)]
    slopes = [partial(each, control) for each in values for control in controls]
    curvatures = [partial(each, control) for each in slopes for control in controls]
    return Program([*values, *slopes, *curvatures], variables, parameters)
