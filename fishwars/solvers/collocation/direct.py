"""The direct method: GEKKO solves a game's program, with collocation in place of the motions.

The three programs are those of `gekko.problem`: one decision maker's, everyone's conditions, and a
leader's MPEC. A node takes the place of a period, and its payoff counts by its quadrature weight
times exp(-d t). The decision maker's controls are constant on each interval. So they are a plan
that could be carried out, and cannot gain from the collocation's error by chattering.
"""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.collocation.equations import Collocation
from fishwars.solvers.collocation.mesh import node_times
from fishwars.solvers.gekko.problem import GekkoAnswer, NonlinearProgram
from fishwars.solvers.gekko.runner import UNDEFINED, GekkoError, require_solver
from fishwars.solvers.gekko.terms import Terms, graph_of, shortened
from fishwars.solvers.gekko.text import Value, total
from fishwars.solvers.variable_index import PlayerProblem


def solve_directly(equations: Collocation, problem: PlayerProblem, guess: Array) -> GekkoAnswer:
    """A local solution of `problem` from `guess`, which also fixes all else, or GekkoError."""
    require_solver()
    if not np.isfinite(guess).all():
        raise GekkoError(UNDEFINED)
    return _DirectProgram(equations, problem, equations.on_time(guess)).solved()


def discounting(equations: Collocation, problem: PlayerProblem) -> tuple[Array, float]:
    """What the payoff at each node counts, and what one at the end of the mesh counts."""
    system, mesh, owner = equations.system, equations.mesh, problem.symbolic
    factor = system.discount if owner is None else system.discount_of(owner)
    weights = np.outer(np.diff(mesh.edges), equations.scheme.weights).ravel()
    return weights * factor ** node_times(mesh.edges, equations.scheme), factor**mesh.end


class _DirectProgram(NonlinearProgram):
    equations: Collocation

    def __init__(self, equations: Collocation, problem: PlayerProblem, guess: Array) -> None:
        controls, owner = equations.system.scenario.game.controls.values(), problem.symbolic
        members = () if owner is None else owner.coalition.members
        self.held = {equations.index.column[c.symbol] for c in controls if c.player in members}
        super().__init__(equations, problem, guess)
        weights, at_end = discounting(equations, problem)
        self.weights, self.at_end = weights / weights.max(), at_end / weights.max()
        index = self.index
        states = np.setdiff1d(problem.states, index.clocks)
        self.moved = {j: index.state_rules.start + j for j in states}
        self.priced = {
            index.costates.start + j: index.costate_rules.start + j for j in problem.shadow_prices
        }
        self.rates: dict[tuple[int, int], Value] = {}

    def _variable(self, t: int, column: int, *start_and_bounds: float) -> str:
        if column in self.held and t % self.equations.count:
            return self.variables[t - 1, column]
        return super()._variable(t, column, *start_and_bounds)

    def _link(self, t: int, term: Terms) -> None:
        """The equations of an interval, once its last node has come."""
        equations, count, scheme = self.equations, self.equations.count, self.equations.scheme
        for column, row in (self.moved | self.priced).items():
            rate = term(row) - self._value(t, column)
            self.rates[t, column] = shortened(self.model, rate, 0) if count > 1 else rate
        if (t + 1) % count:
            return
        first, is_last = t + 1 - count, t + 1 == len(self.guess)
        width, left = np.diff(equations.mesh.edges)[t // count], scheme.basis(np.zeros(1))[0]
        ends = self._end() if is_last else {}
        for column in self.moved | self.priced:
            if column in self.moved:
                edge = self._value(first - 1, column) if first else float(equations.start[column])
            elif is_last:
                edge = ends[column]
            else:
                edge = total(
                    w * self._value(t + 1 + j, column) for j, w in enumerate(left.tolist())
                )
            matrix = width * (scheme.forward if column in self.moved else scheme.backward)
            for node, weights in enumerate(matrix.tolist(), first):
                steps = (w * self.rates[first + j, column] for j, w in enumerate(weights))
                self._equal(
                    total([edge, *steps]), self._value(node, column), self.scales[t, column]
                )

    def _end(self) -> dict[int, Value]:
        """Earns what the states left are worth, and returns the costates that follow the mesh."""
        index, problem, terminal = self.index, self.problem, self.equations.terminal
        t, c, owner = len(self.guess) - 1, index.conditions, problem.symbolic
        if terminal is None:
            slopes = [c.ending[link.later] for link in c.shadow_prices]
            graph = graph_of((*slopes, *([] if owner is None else [owner.terminal])))
            values = {symbol: self._value(t, column) for symbol, column in index.column.items()}
            term = Terms(graph, self.model, self.constants | values)
            if owner is not None:
                self._earn(self.at_end, term(len(slopes)))
            return {column: term(column - index.costates.start) for column in self.priced}
        gaps = {j: self._value(t, j) - float(terminal.states[j]) for j in self.moved}

        def costate(number: int, share: float) -> Value:
            slope = (share * terminal.slope[number]).tolist()
            return total([float(terminal.costates[number]), *(slope[j] * gaps[j] for j in gaps)])

        for j in self.moved if owner is not None else ():
            self._earn(self.at_end, costate(problem.own_costates[j], 0.5) * gaps[j])
        return {column: costate(column - index.costates.start, 1.0) for column in self.priced}
