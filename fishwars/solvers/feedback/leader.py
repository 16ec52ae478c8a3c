"""The stage game of a feedback Stackelberg equilibrium, in which one coalition moves first.

With W_i = payoff_i(x, u) + rho_i V_i(transition(x, u)), the leader solves

    maximise W_leader    subject to each follower j maximising W_j, given all other choices

The followers' Kuhn-Tucker conditions hold the slopes of V_j, so the leader's hold its curvature
(see `symbolic.lagrangian`). Newton's method solves them together. The leader's large deviations are
tried with the followers' game solved anew for each.
"""

from collections.abc import Callable
from copy import copy
from functools import cached_property, lru_cache

import numpy as np

from fishwars.model.regime import Regime
from fishwars.numerics.arrays import Array, Index
from fishwars.solvers.certificate import RESIDUAL_TOLERANCE
from fishwars.solvers.feedback.expected_game import ExpectedStageGame, takes_expectations
from fishwars.solvers.feedback.stage_game import FeedbackStageGame
from fishwars.solvers.feedback.value_function import ValueFunction
from fishwars.solvers.system import System

_NUDGE = 1e-5  # of a scale: the step of the differences for third derivatives, which only steer


def stage_game(
    system: System, future: ValueFunction | None, *, stationary_states: bool = False
) -> FeedbackStageGame:
    """That with a leader or with expectations, if the system has them."""
    is_led = system.conditions.leader is not None
    if takes_expectations(system):
        return (_ExpectedLeaderStageGame if is_led else ExpectedStageGame)(system, future)
    kind = LeaderStageGame if is_led else FeedbackStageGame
    return kind(system, future, stationary_states=stationary_states)


def simultaneous(system: System) -> System:
    """The same coalitions in the same order, with none of them moving first."""
    if system.conditions.leader is None:
        return system
    twin = _without_leader(system)
    twin.deadline = twin.guarded.deadline = system.deadline
    return twin


@lru_cache(maxsize=8)
def _without_leader(system: System) -> System:
    blocs = tuple(problem.coalition.members for problem in system.conditions.problems)
    return System(system.scenario, Regime("nash", blocs), system.deadline)


@lru_cache(maxsize=8)
def _shared_columns(system: System, twin: System) -> tuple[Index, Index]:
    """Where the same unknowns stand in both. A shared bound's multiplier differs only in name."""
    mine, theirs = system.index.column, twin.index.column
    same = {symbol: symbol for symbol in theirs if symbol in mine}
    priced = {m.valued: m.symbol for m in system.conditions.multipliers if m.letter == "mu"}
    same |= {p.multiplier: priced[p.slack] for p in twin.conditions.pairs if p.slack in priced}
    return np.array([mine[s] for s in same.values()]), np.array([theirs[s] for s in same])


class LeaderStageGame(FeedbackStageGame):
    """The leader is the last coalition."""

    def evaluate(self, what: str, y: Array) -> Array:
        result, future = super().evaluate(what, y), self.future
        if future is None or what == "jacobian":
            return result
        index, sides, count = self.index, future.box.sides, self.index.states.stop
        followers = np.flatnonzero(self.discounts[:-1] > 0)
        rows = np.arange(index.size - len(followers) * count**2, index.size)
        rows = rows.reshape(-1, count, count)[:, sides[:, None], sides]

        def curvatures(states: Array) -> Array:
            return future.gradient_and_hessian(states)[1][:, followers]

        with np.errstate(all="ignore"):
            later = self.later(y)
            here = curvatures(later)
            if what != "linearised":
                result[:, rows] += np.abs(here) if what == "sizes" else here
                return result
            moves = index.program.linearised(y, self.system.parameters)[:, index.state_rules]
            for side, step in zip(sides, _NUDGE / future.box.derivatives(later)[0].T, strict=True):
                nudged = later.copy()
                nudged[:, side] += step
                third = (curvatures(nudged) - here) / step[:, None, None, None]
                result[:, rows] += third[..., None] * moves[:, None, None, None, side]
        result[:, rows, -1] = here
        return result

    def local_scales(self, y: Array) -> Array:
        """Its psi and eta are amounts of the followers' controls, and shrink with a stock too."""
        scales, index, usual = super().local_scales(y), self.index, self.system.scales
        shrink = (scales / usual)[:, index.controls].max(axis=1, keepdims=True).clip(max=0.1)
        amounts = self._columns("psi", "eta")
        scales[:, amounts] = np.abs(y[:, amounts]) + shrink * usual[amounts]
        return scales

    def _columns(self, *letters: str) -> Index:
        chosen = (m.symbol for m in self.system.conditions.multipliers if m.letter in letters)
        return np.array([self.index.column[symbol] for symbol in chosen], dtype=np.intp)

    def reply(
        self,
        y: Array,
        coalition: int,
        random: np.random.Generator,
        least: float = 0.0,
        bonus: Callable[[Array], Array] | None = None,
    ) -> Array:
        if coalition < len(self.discounts) - 1:
            return super().reply(y, coalition, random, least, bonus)
        followers = self._followers
        mine, theirs = _shared_columns(self.system, followers.system)
        given = np.zeros((len(y), followers.index.size))
        given[:, theirs] = y[:, mine]
        seen = followers.answered(given, coalition)
        seen = np.where(np.isfinite(seen), seen, given)
        best, y = followers.reply(seen, coalition, random, least, bonus), y.copy()
        moved = self.system.distance(best, given) > RESIDUAL_TOLERANCE
        y[np.ix_(moved, mine)] = best[np.ix_(moved, theirs)]
        return y

    @property
    def _followers(self) -> "FollowersGame":
        return FollowersGame(simultaneous(self.system).guarded, self.future)

    def _guess(self, states: Array) -> Array:
        """The equilibrium in which all move at once."""
        y, twin = np.zeros((len(states), self.index.size)), simultaneous(self.system).guarded
        if len(states):
            mine, theirs = _shared_columns(self.system, twin)
            y[:, mine] = stage_game(twin, self.future).play(states)[:, theirs]
        return y


class FollowersGame(FeedbackStageGame):
    """The simultaneous game, with the last coalition's controls held where they are."""

    @cached_property
    def _held(self) -> tuple[Index, Index, Index]:
        """Its controls, their conditions, and the bounds that no follower shares."""
        *followers, leader = self.index.problems
        is_control = leader.columns >= self.index.controls.start
        own = np.setdiff1d(leader.inequalities, np.concatenate([f.inequalities for f in followers]))
        return leader.columns[is_control], leader.gradient[is_control], own

    def evaluate(self, what: str, y: Array) -> Array:
        result, index = super().evaluate(what, y), self.index
        controls, conditions, bounds = self._held
        slacks, multipliers = index.slacks.start + bounds, index.multipliers[bounds]
        if what != "jacobian":
            # A held control has no step, and its bound no multiplier whether it binds or not.
            result[:, conditions] = result[:, slacks] = 0
            values = result[..., -1] if what == "linearised" else result
            values[:, slacks] = y[:, multipliers]
            if what == "linearised":
                result[:, conditions, controls] = result[:, slacks, multipliers] = 1
        return result

    def answered(self, y: Array, coalition: int) -> Array:
        """NaN where no equilibrium of the followers is found."""
        y = y.copy()
        undefined = ~np.isfinite(self.worth(y)).all(axis=1)
        y[undefined] = self.system.made_feasible(y[undefined])
        y, solved = self._settled(y)
        y[~solved] = np.nan
        return y


class _ExpectedFollowersGame(FollowersGame, ExpectedStageGame):
    pass


class _ExpectedLeaderStageGame(LeaderStageGame, ExpectedStageGame):
    """With W_i what coalition i expects to follow, the leader's condition for a control u gains

    rho dW_leader/du + sum over the followers' controls v of psi_v rho_j d2W_j/(dv du)
    """

    @property
    def _followers(self) -> FollowersGame:
        return _ExpectedFollowersGame(simultaneous(self.system).guarded, self.future)

    def evaluate(self, what: str, y: Array) -> Array:
        result, index = ExpectedStageGame.evaluate(self, what, y), self.index
        if self.following is None or what == "jacobian":
            return result
        leader = index.problems[-1]
        rows = leader.gradient[np.isin(leader.columns, index.primal[index.controls])]
        follows = self._owners < len(self.discounts) - 1
        psi = self._columns("psi")[self._rows[follows]]
        as_leader = copy(self)
        as_leader._owners = np.full_like(self._owners, len(self.discounts) - 1)

        def anticipated(points: Array) -> tuple[Array, Array]:
            curvatures = self._derivatives(points, True)[1]
            assert curvatures is not None
            curvatures = curvatures[:, follows]
            return np.einsum("nv,nvu->nu", points[:, psi], curvatures), curvatures

        with np.errstate(all="ignore"):
            for part in self._batches(y):
                slopes, second, _ = as_leader._derivatives(y[part], what == "linearised")
                terms, by_psi = anticipated(y[part])
                if second is None:
                    size = np.abs if what == "sizes" else np.positive
                    result[part, rows] += size(slopes * follows) + size(terms)
                    continue
                second *= follows[:, None]
                for k, step in enumerate(_NUDGE * self.local_scales(y[part])[:, index.controls].T):
                    nudged = y[part].copy()
                    nudged[:, index.controls.start + k] += step
                    second[:, :, k] += (anticipated(nudged)[0] - terms) / step[:, None]
                result[part, rows, -1] += slopes * follows + terms
                result[part, rows, index.controls] += second
                result[part, rows[:, None], psi] += by_psi.transpose(0, 2, 1)
        return result
