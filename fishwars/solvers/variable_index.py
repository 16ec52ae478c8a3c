"""Where each unknown and each derived condition stands in the solvers' arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import sympy as sp

from fishwars.numerics import clock
from fishwars.numerics.arrays import Index
from fishwars.solvers.infinite_slopes import program_of, steep_controls, switching_controls
from fishwars.symbolic.calculus import partial, symbols_in
from fishwars.symbolic.conditions import Conditions, Problem
from fishwars.symbolic.program import Program


@dataclass(frozen=True)
class PlayerProblem:
    """One optimisation problem, or all conditions stacked, as positions in the arrays."""

    symbolic: Problem | None
    columns: Index  # the unknowns that it moves
    equations: Index  # stationarity rows that it must keep at zero
    inequalities: Index  # pairs whose slack it must keep non-negative
    anticipated: Index  # a leader's pairs on its followers' bounds
    states: Index  # states whose transitions it respects
    shadow_prices: Index  # costates whose equations it respects
    own_costates: Index  # in the order of the states
    gradient: Index  # for each column, the row that holds the Lagrangian's derivative by it


class VariableIndex:
    """The variable index of `Conditions`, which does not depend on parameter values.

    Columns are `Conditions.unknowns`. Rows are stationarity, slacks, state rules and
    costate rules, in that order; there are as many rows as columns. Nothing is differentiated by a
    clock, since no change moves it.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = c = conditions
        self.column = {symbol: index for index, symbol in enumerate(c.unknowns)}
        self.size = len(c.unknowns)
        self.expressions = [
            *(condition.gradient for condition in c.stationarity),
            *(pair.slack for pair in c.pairs),
            *(link.rule for link in c.states + c.shadow_prices),
        ]
        self.steep = steep_controls(c)
        switching = [c.unknowns.index(control) for control in switching_controls(c)]
        self.fixed_costs = np.intersect1d(self.steep.columns, switching).astype(np.intp)  # columns
        self.program = program_of(c, self.steep, self.expressions)

        self.stationarity = slice(0, len(c.stationarity))
        self.slacks = _after(self.stationarity, len(c.pairs))
        self.state_rules = _after(self.slacks, len(c.states))
        self.costate_rules = _after(self.state_rules, len(c.shadow_prices))
        self.within_period = slice(0, self.slacks.stop)
        self.links = slice(self.slacks.stop, self.size)

        self.states = slice(0, len(c.states))
        self.controls = _after(self.states, len(c.controls))
        self.costates = slice(self.size - len(c.shadow_prices), self.size)
        self.linked = np.r_[self.states, self.costates]
        promised = {multiplier.symbol for multiplier in c.multipliers}
        self.own_states = _index(i for i, s in enumerate(c.states) if s.now not in promised)
        self.primal = np.r_[self.own_states, self.controls]
        self.clocks = _index(self.column[symbol] for symbol in c.clocks)
        self.exogenous = _index(self.column[symbol] for symbol in c.exogenous)

        self.multipliers = _index(self.column[pair.multiplier] for pair in c.pairs)
        self.plain = _index(i for i, pair in enumerate(c.pairs) if pair.partner is None)
        # A leader's pairs come in twos: on the follower's slack, and on its multiplier.
        self.on_slack = _index(i for i, pair in enumerate(c.pairs) if pair.partner == i + 1)
        self.on_multiplier = self.on_slack + 1
        # The derivatives of these unknowns by all of them.
        self.link_selection = np.eye(self.size)[self.linked]
        self.multiplier_selection = np.eye(self.size)[self.multipliers]

    @cached_property
    def last_period(self) -> Program:
        """The conditions when nothing follows; a transition need not even be defined there."""
        c = self.conditions
        expressions = self.expressions.copy()
        expressions[self.state_rules] = [sp.S.Zero] * len(c.states)
        return program_of(c, self.steep, expressions, c.ending)

    @cached_property
    def stage_game(self) -> Program:
        """The conditions within a period. Where the links cost much, they are left out."""
        if not self.conditions.shadow_prices:
            return self.program
        within = self.expressions[self.within_period]
        expressions = within + [sp.S.Zero] * (self.size - len(within))
        c = self.conditions
        return program_of(c, self.steep, expressions)

    @cached_property
    def priced(self) -> Program:
        """For each multiplier, its owner's payoff and then what it is the price of."""
        c = self.conditions
        as_unknown = {link.now: link.later for link in c.shadow_prices}
        both = (e for m in c.multipliers for e in (m.payoff, m.valued))
        return Program(both, c.unknowns, c.parameters, as_unknown)

    @cached_property
    @clock.paused()
    def simple_bounds(self) -> list[tuple[int, int, float]]:
        """(pair, column, slope) for each slack that is linear in a single unknown."""
        found = []
        for number, pair in enumerate(self.conditions.pairs):
            unknowns = symbols_in(pair.slack) & self.column.keys()
            if len(unknowns) == 1:
                (unknown,) = unknowns
                slope = partial(pair.slack, unknown)
                if slope in (1, -1):
                    found.append((number, self.column[unknown], float(slope)))
        return found

    @cached_property
    def problems(self) -> list[PlayerProblem]:
        return [self._player_problem(problem) for problem in self.conditions.problems]

    @cached_property
    def stacked(self) -> PlayerProblem:
        """Everyone's conditions together, where there is no leader."""
        c, none = self.conditions, _index([])
        counts = (self.size, len(c.stationarity), len(c.pairs), len(c.states), len(c.shadow_prices))
        columns, equations, pairs, states, costates = map(np.arange, counts)
        return PlayerProblem(None, columns, equations, pairs, none, states, costates, none, none)

    @property
    def whole(self) -> PlayerProblem:
        """The problem whose solution is the equilibrium."""
        return self.stacked if self.conditions.optimiser is None else self.problems[-1]

    def _player_problem(self, problem: Problem) -> PlayerProblem:
        """What one coalition chooses, and which conditions bind it.

        It chooses its own controls and, if it looks ahead, the states. A leader's problem is the
        MPEC. The leader also chooses its followers' controls, multipliers and costates. It is
        bound by their stationarity (`equations`), their complementarity (`anticipated`) and their
        costate equations (`shadow_prices`).
        """
        c, leads = self.conditions, problem.coalition.leads
        own_links = list(problem.shadow_prices.values())
        rows = {
            self.column[condition.variable]: row
            for row, condition in enumerate(c.stationarity)
            if condition.owner == problem.coalition.name
        }
        own_costates = _index(map(c.shadow_prices.index, own_links))
        rows |= dict(enumerate(self.costate_rules.start + own_costates))
        commits = leads and not problem.coalition.stagewise
        promised = [i for i, k in enumerate(c.shadow_prices) if commits and k not in own_links]
        for i in promised:
            rows[self.costates.start + i] = self.state_rules.start + len(self.own_states) + i
        columns = sorted(rows)
        others = (i for i, s in enumerate(c.stationarity) if s.owner != problem.coalition.name)
        own = {pair.multiplier for pair in problem.inequalities}
        return PlayerProblem(
            problem,
            columns=_index(columns),
            equations=_index(others if leads else []),
            inequalities=_index(
                i
                for i, pair in enumerate(c.pairs)
                # Under a leader, a follower's own pair lives on as the leader's pair on its slack.
                if pair.multiplier in own or (pair.partner == i + 1 and c.pairs[i + 1].slack in own)
            ),
            anticipated=np.r_[self.on_slack, self.on_multiplier] if leads else _index([]),
            states=np.arange(len(own_links)),
            shadow_prices=_index(promised),
            own_costates=own_costates,
            gradient=_index(rows[column] for column in columns),
        )


@lru_cache(maxsize=64)
@clock.paused()
def variable_index(conditions: Conditions) -> VariableIndex:
    return VariableIndex(conditions)


def _after(previous: slice, length: int) -> slice:
    return slice(previous.stop, previous.stop + length)


def _index(positions: Iterable[int]) -> Index:
    return np.array(list(positions), dtype=np.intp)
