"""A solved path, and its present value over the whole horizon.

A path that ends by repeating a cycle of L periods (L = 1 in a steady state) has the tail
rho^T (sum over k < L of rho^k payoff[T-L+k]) / (1 - rho^L). A finite game has instead
rho^T times the terminal payoff. Each player's rho is its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.balanced_growth import reaches_the_limit, worth_of_tail
from fishwars.solvers.equations import StackedPath
from fishwars.solvers.open_loop.simulation import cycle_length
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

_REPEATS = 3e-12  # a little above the distance at which a path counts as arrived
_NEGLIGIBLE = 1e-12  # a share of the present value that no reported digit shows
_UNDISCOUNTED_PERIODS = 2000  # after which payoffs that still move are taken to last


@dataclass(frozen=True)
class Trajectory:
    equations: StackedPath
    y: Array
    trusted: int  # the periods that the cut at the end of `y` does not affect
    goes_on: bool  # beyond the trusted periods
    solver: str = "newton"
    algorithm: str = "Levenberg-Marquardt"
    extinct: bool = False  # the states after the last period are out of range
    target: LocalDynamics | None = None  # the steady state whose shadow prices follow `y`
    residual: float = np.inf
    gains: tuple[float, ...] = ()  # from deviating, by coalition

    @property
    def system(self) -> System:
        return self.equations.system

    @property
    def periods(self) -> Array:
        return self.y[: self.trusted]

    def present_values(self) -> Array:
        """By player, tail included. An infinite sum is infinite; one still unclear is NaN."""
        return self._present_values

    @cached_property
    def _present_values(self) -> Array:
        system, discount = self.system, self.system.discounts
        payoffs = system.outcome(self.periods).payoffs
        weights = discount ** np.arange(self.trusted + 1.0)[:, None]
        total = (weights[:-1] * payoffs).sum(axis=0)
        if not self.goes_on:
            return total + (0 if self.extinct else weights[-1] * system.terminal_payoffs(self.y))
        if not discount.any():
            return total
        if np.all(discount < 1) and reaches_the_limit(system, self.periods):
            return total + weights[-1] * worth_of_tail(payoffs, discount)
        lag = cycle_length(system, self.periods)
        late, repeats = np.abs(payoffs[-lag:]).max(axis=0), self._repeats(lag)

        vanished = late <= 1e-12 * np.abs(payoffs).sum(axis=0) + 1e-15 * system.payoff_scales
        lasting = _lasts(payoffs) & (repeats or self.trusted >= _UNDISCOUNTED_PERIODS)
        plain = np.where(vanished, total if repeats else np.nan, np.where(lasting, np.inf, np.nan))

        with np.errstate(divide="ignore", invalid="ignore"):  # the undiscounted get the plain sum
            tail = weights[-1] * (weights[:lag] * payoffs[-lag:]).sum(axis=0) / (1 - discount**lag)
            # While a state still moves, payoffs may yet return to their usual size.
            at_stake = weights[-1] * (late + system.payoff_scales) / (1 - discount)
        earned = (weights[:-1] * np.abs(payoffs)).sum(axis=0) + 1e-3 * system.payoff_scales
        known = repeats | (at_stake <= _NEGLIGIBLE * earned)
        outgrows = (late > 1e3 * system.payoff_scales) & _lasts(payoffs * weights[:-1])
        discounted = np.where(outgrows, np.inf, np.where(known, total + tail, np.nan))
        return np.where(discount == 1, plain, discounted)

    def merit(self, members: list[int]) -> tuple[float, float]:
        """Larger is better: the long-run payoff if it decides, then what is earned on the way."""
        if self.system.discount < 1 or not self.goes_on:
            return 0.0, float(np.clip(self.present_values()[members].sum(), -1e300, 1e300))
        payoffs = self.system.outcome(self.periods).payoffs[:, members].sum(axis=1)
        long_run = payoffs[-cycle_length(self.system, self.periods) :].mean()
        return float(long_run), float((payoffs - long_run).sum())

    def _repeats(self, lag: int) -> bool:
        """Whether the path is steady or cycles. A collapsed stock that grows only seems steady."""
        system, y, own = self.system, self.periods, self.system.index.own_states
        if len(y) < 2 * lag or system.distance(y[-lag:], y[-2 * lag : -lag]).max() > _REPEATS:
            return False
        last, earlier = y[[-1, -1 - min(len(y) - 1, 6 * lag)]][:, own] / system.scales[own]
        return not np.any((1.01 * earlier < last) & (last < 1e-3) & (system.primitives.lowest >= 0))


def _lasts(payoffs: Array) -> np.ndarray:
    """Whether each player's payoffs have stopped falling."""
    count = max(1, len(payoffs) // 8)
    late, earlier = np.abs(payoffs[-count:]), np.abs(payoffs[-2 * count :][:count])
    return late.max(axis=0) >= 0.999 * earlier.max(axis=0)
