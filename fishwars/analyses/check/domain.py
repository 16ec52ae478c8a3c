"""A claim's domain is its own parameter values, and seeded admissible draws around them."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import sympy as sp

from fishwars.analyses.check.draws import Draws, Ties, tied
from fishwars.analyses.check.names import Vocabulary
from fishwars.analyses.check.points import OutOfCaseError, Point
from fishwars.analyses.check.resolved import ResolvedBranch
from fishwars.analyses.steady.result import SteadyStates
from fishwars.analyses.steady.solve import find_steady_states
from fishwars.model.errors import InputError, SolveError, unknown_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.symbolic.evaluate import gap, number

SIGNS = {"==": (0,), "!=": (-1, 1), "<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1)}
_NARROWING = (1, 1, 1, 0.3, 0.3, 0.1, 0.03, 0.003)  # of the spread, while draws leave the case
_FAR_SECONDS = 15.0  # for a solve at parameters that the search chose, which may be extreme


class Solver:
    """Full searches for steady states, each within the time limit."""

    def __init__(self, time_limit: float) -> None:
        self.time_limit = Deadline(time_limit).seconds

    def hurried(self, seconds: float = _FAR_SECONDS) -> "Solver":
        return Solver(min(self.time_limit, seconds))

    def __call__(self, scenario: Scenario, regime: Regime) -> SteadyStates:
        return find_steady_states(scenario, regime, time_limit=self.time_limit)


@dataclass(eq=False)
class Domain:
    model: str
    scenario: Scenario
    settings: dict[str, Any]
    vocabulary: Vocabulary
    solver: Solver
    _: KW_ONLY
    label: str
    binding: frozenset[str] | None
    assumptions: tuple[sp.Rel, ...]
    fixed: frozenset[str]
    draws: int
    spread: float
    ranges_are_samples: bool = False  # and so no assumptions for a proof
    is_users: bool = False  # a user's few claims can be given more time than a paper's hundreds
    variables: dict[sp.Symbol, float] = field(default_factory=dict)  # at the centre, if chosen

    def __post_init__(self) -> None:
        for name in self.fixed - self.scenario.parameters.keys():
            raise unknown_name("parameter", name, self.scenario.parameters)
        # The regime whose steady state is meant, if one is.
        self.regime = self.vocabulary.regime if self.vocabulary.scope == "steady" else None
        self.is_stated = self.binding is not None  # the case is then a hypothesis of the claims
        self.ties: Ties = {}
        given = self.vocabulary.parameters
        self.tying = tuple(
            r for r in self.assumptions if isinstance(r, sp.Eq) and r.free_symbols <= given
        )
        for equation in self.tying:
            self.scenario, self.ties = tied(self.scenario, self.ties, equation, self.fixed)
        self._batches: list[list[Point]] = []
        self._nearest: list[Point] = []
        self._admitted: dict[Point, bool] = {}

    @cached_property
    def centre(self) -> Point:
        middle = {s: (low + high) / 2 for s, (low, high) in self._variables.items()}
        return Point(self, self.scenario, middle | self.variables, searched=True)

    def points(self, draws: int | None = None) -> Iterator[Point]:
        """The centre if it meets the assumptions, then draws; `draws` of them if enough do."""
        wanted = self.draws if draws is None else draws
        if self.regime is not None and self.binding is not None:
            found = frozenset(self.centre.rest(self.regime).branch.state.binding)
            if found != self.binding:
                binds = ", ".join(sorted(found)) or "no bound"
                raise SolveError(f"The steady state is not in this case: {binds} binds there.")
        if self.admits(self.centre):
            yield self.centre
        for index, narrowing in enumerate(_NARROWING if wanted else ()):
            if index == len(self._batches):
                self._batches.append(self._batch(self.spread * narrowing))
            yield from filter(self.admits, self._batches[index])

    def witness(self, regimes: frozenset[Regime] = frozenset()) -> Point:
        """A draw in the case of these regimes. At the centre, parameters may be equal by chance.

        Where no case is stated it lies very near, so that it has the centre's branch too.
        """
        if not self.has_equations([self.regime, *regimes]):
            return self.centre  # a draw would take a solve
        if self.draws and not self.is_stated and not self._nearest:
            self._nearest = self._batch(_NARROWING[-1], count=8)
        draws = chain(self._nearest, (p for p in self.points() if p is not self.centre))
        return next((point for point in draws if self.in_case(point, regimes)), self.centre)

    def regimes(self, relations: Iterable[sp.Rel]) -> frozenset[Regime]:
        """Those whose steady states a claim speaks of."""
        foreign = self.vocabulary.foreign
        symbols = set().union(*(r.free_symbols for r in (*relations, *self.assumptions)))
        symbols = {self.vocabulary.slopes.get(symbol, (symbol,))[0] for symbol in symbols}
        own = [self.regime] if self.regime else []
        return frozenset([*own, *(foreign[symbol][0] for symbol in symbols if symbol in foreign)])

    def has_equations(self, regimes: Iterable[Regime | None]) -> bool:
        """A feedback steady state has none, unless its policies have a closed form."""
        by_policies = (each for each in regimes if each and each.needs_policies(self.scenario))
        return not any(isinstance(self.centre.rest(r).branch, ResolvedBranch) for r in by_policies)

    def admits(self, point: Point) -> bool:
        if point not in self._admitted:
            try:
                if self.regime is not None and not point.is_searched:
                    point.rest(self.regime)
                self._admitted[point] = self._in_ranges(point) and self.meets(
                    point, self.assumptions
                )
            except OutOfCaseError:
                self._admitted[point] = False
        return self._admitted[point]

    def meets(self, point: Point, relations: Iterable[sp.Rel]) -> bool:
        return all(
            gap(r.lhs, r.rhs, *point.values(r.free_symbols)).sign in SIGNS[r.rel_op]
            for r in relations
        )

    def point_at(self, values: Array) -> Point | None:
        """From the parameters and then the variables. None where a command would refuse it."""
        names, numbers = self.scenario.parameters, values.tolist()
        variables = dict(zip(self._variables, numbers[len(names) :], strict=True))
        point = self._point(dict(zip(names, numbers, strict=False)), variables)
        return point if point and self.is_valid(point) else None

    def moved_to(self, point: Point, seconds: float = _FAR_SECONDS) -> "Domain":
        """That point alone, in whatever case a full search finds it."""
        moved = {"scenario": point.scenario, "variables": point.variables}
        return replace(self, **moved, solver=self.solver.hurried(seconds), binding=None, draws=0)  # type: ignore[arg-type]

    def follow(self, regime: Regime) -> None:
        """Give every draw so far its steady state under `regime`."""
        drawn = chain(*self._batches, self._nearest if self.has_equations([regime]) else ())
        self._follow(regime, [point for point in drawn if regime not in point.rests])

    def _follow(self, regime: Regime, points: list[Point]) -> None:
        found = self.centre.rest(regime).branch.follow([point.scenario for point in points])
        for point, steady in zip(points, found, strict=True):
            point.rests[regime] = steady

    def searched(self, point: Point) -> Point:
        """The same draw, with its steady states from a full search."""
        if point.is_searched or not point.rests:
            return point
        return Point(self, point.scenario, point.variables, searched=True)

    def in_case(self, point: Point, regimes: Iterable[Regime]) -> bool:
        def case(at: Point, regime: Regime) -> Hashable:
            state = at.rest(regime).branch.state
            return state.binding, state.kinks, state.extinct

        with suppress(SolveError):
            is_alike = all(case(point, regime) == case(self.centre, regime) for regime in regimes)
            return is_alike and self.admits(point)
        return False

    def is_valid(self, point: Point) -> bool:
        """Whether a command would take its parameters. This is slower than the check of a draw."""
        try:
            self.scenario.changed(point.parameters)
        except InputError:
            return False
        return True

    def members(self, regimes: Iterable[Regime]) -> list[Point]:
        """Other steady states at the centre's parameters, where these form a continuum."""
        points = [Point(self, self.scenario, self.centre.variables, False) for _ in range(12)]
        for regime in regimes:
            self._follow(regime, points)
        return [point for point in points if all(point.rests.values())]

    @cached_property
    def _variables(self) -> dict[sp.Symbol, tuple[float, float]]:
        vocabulary = self.vocabulary
        return {s: r for s, r in vocabulary.ranges.items() if s not in vocabulary.parameters}

    def _in_ranges(self, point: Point) -> bool:
        ranges = {} if self.ranges_are_samples else self.vocabulary.ranges
        values = point.values(ranges)[0]
        return all(low <= values[symbol] <= high for symbol, (low, high) in ranges.items())

    @cached_property
    def _draws(self) -> Draws:
        return Draws(self.scenario)

    def _batch(self, spread: float, count: int = 0) -> list[Point]:
        points, game, ranges = [], self.scenario.game, self.vocabulary.ranges
        for _ in range(count or max(self.draws, 20)):
            parameters = {
                name: value
                if name in self.fixed
                else self._draws.parameter(name, spread, ranges.get(game[name]))
                for name, value in self.scenario.parameters.items()
            }
            variables = {s: self._draws.between(*ends) for s, ends in self._variables.items()}
            points.append(self._point(parameters, variables))
        return [point for point in points if point is not None]

    def _point(
        self, parameters: dict[str, float], variables: dict[sp.Symbol, float]
    ) -> Point | None:
        """None outside what the model allows."""
        game = self.scenario.game
        values = {game.parameters[name].symbol: value for name, value in parameters.items()}
        values |= {symbol: number(tie, values) for symbol, tie in self.ties.items()}
        parameters = {symbol.name: value for symbol, value in values.items()}
        if not all(number(limit, values) >= 0 for limit in self.limits):
            return None
        for factor in dict.fromkeys(game.discount_factors.values()):
            # At a discount factor of zero the conditions are others.
            value = number(factor, values)
            if not 0 <= value <= 1 or (value > 0) != (factor in self.discount_factors):
                return None
        scenario = Scenario(game, parameters, self.scenario.chosen_start)
        return Point(self, scenario, variables, searched=False)

    @cached_property
    def discount_factors(self) -> list[sp.Expr]:
        """Those that are above zero."""
        factors = dict.fromkeys(self.scenario.game.discount_factors.values())
        return [factor for factor in factors if self.scenario.number(factor) > 0]

    @cached_property
    def limits(self) -> list[sp.Expr]:
        """What ties parameters to each other, and may not be negative."""
        game = self.scenario.game
        bounds = [slack for parameter in game.parameters.values() for slack in parameter.slacks]
        tied = [slack for slack in bounds if len(slack.free_symbols) > 1 or slack.has(*self.ties)]
        constraints = (c.slack for c in game.constraints if not c.among)
        return tied + [c for c in constraints if c.free_symbols <= self.vocabulary.parameters]
