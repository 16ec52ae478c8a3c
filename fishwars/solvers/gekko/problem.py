"""Poses the path of a game for GEKKO, as one of three nonlinear programs.

Periods t = 0, ..., T - 1 have states x[t], controls u[t] and the discount factor rho. The states
move by x[t+1] = f(x[t], u[t]) from a given x[0]. Player i earns pi_i(x, u), under bounds and
constraints g_i(x, u) >= 0. Its Lagrangian in current values, with costates lambda_i and multipliers
mu_i, is

    L_i[t] = pi_i(x[t], u[t]) + rho lambda_i[t+1] f(x[t], u[t]) + mu_i[t] g_i(x[t], u[t]),

and its Kuhn-Tucker conditions, which `fishwars.symbolic.lagrangian` derives, are

    (1)  dL_i[t]/du_i = 0                                  stationarity
    (2)  lambda_i[t] = dL_i[t]/dx                          costates; zero for a myopic player
    (3)  g_i[t] >= 0,  mu_i[t] >= 0,  mu_i[t] g_i[t] = 0   complementarity

**One decision maker** (cooperation, or a best reply to the others' given controls) solves the
nonlinear program (NLP)

    maximise over x, u_i:   sum_t rho^t pi_i(x[t], u[t]) + rho^T V(x[T])
    subject to              x[t+1] = f(x[t], u[t]),   g_i[t] >= 0.

V is the terminal payoff of a finite game. In an infinite one it is the quadratic value of the
states left behind, whose gradient is the costate on the stable manifold of a steady state: the
terminal condition. States that no control moves are numbers here. Each coalition has its own rho.

**Nash equilibrium**, open-loop or myopic, has no single objective. All the players' conditions are
stacked into one complementarity problem, whose solutions are the minima of value zero of

    minimise over x, u, lambda, mu:   sum_t sum_i mu_i[t] g_i[t]
    subject to   x[t+1] = f(x[t], u[t]),   (1) and (2) for every i,
                 g_i[t] >= 0,   mu_i[t] >= 0,   lambda_i[T] = dV_i/dx.

**A Stackelberg leader** k chooses the followers' unknowns as well as its own, subject to their
being the followers' equilibrium. That is a mathematical program with equilibrium constraints (MPEC;
Luo, Pang and Ralph, 1996):

    maximise over x, u, and the followers' lambda_j, mu_j:
                 sum_t rho^t pi_k(x[t], u[t]) + rho^T V(x[T])
    subject to   x[t+1] = f(x[t], u[t]),   g_k[t] >= 0,   and for every follower j:
                 (1),   g_j[t] >= 0,   mu_j[t] >= 0,   mu_j[t] g_j[t] <= epsilon,
                 (2) for t >= 1, with lambda_j[T] held at its guess until the polish.

Under `stackelberg` the followers are myopic, so (2) and the lambda_j drop out. Under `commitment`
they look ahead, and (2) ties each period to the leader's later choices. No point satisfies (3)
strictly, as an interior point method needs, so it is relaxed by epsilon (Scholtes, 2001). `polish`
then restores it exactly, and finds the leader's own multipliers.

A steady state is posed alike, as a single period with x[t+1] = x[t] and lambda[t+1] = lambda[t].
Variables, constraints and objective are all divided by their scales, so that GEKKO sees numbers
near 1.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from fishwars.numerics.arrays import Array
from fishwars.solvers.curvature import weights
from fishwars.solvers.equations import Equations, StackedPath, SteadyStateEquations, row_sizes
from fishwars.solvers.gekko.runner import GekkoError, require_solver, run_gekko
from fishwars.solvers.gekko.terms import Terms, graph_of, shortened
from fishwars.solvers.gekko.text import GekkoModel, Term, Value, total
from fishwars.solvers.variable_index import PlayerProblem
from fishwars.symbolic.cache import memoised

# Epsilon above, as a share of the payoff: ten times the solver's tolerance, so that it is seen.
COMPLEMENTARITY_GAP = 1e-8


@dataclass(frozen=True)
class GekkoAnswer:
    y: Array  # the guess, with the columns `solved` replaced
    solved: np.ndarray
    algorithm: str


def solve_with_gekko(equations: Equations, problem: PlayerProblem, guess: Array) -> GekkoAnswer:
    """A local solution of `problem`, or GekkoError.

    `equations` says how the periods are linked and how the path ends. `problem` says whose program
    it is, and so which unknowns move. `guess` has a row for each period: the starting point of
    those unknowns, and the fixed values of all others.
    """
    require_solver()
    guess = equations.on_time(guess)
    if not np.isfinite(guess).all():
        raise GekkoError("the starting point is undefined")
    terminal = equations.terminal if isinstance(equations, StackedPath) else None
    arrays = guess, problem.columns, *(vars(terminal).values() if terminal else ())
    owner = None if problem.symbolic is None else problem.symbolic.coalition
    key: tuple = (equations.system, type(equations), owner, *(array.tobytes() for array in arrays))
    answer = memoised(("gekko", *key), lambda: NonlinearProgram(equations, problem, guess).solved())
    return replace(answer, y=answer.y.copy())


class NonlinearProgram:
    """Any of the three programs. They differ in which conditions `problem` lists."""

    def __init__(self, equations: Equations, problem: PlayerProblem, guess: Array) -> None:
        self.equations, self.problem, self.guess = equations, problem, guess
        self.system, self.index = system, index = equations.system, equations.index
        self.is_stacked = problem.symbolic is None  # the complementarity problem
        self.scales = equations.local_scales(guess)
        self.path = equations if isinstance(equations, StackedPath) else None
        self.weights = weights(system, problem, len(guess))
        sizes = row_sizes(equations.evaluate("jacobian", guess), self.scales)
        self.row_scales = np.where(np.isfinite(sizes) & (sizes > 0), sizes, system.row_scales)
        self.model = GekkoModel()
        self.variables: dict[tuple[int, int], str] = {}  # names, by period and column
        self.bounded = {pair for pair, _, _ in index.simple_bounds}
        self._declare()
        self.payoff = len(index.expressions)
        payoff = sp.S.Zero if problem.symbolic is None else problem.symbolic.payoff
        self.graph = self.last_graph = graph_of((*index.expressions, payoff))
        if self.path and self.path.terminal is None and system.scenario.game.terminal_payoffs:
            conditions, owner = index.conditions, problem.symbolic
            if owner is not None:
                payoff += owner.discount * conditions.after_the_step(owner.terminal)
            last = (expression.xreplace(conditions.ending) for expression in index.expressions)
            self.last_graph = graph_of((*last, payoff))
        parameters = system.parameters.tolist()
        self.constants = dict(zip(index.conditions.parameters, parameters, strict=True))

    def solved(self) -> GekkoAnswer:
        y, deadline = self.guess.copy(), self.system.deadline
        if not self.variables:
            return GekkoAnswer(y, self.problem.columns, "nothing to solve")
        for period in range(len(y)):
            deadline.remaining()
            self._add_period(period)
        solution = run_gekko(str(self.model), deadline, monotone=self.is_stacked)
        for place, name in self.variables.items():
            y[place] = solution.values[name] * self.scales[place]
        return GekkoAnswer(y, self.problem.columns, solution.algorithm)

    def _add_period(self, t: int) -> None:
        index, problem, model = self.index, self.problem, self.model
        values = {symbol: self._value(t, column) for symbol, column in index.column.items()}
        graph = self.graph if t + 1 < len(self.guess) else self.last_graph
        term = Terms(graph, model, self.constants | values)
        for row in problem.equations:  # (1), of everyone or of the followers
            self._equal(term(row), 0.0, self.row_scales[t, row])
        for pair in [*problem.inequalities, *problem.anticipated]:  # g >= 0 and mu >= 0
            if pair not in self.bounded:
                row = index.slacks.start + pair
                model.require_nonnegative(term(row) / float(self.row_scales[t, row]))
        self._link(t, term)
        if self.is_stacked:  # minimise the sum of mu g
            for pair in problem.inequalities:
                column = index.multipliers[pair]
                multiplier = self._value(t, column) / float(self.system.scales[column])
                model.minimise(self._slack(pair, term) * multiplier)
        else:  # maximise the payoff, with mu g <= epsilon for any followers
            for pair in np.intersect1d(problem.anticipated, index.on_slack):
                product = self._slack(pair, term) * self._slack(pair + 1, term)
                model.require_nonnegative(COMPLEMENTARITY_GAP - product)
            self._earn(self.weights[t], term(self.payoff))

    def _declare(self) -> None:
        """The variables. A constraint on a single one becomes its bound, which always holds."""
        index, problem, system = self.index, self.problem, self.system
        lower, upper = np.full(index.size, -np.inf), np.full(index.size, np.inf)
        if system.looks_ahead:
            lower[index.own_states] = system.primitives.lowest
            upper[index.own_states] = system.primitives.highest
        if self.is_stacked:
            lower[index.multipliers] = 0
        slacks = index.program.values(system.reference, system.parameters)[index.slacks]
        for pair, column, slope in index.simple_bounds:
            if pair in problem.inequalities or pair in problem.anticipated:
                edge = system.reference[column] - slacks[pair] / slope
                if slope > 0:
                    lower[column] = max(lower[column], edge)
                else:
                    upper[column] = min(upper[column], edge)
        free = self.equations.free(self.guess)
        if not self.is_stacked and self.path is not None:  # the followers' lambda[T] is given
            free[-1, index.costates] = 0
        for t, column in np.argwhere(free[:, problem.columns]):
            j = problem.columns[column]
            start = np.clip(self.guess[t, j], lower[j], upper[j])
            scaled = (float(x / self.scales[t, j]) for x in (start, lower[j], upper[j]))
            self.variables[t, j] = self._variable(t, j, *scaled)

    def _variable(self, t: int, column: int, *start_and_bounds: float) -> str:
        return self.model.variable(*start_and_bounds)

    def _link(self, t: int, term: Terms) -> None:
        if self.path is not None:
            self._link_periods(t, term, self.path)
        elif isinstance(self.equations, SteadyStateEquations):
            for link, column in enumerate(self.index.linked, self.index.links.start):
                if (t, column) in self.variables:
                    self._equal(term(link), self._value(t, column), self.scales[t, column])

    def _link_periods(self, t: int, term: Terms, path: StackedPath) -> None:
        """The costate equations (2), the transitions, and at the end the terminal condition."""
        index, problem, terminal = self.index, self.problem, path.terminal
        for costate in problem.shadow_prices if t else ():
            column = index.costates.start + costate
            rule = term(index.costate_rules.start + costate)
            self._equal(rule, self._value(t - 1, column), self.scales[t - 1, column])
        if t + 1 < len(self.guess):
            for state in np.setdiff1d(problem.states, index.exogenous):
                rule = term(index.state_rules.start + state)
                self._equal(rule, self._value(t + 1, state), self.scales[t + 1, state])
        elif terminal is not None and self.system.looks_ahead:
            ends = ((term(index.state_rules.start + s), terminal.states[s]) for s in problem.states)
            gaps = [shortened(self.model, end - float(steady), 0) for end, steady in ends]
            costates = problem.shadow_prices if self.is_stacked else problem.own_costates
            for state, costate in enumerate(costates):
                base, slope = float(terminal.costates[costate]), terminal.slope[costate].tolist()
                change = total(slope[k] * gap for k, gap in enumerate(gaps))
                if self.is_stacked:  # lambda[T] = dV/dx
                    column = index.costates.start + costate
                    self._equal(base + change, self._value(t, column), self.scales[t, column])
                else:  # rho^T V(x[T])
                    weight = weights(self.system, problem, t + 2)[-1]
                    self._earn(weight, (base + change / 2) * gaps[state])

    def _value(self, t: int, column: int) -> Value:
        if (t, column) in self.variables:
            return Term({self.variables[t, column]: float(self.scales[t, column])})
        return float(self.guess[t, column])

    def _slack(self, pair: int, term: Terms) -> Value:
        row = self.index.slacks.start + pair
        return term(row) / float(self.system.row_scales[row])

    def _equal(self, left: Value, right: Value, scale: float) -> None:
        self.model.require_zero((left - right) / float(scale))

    def _earn(self, weight: float, amount: Value) -> None:
        assert self.problem.symbolic is not None
        scale = self.system.payoff_scale(self.problem.symbolic)
        self.model.minimise(-float(weight) / scale * amount)
