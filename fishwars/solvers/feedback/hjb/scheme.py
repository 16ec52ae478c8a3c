"""The HJB equations collocated at the nodes of a mesh, by the method of lines.

    dV_i/dtau = H_i(x, mean slope of V) - d_i V_i + alpha (jump in the slope of V_i)/2

The slope jumps only where elements meet. The last term is Lax and Friedrichs's, with alpha the
fastest characteristic's speed there. It takes information from upwind, and selects the viscosity
solution at a kink. No boundary condition is needed at an edge that no characteristic enters.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy.sparse import coo_array, csc_array, eye_array, kron

from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.hjb.elements import Elements
from fishwars.solvers.feedback.hjb.instant import InstantGame
from fishwars.solvers.feedback.hjb.leader import instant_game
from fishwars.solvers.feedback.iteration import Step, by_name
from fishwars.solvers.feedback.value_function import ValueFunction
from fishwars.solvers.system import System

_LONGEST_SPAN = 100  # crossings of the window over which errors add up, with little discounting
_NOISE = 0.3  # at the greatest softness, about as much as a scheme of first order adds by itself
_LEAST_STAKE = 0.05  # of the others' stakes, for a coalition that earns next to nothing


def span_of(system: System, box: Box) -> float:
    """The time that matters: one over the least discount rate, unless that is very long."""
    return 1 / (max(-np.log(system.discounts.max()), _pace(system, box) / _LONGEST_SPAN) or 1.0)


def _pace(system: System, box: Box) -> float:
    """How many times ordinary play could cross the `box` in a unit of time."""
    y = system.reference_at(box.lattice(np.linspace(-1, 1, 5)))
    motion = (system.outcome(y).next_states - y[:, system.index.own_states])[:, box.sides]
    return float(np.nanmax(np.abs(motion) / (box.high - box.low), initial=0.0))


@dataclass(frozen=True, eq=False)
class Scheme:
    """A `softness` above 0 rounds off the rules' jumps and the values' kinks.

    It gives each control that enters linearly a quadratic cost, and a single state some noise.
    """

    system: System
    box: Box
    basis: Elements
    span: float
    softness: float = 0.0

    @cached_property
    def states(self) -> Array:
        return self.box.lattice(self.basis.ticks)

    @cached_property
    def scales(self) -> Array:
        """Each coalition's typical payoff."""
        return np.array([self.system.payoff_scale(p) for p in self.system.conditions.problems])

    @cached_property
    def differences(self) -> list[tuple[coo_array, coo_array]]:
        """For each state, the matrices that give the mean slope and half its jump at the nodes."""
        count, unit = len(self.box.low), eye_array(len(self.basis.ticks))
        stretch = self.box.derivatives(self.states)[0]

        def along(side: int, matrix: Array) -> coo_array:
            factors = [coo_array(matrix) if k == side else unit for k in range(count)]
            whole = coo_array(reduce(lambda a, b: kron(a, b, format="coo"), factors))
            return coo_array(whole * stretch[:, [side]])

        mean, jump = self.basis.differences
        return [(along(side, mean), along(side, jump)) for side in range(count)]

    @cached_property
    def diffusion(self) -> coo_array:
        """What the noise adds to dV/dtau. It fades at the edges, which so need no condition."""
        if not self.softness or len(self.box.low) > 1:
            return coo_array((len(self.states),) * 2)
        variance = self.softness * _NOISE * _pace(self.system, self.box) * (1 - self.basis.ticks**2)
        return coo_array(variance[:, None] * self.basis.diffusion)

    def game(self, values: Array) -> InstantGame:
        """That of the `values` at the nodes."""
        shape = (len(self.basis.ticks),) * len(self.box.low)
        value = ValueFunction(self.box, self.basis, values.reshape(*shape, -1))
        return instant_game(self.system, value, self.span, self.softness)

    def at(
        self, values: Array, near: Array | None, clocks: Array | None = None, *, jumps: bool = False
    ) -> "Iterate":
        """The equations at these `values`, and at other readings of the `clocks` if given."""
        states = self.states.copy()
        if clocks is not None:
            states[:, self.system.index.clocks] = clocks
        prices = np.stack([mean @ values for mean, _ in self.differences], axis=-1)
        game = self.game(values)
        return Iterate(self, values, game, *game.priced_at(states, prices, near, jumps=jumps))

    def misfits(self, step: Step) -> Array:
        """The errors of the softened equations between each two nodes, as a share of the stakes."""
        game, states = step.period, step.box.lattice(self.basis.between)
        assert isinstance(game, InstantGame)
        noise = self.game(self.diffusion @ step.now.coefficients.reshape(len(self.states), -1))
        worth = game.worth(step.play(states, jumps=False), soft=True)
        gaps = worth + self.span * noise.future(states) - step.flow - step.now(states)
        return np.nan_to_num(np.abs(gaps / step.stakes).max(axis=1), nan=np.inf)

    def resumed(self, step: Step) -> "Iterate":
        """At the values of another approximation."""
        return self.at(step.now(self.states), step.play(self.states, jumps=False), jumps=True)


@dataclass(frozen=True, eq=False)
class Iterate:
    """The `values` at the nodes, the equilibria `y` there, and which states are `held`."""

    scheme: Scheme
    values: Array
    game: InstantGame
    y: Array
    held: np.ndarray

    @property
    def is_solved(self) -> bool:
        return bool(np.isfinite(self.y).all() and np.isfinite(self.change).all())

    @property
    def unsolved(self) -> str:
        """The first node that has no equilibrium, in words."""
        node = np.isfinite(np.c_[self.y, self.change]).all(axis=1).argmin()
        return by_name(self.scheme.system, self.y[node, self.game.index.states])

    @cached_property
    def change(self) -> Array:
        """dV/dtau at the nodes."""
        change = self.game.hamiltonians(self.y) - self.game.rates * self.values
        if self.scheme.basis.pieces > 1 and np.isfinite(change).all():
            change += self.scheme.diffusion @ self.values
            for side, (_, jump) in enumerate(self.scheme.differences):
                change += np.einsum("nij,nj->ni", self._viscosity[..., side], jump @ self.values)
        return change

    @cached_property
    def stakes(self) -> Array:
        """The size of each value over the window."""
        span, rates = self.scheme.span, self.game.rates
        flow = np.abs((self.change + rates * self.values).mean(axis=0))
        size = np.ptp(self.values, axis=0) + flow / np.maximum(rates, 1 / span)
        spans = max((size / self.scheme.scales).max(), 1e-3 * span)
        return np.maximum(size, _LEAST_STAKE * spans * self.scheme.scales)

    @cached_property
    def jacobian(self) -> csc_array:
        """Of `change` by `values`, both flattened, with the viscosity held fixed."""
        count, size = self.values.shape[1], self.values.size
        i, j = np.indices((count, count)).reshape(2, -1)
        own, diagonal = np.arange(count), np.arange(size)
        parts = [(-np.resize(self.game.rates, size), diagonal, diagonal)]
        terms = [(self.scheme.diffusion, np.ones(self.values.shape), own, own)]
        for side, (mean, jump) in enumerate(self.scheme.differences):
            terms.append((mean, self._speeds[:, i, j, side], i, j))
            terms.append((jump, self._viscosity[:, i, j, side], i, j))
        for matrix, weights, rows, columns in terms:
            row, column = matrix.row[:, None], matrix.col[:, None]
            data = weights[matrix.row] * matrix.data[:, None]
            parts.append((data, count * row + rows, count * column + columns))
        data, row, column = (np.concatenate(part, axis=None) for part in zip(*parts, strict=True))
        return csc_array((data, (row, column)), shape=(size, size))

    def step(self, *, stationary: bool) -> Step:
        """The rules and values, with the errors between the nodes as their misfit."""
        game, span = self.game, self.scheme.span
        flow = level = np.zeros(len(game.rates))
        if stationary:
            flow = np.median(self.change, axis=0)
            with np.errstate(all="ignore"):
                level = flow / game.rates
        else:
            game.drift = self.scheme.game(self.change).future
        box = self.scheme.box.at(self.y[0, game.index.clocks])
        step = Step(game, replace(game.future, box=box), span * flow, level, self.stakes, self.y, 0)
        return replace(step, misfit=float(self.scheme.misfits(step).max()))

    @cached_property
    def _speeds(self) -> Array:
        return np.where(self.held[:, None, None], 0, self.game.speeds(self.y))

    @cached_property
    def _viscosity(self) -> Array:
        """Shaped as the speeds. At an edge it acts only on the characteristics that enter."""
        count, unit = len(self.scheme.box.low), np.eye(self.values.shape[1])
        shape = (len(self.scheme.basis.ticks),) * count
        viscosity = np.zeros_like(self._speeds)
        for side, places in enumerate(np.indices(shape).reshape(count, -1)):
            roots = np.linalg.eigvals(self._speeds[..., side])
            speed, stride = np.abs(roots).max(axis=1), shape[0] ** (count - 1 - side)
            fastest = np.max([np.roll(speed, shift) for shift in (-stride, 0, stride)], axis=0)
            viscosity[..., side] = fastest[:, None, None] * unit
            for edge, outwards in ((places == 0, -1), (places == places.max(), 1)):
                # max(0, speed) is taken as linear between the extremes (Harten, Lax, van Leer).
                entering = outwards * roots[edge].real[:, :, None]
                least = entering.min(axis=1, keepdims=True, initial=0.0)
                most = entering.max(axis=1, keepdims=True, initial=0.0)
                above = outwards * self._speeds[edge, ..., side] - least * unit
                viscosity[edge, ..., side] = most * above / (most - least + 1e-300)
        return viscosity
