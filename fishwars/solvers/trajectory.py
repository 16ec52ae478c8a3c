"""A solved path, and its value over the whole horizon."""

from dataclasses import dataclass

import numpy as np

from fishwars.solvers.guesses import cycle_length
from fishwars.solvers.layouts import InSequence
from fishwars.solvers.stability import LocalDynamics
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array


@dataclass(frozen=True)
class Trajectory:
    layout: InSequence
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
        return self.layout.system

    @property
    def periods(self) -> Array:
        return self.y[: self.trusted]

    def present_values(self) -> Array:
        """By player, tail included. An infinite sum is infinite; one still unclear is NaN."""
        system, discount = self.system, self.system.discount
        payoffs = system.outcome(self.periods).payoffs
        total = discount ** np.arange(self.trusted, dtype=float) @ payoffs
        if not self.goes_on:
            return total
        if self._is_recovering():
            return np.full_like(total, np.nan)
        if discount == 1:
            return np.where(self._vanishing(payoffs), total, _unbounded(payoffs))
        lag = cycle_length(system, self.periods)
        cycle = discount ** np.arange(lag, dtype=float) @ payoffs[-lag:]
        total += discount**self.trusted * cycle / (1 - discount**lag)
        # Payoffs far above any usual size may be growing faster than they are discounted.
        huge = np.abs(payoffs[-lag:]).max(axis=0) > 1e3 * system.typical_payoffs
        discounted = payoffs * discount ** np.arange(self.trusted, dtype=float)[:, None]
        return np.where(huge & np.isinf(_unbounded(discounted)), np.inf, total)

    def merit(self, members: list[int]) -> tuple[float, float]:
        """Larger is better: the long-run payoff if it decides, then what is earned on the way."""
        if self.system.discount < 1 or not self.goes_on:
            return 0.0, float(np.clip(self.present_values()[members].sum(), -1e300, 1e300))
        payoffs = self.system.outcome(self.periods).payoffs[:, members].sum(axis=1)
        long_run = payoffs[-cycle_length(self.system, self.periods) :].mean()
        return float(long_run), float((payoffs - long_run).sum())

    def _is_recovering(self) -> bool:
        """A collapsed stock that grows looks at rest, and earns nothing yet."""
        own = self.system.at.own_states
        states = self.periods[[-1, -1 - min(self.trusted - 1, 6)]][:, own]
        last, earlier = np.max(np.abs(states) / self.system.typical[own], axis=1, initial=0.0)
        return bool(1.01 * earlier < last < 1e-3 and np.all(self.system.rules.lowest >= 0))

    def _vanishing(self, payoffs: Array) -> np.ndarray:
        late = np.abs(payoffs[-cycle_length(self.system, self.periods) :]).max(axis=0)
        return late <= 1e-12 * np.abs(payoffs).sum(axis=0) + 1e-15 * self.system.typical_payoffs


def _unbounded(payoffs: Array) -> Array:
    """Infinite where the payoffs no longer fall."""
    count = max(1, len(payoffs) // 8)
    late, earlier = np.abs(payoffs[-count:]), np.abs(payoffs[-2 * count :][:count])
    return np.where(late.max(axis=0) >= 0.999 * earlier.max(axis=0), np.inf, np.nan)
