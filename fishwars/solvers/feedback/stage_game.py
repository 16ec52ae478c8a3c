"""One period's game, given what the next period's states are worth to each coalition.

Its conditions are the open-loop ones, with each costate lambda_i = dV_i/dx at the next states.
"""

from collections.abc import Callable, Iterator

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.certificate import RESIDUAL_TOLERANCE, residuals
from fishwars.solvers.equations import Equations
from fishwars.solvers.feedback.last_period import within_period
from fishwars.solvers.feedback.value_function import ValueFunction
from fishwars.solvers.proportional import solve_in_proportion
from fishwars.solvers.system import System

Valuation = Callable[[Array], Array]  # of states, with a row for each
_TRIALS = 32  # steps of 16 lengths each way, from a nudge to a jump
_REPLY_ROUNDS = 4  # of best replies in turn; they only give Newton's method a guess
_WORTH_A_JUMP = 1e-7  # of a typical payoff
_SLACK_ROUNDING = 1e-12  # by which a constraint that binds may seem broken
_BATCH = 1000  # points whose trials are held in memory together
_VALUED = 16_000  # outcomes that are valued together; more would not stay in the processor's cache


class FeedbackStageGame(Equations):
    """The open-loop conditions, with the slopes of `future` as next period's shadow prices.

    With no future the game ends, and terminal payoffs are earned. The states are given, unless
    they are to be `stationary_states`.
    """

    def __init__(
        self, system: System, future: ValueFunction | None, *, stationary_states: bool = False
    ) -> None:
        super().__init__(system)
        self.future, self.stationary_states = future, stationary_states
        self.columns = slice(0 if stationary_states else self.index.states.stop, self.index.size)
        self.discounts = np.array([system.discount_of(p) for p in system.conditions.problems])

    def evaluate(self, what: str, y: Array) -> Array:
        if what == "jacobian":
            return self.evaluate("linearised", y)[..., :-1]
        index, parameters = self.index, self.system.parameters
        program = within_period(index, ends=True) if self.future is None else index.program
        result = getattr(program, what)(y, parameters)
        values = result[..., -1] if what == "linearised" else result  # a view
        states, costates = index.state_rules, index.costate_rules
        if self.future is None:
            result[:, costates] = 0
        else:
            later = (program.values(y, parameters) if what == "sizes" else values)[:, states]
            # Costates stand coalition by coalition. The myopic have none, and clocks have no price.
            sides, looks_ahead = self.future.box.sides, self.discounts > 0
            rows = np.arange(index.size)[costates].reshape(-1, states.stop - states.start)
            rows = rows[: looks_ahead.sum(), sides]  # any others are curvatures, for a leader
            moves = result[:, None, states.start + sides]
            result[:, costates] = 0
            with np.errstate(all="ignore"):
                if what == "linearised":
                    gradient, hessian = self.future.gradient_and_hessian(later)
                    result[:, rows] = hessian[:, looks_ahead] @ moves
                else:
                    gradient = self.future.gradient(later)
            values[:, rows] = gradient[:, looks_ahead]
            if what == "sizes":  # a slope is a difference of values, and has their rounding
                values[:, costates] = abs(values[:, costates]) + self.system.scales[index.costates]
        if not self.stationary_states:
            result[:, states] = 0
            values[:, states] = 0 if what == "sizes" else y[:, index.states]
        return result

    def later(self, y: Array) -> Array:
        return self.system.outcome(y).next_states

    @property
    def finer(self) -> "FeedbackStageGame":
        """The same game with a finer quadrature, if it has one."""
        return self

    @property
    def outcome_count(self) -> int:
        return 1

    @property
    def can_end(self) -> bool:
        """Whether the chances of the `outcomes` may sum to less than one."""
        return False

    def outcomes(self, y: Array) -> tuple[Array, Array]:
        """The states that may follow (points, outcomes, states), and their chances."""
        return self.later(y)[:, None], np.ones((len(y), 1))

    def expected(self, value: Valuation, y: Array) -> Array:
        """The mean of the columns of `value` over the states that may follow each point."""
        means = []
        for part in self._batches(y):
            states, chances = self.outcomes(y[part])
            values = value(states.reshape(-1, states.shape[-1]))
            values = values.reshape(*chances.shape, values.shape[-1])
            means.append(np.einsum("nk,nki->ni", chances, np.where(chances[..., None], values, 0)))
        return np.concatenate(means)

    def _batches(self, y: Array) -> Iterator[slice]:
        size = max(1, _VALUED // self.outcome_count)
        return (slice(first, first + size) for first in range(0, max(len(y), 1), size))

    def aim(self, y: Array) -> Array:
        """What each coalition maximises."""
        return self.worth(y)

    def _payoffs(self, payoffs: Array) -> Array:
        """Each coalition's, from each player's."""
        members = map(self.system.members, self.system.conditions.problems)
        return np.column_stack([payoffs[:, each].sum(axis=1) for each in members])

    def worth(self, y: Array) -> Array:
        """Each coalition's payoff plus the discounted value of what follows."""
        system, outcome = self.system, self.system.outcome(y)
        with np.errstate(all="ignore"):
            payoffs = outcome.payoffs
            if self.future is None and system.scenario.game.terminal_payoffs:
                left = np.clip(
                    outcome.next_states, system.primitives.lowest, system.primitives.highest
                )
                payoffs = payoffs + system.discounts * system.primitives.terminal_payoffs(left)
            payoffs = self._payoffs(payoffs)
            if self.future is None:
                return payoffs
            later = self.discounts * self.future(outcome.next_states)
            return payoffs + np.where(self.discounts > 0, later, 0.0)

    def play(self, states: Array, near: Array | None = None, *, jumps: bool = False) -> Array:
        """The equilibrium at each of `states`, from the points `near` where they are known.

        With `jumps`, a coalition also leaves a local optimum for a better one. Where the
        conditions cannot be met, as at a jump in a policy, the point is one of approximate
        best replies, or NaN. Only the certificate vouches for what is returned.
        """
        y = self._guess(states) if near is None else near.copy()
        y[:, self.index.states] = states
        undefined = ~np.isfinite(self._priced(y)).all(axis=1)
        y[undefined] = self._guess(states[undefined])
        y, solved = self._settled(y)
        if not solved.all() and near is not None and self.future and self.future.basis.is_local:
            y[~solved] = np.nan  # a small box's polynomial knows nothing of far-off states
            return y
        if not solved.all():  # a plain step takes a control past zero if it must more than halve
            again = self._priced(self._guess(states[~solved]))
            y[~solved], solved[~solved] = solve_in_proportion(self, again)
        if not solved.all():
            y[~solved], solved[~solved] = self._settled(self._replies(self._guess(states[~solved])))
        if not solved.all() and (near is None or self.future is None or not solved.any()):
            again = self._priced(self._guess(states[~solved]))
            y[~solved], solved[~solved] = newton.solve(self, again)
        if not solved.all():
            y[~solved] = self._replies(self._feasible(y[~solved]))
            if self.future is None and solved.mean() < 0.5:  # a payoff that has no maximum
                y[~solved] = np.nan
        if self.future is not None and self.future.basis.is_local:
            return y
        for column in self.index.fixed_costs:
            y = self._acting_or_idle(y, column)
        if jumps:
            better = self._replies(y, rounds=1)
            moved = np.flatnonzero((better != y)[:, self.index.controls].any(axis=1))
            if len(moved):
                better = self._replies(better[moved])
                settled, solved = self._settled(better)
                y[moved] = np.where(solved[:, None], settled, better)
        return y

    def play_near(self, states: Array, guess: Array) -> Array:
        """The equilibrium at one point, to full relative precision however large or small it is."""
        y = guess[None].copy()
        y[:, self.index.states] = states
        y, solved = solve_in_proportion(self, self._priced(y))
        return y[0] if solved[0] else self.play(states[None], guess[None])[0]

    def gains(self, y: Array) -> Array:
        """For each point and coalition, the most gained by a deviation in this period alone."""
        random = np.random.default_rng(1)
        columns = []
        for coalition in range(len(self.index.problems)):
            first = self.reply(y, coalition, random)
            best = self.reply(first, coalition, random)
            columns.append((self.aim(best) - self.aim(y))[:, coalition])
        return np.column_stack(columns)

    def _guess(self, states: Array) -> Array:
        y = self.system.reference_at(states)
        y[:, self.index.multipliers] = 0
        y[:, self.index.controls] /= 2  # clear of the edge, where a slope may be infinite
        y = self.system.made_feasible(y)
        y[~self.system.primitives.allowed(y), self.index.controls] = 0  # as when nothing is left
        return self.system.made_feasible(y)

    def _priced(self, y: Array) -> Array:
        y = y.copy()
        y[:, self.index.costates] = self.evaluate("values", y)[:, self.index.costate_rules]
        return y

    def _settled(self, y: Array) -> tuple[Array, Mask]:
        y = self._priced(y)
        y = newton.settle(self, y, active_set_of(self.system, y, self.evaluate("values", y)))
        return y, residuals(self, y) <= RESIDUAL_TOLERANCE

    def _acting_or_idle(self, y: Array, column: int) -> Array:
        """A control with a fixed cost has a local optimum at zero, so the other case is solved too.

        It is taken where the control's owner gains by that choice, given those of the others.
        """
        coalition = next(i for i, each in enumerate(self.index.problems) if column in each.columns)
        own, other = self.index.problems[coalition].columns, y.copy()
        acting = self._guess(y[:, self.index.states])[:, column]
        other[:, column], other[:, self.index.multipliers] = np.where(y[:, column], 0, acting), 0
        other, solved = self._settled(self.system.made_feasible(other))
        alone = y.copy()
        alone[:, own] = other[:, own]
        gain = (self.aim(alone) - self.aim(y))[:, coalition]
        return np.where((solved & (gain > 0))[:, None], other, y)

    def _feasible(self, y: Array) -> Array:
        y = self.system.made_feasible(y)
        lost = ~np.isfinite(self.worth(y)).all(axis=1)
        y[lost] = self._guess(y[lost, self.index.states])
        return y

    def _replies(self, y: Array, rounds: int = _REPLY_ROUNDS) -> Array:
        random = np.random.default_rng(0)
        for _ in range(rounds):
            for coalition, problem in enumerate(self.system.conditions.problems):
                least = _WORTH_A_JUMP * self.system.payoff_scale(problem)
                y = self.reply(y, coalition, random, least)
        return y

    def answered(self, y: Array, coalition: int) -> Array:
        """Play once the others have seen the coalition's choices. Here none of them does."""
        return y

    def reply(
        self,
        y: Array,
        coalition: int,
        random: np.random.Generator,
        least: float = 0.0,
        bonus: Valuation | None = None,
    ) -> Array:
        """The best of some steps, small and large, in one coalition's own controls.

        It must gain more than `least`. A `bonus` for the next states is added to their value.
        """

        def objective(points: Array) -> Array:
            worth = self.aim(points)[:, coalition]
            return worth if bonus is None else worth + self.expected(bonus, points)[:, 0]

        system, index, problem = self.system, self.index, self.index.problems[coalition]
        own = problem.columns[problem.columns >= index.controls.start]
        shape = (_TRIALS, len(own))
        lengths = np.geomspace(1e-4, 3, _TRIALS // 2).repeat(2) * np.resize([1, -1], _TRIALS)
        steps = lengths[:, None] * random.uniform(0.5, 1, shape)
        if len(own) > 1:
            steps *= random.choice([-1, 0, 1], shape)
        best = y.copy()
        for first in range(0, len(y) if len(own) else 0, _BATCH):
            system.deadline.remaining()
            base = y[first : first + _BATCH]
            trial = np.repeat(base[:, None], _TRIALS, axis=1)
            sizes = np.abs(base) + 2 * self.local_scales(base)
            trial[:, :, own] += steps * sizes[:, None, own] / 2
            flat = trial.reshape(-1, index.size)
            flat[:, own] = system.primitives.clipped(flat)[:, own]
            flat[:] = self.answered(flat, coalition)
            slacks = index.program.values(flat, system.parameters)[:, index.slacks]
            met = slacks >= -_SLACK_ROUNDING * system.row_scales[index.slacks]
            fine = met[:, problem.inequalities].all(axis=1)
            worth: Array = np.full(len(flat), -np.inf)
            worth[fine] = objective(flat[fine])
            worth = np.where(np.isfinite(worth), worth, -np.inf).reshape(-1, _TRIALS)
            rows = np.flatnonzero(worth.max(axis=1) > objective(base) + least)
            best[first + rows] = trial[rows, worth[rows].argmax(axis=1)]
        return best
