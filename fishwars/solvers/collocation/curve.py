"""A path in continuous time, at any instant, and its present value over the whole horizon.

The states and costates are polynomials on each interval, and the controls follow from them. A path
that has reached a steady state at T has the tail exp(-d T) payoff / d. A finite game has instead
exp(-d T) times the terminal payoff. Each player's d is its own.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fishwars.numerics.arrays import Array, Index
from fishwars.solvers.collocation.arcs import polished, within_bounds
from fishwars.solvers.collocation.equations import Collocation
from fishwars.solvers.collocation.mesh import Mesh, Scheme, chebyshev, clocks_at, node_times
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

_QUADRATURE = 11  # nodes, which integrate two e-foldings of the discount factor to rounding
_MOST_PARTS = 40  # of an interval; what lies beyond so many is discounted to nothing
_MET = 1e-12  # a scaled slack that is only rounding
_SAME_TIME = 1e-13  # a share of the time within which an instant counts as that of a jump


@dataclass(frozen=True, eq=False)
class Curve:
    system: System
    mesh: Mesh
    scheme: Scheme
    y: Array  # at the nodes
    target: LocalDynamics | None = None  # the steady state that follows; None if the game ends
    jumps: Array = field(default_factory=lambda: np.zeros(0))  # see `Collocation`
    residual: float = np.inf  # the largest error of the conditions between the nodes
    solver: str = "newton"
    algorithm: str = "Levenberg-Marquardt"
    is_cut: bool = False  # it ends only so late that an endless game would begin no differently

    def equations(self, scheme: Scheme | None = None, gap: float = 0.0) -> Collocation:
        terminal = None if self.target is None else self.target.terminal(self.system)
        return Collocation(self.system, self.mesh, scheme or self.scheme, terminal, gap)

    def at(self, times: Array) -> Array:
        """All the unknowns at each of the `times`. At a switch, they are those just after it."""
        system, times = self.system, np.asarray(times, dtype=float)
        y = self.exact(times * (1 + _SAME_TIME))
        y[times == 0, system.index.states] = system.start
        y[:, system.index.clocks] = clocks_at(system, times)
        return within_bounds(system, y, self.binding_at(times * (1 + _SAME_TIME)))

    def exact(self, times: Array) -> Array:
        """With the equations of each arc met, whether or not its inequalities are."""
        scales = self.scales[self.mesh.interval_at(times)]
        y = self.interpolated(times)
        return polished(self.system, y, self.binding_at(times), np.abs(y) + scales)

    def interpolated(self, times: Array) -> Array:
        """By the polynomials alone. Beyond the mesh it is the steady state, or the last point."""
        edges, intervals = self.mesh.edges, self.mesh.interval_at(times)
        shares = np.minimum((times - edges[intervals]) / np.diff(edges)[intervals], 1)
        nodes = self.y.reshape(len(edges) - 1, len(self.scheme.nodes), -1)[intervals]
        y = np.einsum("tn,tnj->tj", self.scheme.basis(shares), nodes)
        if self.target is not None:
            y[times > edges[-1]] = self.target.point
        y[:, self.system.index.clocks] = clocks_at(self.system, times)
        return y

    def binding_at(self, times: Array) -> np.ndarray:
        return self.mesh.binding[self.mesh.interval_at(times)]

    @cached_property
    def times(self) -> Array:
        """Those of the nodes."""
        return node_times(self.mesh.edges, self.scheme)

    @cached_property
    def scales(self) -> Array:
        """By interval, the least size by which each unknown is judged.

        What keeps its sign may shrink through many orders of magnitude, and keeps its precision.
        """
        system, count = self.system, len(self.scheme.nodes)
        largest = np.abs(self.y).reshape(-1, count, self.y.shape[1]).max(axis=1)
        signs = np.sign(self.y[:-1])
        keeps = (signs * signs[0] > 0).all(axis=0) & (largest.max(axis=0) > 1e-12 * system.scales)
        padded = np.r_[largest[:1], largest, largest[-1:]]
        near = np.maximum(np.maximum(padded[:-2], padded[2:]), largest)
        return 0.1 * np.where(keeps, near, system.scales)

    @property
    def switches(self) -> list[tuple[float, str]]:
        """When a bound or constraint starts or stops binding, and which.

        Bounds that are met on both sides only trade multipliers, as those of an empty mine do.
        """
        mesh, system, index, found = self.mesh, self.system, self.system.index, []
        slacks = np.abs(index.program.values(self.y, system.parameters)) / system.row_scales
        firsts = np.r_[0, mesh.changes] * len(self.scheme.nodes)
        is_met = np.maximum.reduceat(slacks[:, index.slacks], firsts) < _MET
        is_met &= np.isin(range(is_met.shape[1]), index.plain)
        for k, stays in zip(mesh.changes, is_met[:-1] & is_met[1:], strict=True):
            changed = np.flatnonzero((mesh.binding[k] != mesh.binding[k - 1]) & ~stays)
            said = [
                f"{index.conditions.pairs[pair].label} "
                f"{'starts to bind' if mesh.binding[k, pair] else 'stops binding'}"
                for pair in changed
                if pair not in index.on_multiplier
            ]
            if len(changed):
                found.append((float(mesh.edges[k]), "; ".join(said) or self._kink(k)))
        return found

    def _kink(self, edge: int) -> str:
        """A follower's bound binds on both sides, but has a price on only one."""
        before, after = self.mesh.binding[edge - 1 : edge + 1]
        pair = np.flatnonzero(before != after)[0]
        change = "stops" if after[pair] else "starts"
        return f"{self.system.conditions.pairs[pair].label} {change} costing the follower"

    @cached_property
    def rates(self) -> Array:
        """Each player's discount rate."""
        return -np.log(np.maximum(self.system.discounts, 1e-300))

    def present_values(self) -> Array:
        """By player, tail included. An infinite sum is infinite."""
        earned, late = self._earnings
        lasts = (self.rates == 0) & (np.abs(late) > 1e-9 * self.system.payoff_scales)
        return np.where(lasts, np.copysign(np.inf, late), earned)

    def merit(self, members: list[int] | Index) -> tuple[float, float]:
        """Larger is better: the long-run payoff if it decides, then what is earned on the way."""
        earned, late = self._earnings
        late = (late * (self.rates == 0))[members].sum()
        return float(late), float(earned[members].sum() - late * self.mesh.end)

    def earned_before(self, time: float) -> Array:
        """By player, the present value of the payoffs up to that time."""
        system, rates, scheme = self.system, self.rates, chebyshev(_QUADRATURE)
        parts = np.ceil(np.diff(self.mesh.edges) * rates[system.discounts > 0].max() / 2)
        edges = self.mesh.split(np.clip(parts, 1, _MOST_PARTS).astype(np.intp)).edges
        edges = np.r_[edges[edges < time], time]
        times, weights = node_times(edges, scheme), np.outer(np.diff(edges), scheme.weights).ravel()
        y = within_bounds(system, self.exact(times), self.binding_at(times))
        earned = weights @ (np.exp(-np.outer(times, rates)) * system.outcome(y).payoffs)
        return earned * (system.discounts > 0)

    @cached_property
    def _earnings(self) -> tuple[Array, Array]:
        """The present values, less any tail that is not discounted, and the flow in the tail."""
        system, rates = self.system, self.rates
        earned, left = self.earned_before(self.mesh.end), np.exp(-rates * self.mesh.end)
        if self.target is None:
            states = self.at(self.mesh.edges[-1:])[:, system.index.own_states]
            return earned + left * system.primitives.terminal_payoffs(states)[0], 0 * rates
        late = system.outcome(self.target.point[None]).payoffs[0]
        return earned + left * late / np.where(rates > 0, rates, np.inf), late
