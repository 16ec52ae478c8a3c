"""One period's game when chance moves the states.

Coalition i maximises payoff_i(x, u) + rho_i W_i(x, u), where W_i = sum over k of p_k V_i(f_k) is
what it expects to follow (see `noise`). Its first-order conditions are those of a game with no
future, plus rho_i dW_i/du, in which a control may move the chances as well as the states:

    dW/du = sum over k of p_k V'(f_k) df_k/du + V(f_k) dp_k/du

The myopic choose as if there were no future, and W only tells what their play is worth.
"""

from functools import cached_property

import numpy as np
import sympy as sp

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.feedback.endings import endings_of
from fishwars.solvers.feedback.last_period import within_period
from fishwars.solvers.feedback.noise import noise_of
from fishwars.solvers.feedback.stage_game import FeedbackStageGame
from fishwars.solvers.feedback.value_function import ValueFunction
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import partial, piecewise
from fishwars.symbolic.program import Program

_LAST_NODES = 21  # for each normal shock, where only terminal payoffs follow
_ROUNDING = 1e-2  # of a condition's scale: a slope of W is a difference of values


class ExpectedStageGame(FeedbackStageGame):
    """`nodes` is the number of quadrature nodes for each normal or lognormal shock."""

    def __init__(
        self, system: System, future: ValueFunction | None, nodes: int | None = None
    ) -> None:
        super().__init__(system, future)
        self.noise, problems = noise_of(system.scenario), system.conditions.problems
        self.endings = endings_of(system)
        self.looks_ahead = np.array([problem.coalition.looks_ahead for problem in problems])
        self.following: ValueFunction | _Terminal | None = future
        if future is None and system.scenario.game.terminal_payoffs:
            self.following = _Terminal(system)
        usual = self.noise.nodes_for(future.basis, len(future.box.low)) if future else _LAST_NODES
        self.nodes = nodes or usual

    @cached_property
    def finer(self) -> "ExpectedStageGame":
        if not self.noise.normal:
            return self
        more = self.nodes + max(2, self.nodes // (1 + len(self.noise.normal)))
        return ExpectedStageGame(self.system, self.future, more)

    @property
    def outcome_count(self) -> int:
        return self.noise.count(self.nodes)

    @cached_property
    def can_end(self) -> bool:
        if not self.looks_ahead.any():
            return True
        y, scenario = self.system.reference[None], self.system.scenario
        if chains := [scenario.game[name] for name in scenario.game.chains]:
            y = y.repeat(len(scenario.chain_values), axis=0)
            y[:, [self.index.column[chain] for chain in chains]] = scenario.chain_values
        states = self.noise.outcomes(y, 1)[0].values
        return bool(self.endings.by_chance(states, y[:, None, self.index.states]).any())

    def outcomes(self, y: Array) -> tuple[Array, Array]:
        """Where the game ends, the chance is left out.

        For the far-sighted a state that would leave its range is taken at the end of it, so that
        W is continuous. The certificate says what that costs.
        """
        moves, chances = self.noise.outcomes(y, self.nodes)
        states, ended = self._valued(y, moves.values)
        return states, np.where(ended, 0.0, chances.values)

    def _valued(self, y: Array, states: Array) -> tuple[Array, Mask]:
        """The states at which each outcome is valued, and whether it ends the game instead."""
        primitives, before = self.system.primitives, y[:, None, self.index.states]
        inside = np.clip(states, primitives.lowest, primitives.highest)
        if not self.can_end:
            return inside, np.zeros(states.shape[:2], dtype=bool)
        ends = self.endings.by_chance if self.looks_ahead.any() else self.endings.is_over
        ended = ends(states, before)
        return np.where(ended[..., None], before, inside), ended

    def worth(self, y: Array) -> Array:
        payoffs = self._payoffs(self.system.outcome(y).payoffs)
        if self.following is None:
            return payoffs
        with np.errstate(all="ignore"):
            later = self.discounts * self.expected(self.following, y)
        return payoffs + np.where(self.discounts > 0, later, 0.0)

    def aim(self, y: Array) -> Array:
        if self.looks_ahead.any():
            return self.worth(y)
        return self._payoffs(self.system.outcome(y).payoffs)

    def evaluate(self, what: str, y: Array) -> Array:
        if what == "jacobian":
            return self.evaluate("linearised", y)[..., :-1]
        index, system = self.index, self.system
        result = getattr(within_period(index, ends=False), what)(y, system.parameters)
        values = result[..., -1] if what == "linearised" else result  # a view
        if what != "sizes":
            values[:, index.state_rules] = y[:, index.states]
        if self.following is None or not self.looks_ahead.any():
            return result
        rows, steep = self._rows, index.steep
        with np.errstate(all="ignore"):
            for part in self._batches(y):
                slopes, curvatures, prices = self._derivatives(y[part], what == "linearised")
                if what == "sizes":
                    slopes = np.abs(slopes) + _ROUNDING * system.row_scales[rows]
                values[part, rows] += slopes
                if what == "linearised":
                    result[part, rows, index.controls] += curvatures
                # Where a slope is infinite only its sign counts, and expected prices tell that.
                if (idle := y[part][:, steep.columns] == 0).any():
                    priced = y[part].copy()
                    prices = prices[:, self.looks_ahead].reshape(len(priced), -1)
                    priced[:, index.costates.start + np.arange(prices.shape[1])] = prices
                    limits = getattr(index.program, what)(priced, system.parameters)
                    points, which = np.nonzero(idle)
                    if what == "linearised":
                        limits[..., index.costates] = 0
                    result[part][points, steep.rows[which]] = limits[points, steep.rows[which]]
        return result

    @cached_property
    def _rows(self) -> np.ndarray:
        """The row of each control's first-order condition."""
        variables = [condition.variable for condition in self.system.conditions.stationarity]
        return np.array([variables.index(control) for control in self.noise.controls])

    @cached_property
    def _owners(self) -> np.ndarray:
        """The coalition that chooses each control."""
        conditions = self.system.conditions
        names = [problem.coalition.name for problem in conditions.problems]
        return np.array([names.index(conditions.stationarity[row].owner) for row in self._rows])

    def _derivatives(self, y: Array, with_second: bool) -> tuple[Array, Array | None, Array]:
        """Of rho W by each control, for its owner; those by all the controls again; and E dV/dx.

        The axes are n for points, k for outcomes, i for coalitions, s and t for states, and c and
        d for controls.
        """
        assert self.following is not None
        moves, chances = self.noise.outcomes(y, self.nodes, 2)
        states, ended = self._valued(y, moves.values)
        sides, owners = self.following.sides, self._owners
        shape, p = chances.values.shape, chances.values
        parts = self.following.expansion(states.reshape(-1, states.shape[-1]), 1 + with_second)
        value, gradient, *hessian = (part.reshape(*shape, *part.shape[1:]) for part in parts)
        counts = ((p != 0) | chances.slopes.any(axis=-1)) & ~ended
        free = ((states == moves.values) & counts[..., None])[:, :, sides, None]
        f_u = np.where(free, moves.slopes[:, :, sides], 0.0)
        if not counts.all():  # what cannot happen may have no value
            for part in (value, gradient, *hessian):
                part[~counts] = 0
        prices = np.zeros((len(y), len(self.discounts), states.shape[-1]))
        prices[..., sides] = np.einsum("nk,nkis->nis", p, gradient)
        value, gradient = value[:, :, owners], gradient[:, :, owners]
        weights = (self.discounts * self.looks_ahead)[owners]
        along = np.einsum("nkcs,nksd->nkcd", gradient, f_u)  # the owner of c's dV/du_d
        own = np.einsum("nkcc->nkc", along)
        slopes = np.einsum("nk,nkc->nc", p, own)
        if self.noise.answers_to_play:
            slopes += np.einsum("nkc,nkc->nc", chances.slopes, value)
        if not with_second:
            return weights * slopes, None, prices
        f_uu = np.where(free[..., None], moves.curvatures[:, :, sides], 0.0)
        bent = np.einsum("nkcst,nksc->nkct", hessian[0][:, :, owners], f_u)
        second = np.einsum("nkct,nktd->nkcd", bent, f_u)
        second += np.einsum("nkcs,nkscd->nkcd", gradient, f_uu)
        curvatures = np.einsum("nk,nkcd->ncd", p, second)
        if self.noise.answers_to_play:
            curvatures += np.einsum("nkc,nkcd->ncd", chances.slopes, along)
            curvatures += np.einsum("nkd,nkc->ncd", chances.slopes, own)
            curvatures += np.einsum("nkcd,nkc->ncd", chances.curvatures, value)
        return weights * slopes, weights[:, None] * curvatures, prices


class _Terminal:
    """Each coalition's terminal payoff, in the place of its value function."""

    def __init__(self, system: System) -> None:
        game, self.parameters = system.scenario.game, system.parameters
        self.sides = np.flatnonzero([n not in (*game.clocks, *game.chains) for n in game.states])
        states = [game[name] for name in game.states]
        values = [
            sp.Add(*(piecewise(game.terminal_payoffs.get(p, sp.S.Zero)) for p in c.members))
            for c in (problem.coalition for problem in system.conditions.problems)
        ]
        slopes = [partial(value, states[side]) for value in values for side in self.sides]
        curvatures = [partial(slope, states[side]) for slope in slopes for side in self.sides]
        parameters, self.count = system.conditions.parameters, len(values)
        self.programs = [Program(e, states, parameters) for e in (values, slopes, curvatures)]

    def __call__(self, states: Array) -> Array:
        return self.expansion(states, 0)[0]

    def expansion(self, states: Array, order: int) -> list[Array]:
        return [
            program.values(states, self.parameters).reshape(-1, self.count, *[len(self.sides)] * k)
            for k, program in enumerate(self.programs[: order + 1])
        ]


def takes_expectations(system: System) -> bool:
    """Myopic play is valued in the same way, with or without noise."""
    return system.scenario.has_noise or not system.looks_ahead
