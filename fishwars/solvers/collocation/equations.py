"""Collocation: the equations that link the conditions at instants into a path.

On an interval of length h, with y_j at its nodes, and A and B the matrices of its `Scheme`:

    x_i      = x(left end)       + h sum_j A_ij dx/dt(y_j)
    lambda_i = lambda(right end) - h sum_j B_ij dlambda/dt(y_j)

The ends take their values from the neighbouring intervals, the start and the terminal condition.
Each node also meets the conditions of its arc. The switching times are unknowns, for which there
are these equations:

- An arc's hidden constraints hold. One node would do, but all of them keep it from drifting.
- A pair that changes sides at a switch has a multiplier of zero there. That may jump instead if it
  is a state constraint's or a leader's, or takes over from another, and the slack is then zero.

Some of these repeat others, so the system is solved by least squares. At a given time, such as the
end, a constraint g(x) >= 0 may also make the costates jump by nu dg/dx, with nu >= 0 and nu g = 0.

All the equations are linear in a table of what is evaluated at each node, so they are one sparse
matrix times that table.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from fishwars.numerics.arrays import Array
from fishwars.solvers.active_sets import smooth_jacobian, smooth_rows
from fishwars.solvers.collocation.arcs import on_arcs, state_constraints, tabulated, unknowns_table
from fishwars.solvers.collocation.mesh import Mesh, Scheme, clocks_at, node_times
from fishwars.solvers.equations import Equations, TerminalCondition
from fishwars.solvers.system import System
from fishwars.symbolic.conditions import Conditions
from fishwars.symbolic.program import Program


@dataclass(frozen=True)
class Junctions:
    """The equations that fix the switches and jumps, from the whole table at all nodes.

    Those after the `hidden` constraints come in twos: a slack, and its multiplier or jump.
    """

    matrix: sparse.csr_matrix
    hidden: int
    jumps: int  # how many of the twos, at the end, are of a jump


class Collocation(Equations):
    """The points are the nodes of a mesh, in order.

    Args:
        system: The conditions.
        mesh: The intervals and their active sets.
        scheme: The nodes within each.
        terminal: What follows the mesh. With None, the game ends there.
        gap: If positive, slack * multiplier = gap takes the place of the active sets.
    """

    def __init__(
        self,
        system: System,
        mesh: Mesh,
        scheme: Scheme,
        terminal: TerminalCondition | None,
        gap: float = 0.0,
    ) -> None:
        super().__init__(system)
        self.mesh, self.scheme, self.terminal, self.gap = mesh, scheme, terminal, gap
        self.start = system.start
        self.count = len(scheme.nodes)
        self.binding = mesh.binding.repeat(self.count, axis=0)
        # The costates may jump after each of these nodes, by each of these pairs.
        given = mesh.fixed[1 : None if terminal is None else -1] if not gap else mesh.fixed[:0]
        self.jump_pairs = state_constraints(system)
        self.jump_nodes = given[: len(given) * bool(len(self.jump_pairs))] * self.count - 1

    def free(self, y: Array) -> Array:
        free = np.ones_like(y)
        free[:, self.index.clocks] = 0
        return free

    def local_scales(self, y: Array) -> Array:
        """The same throughout an interval."""
        scales = self.system.local_scales(y).reshape(-1, self.count, y.shape[1])
        return scales.max(axis=1).repeat(self.count, axis=0)

    def on_time(self, y: Array, edges: Array | None = None) -> Array:
        y, edges = y.copy(), self.mesh.edges if edges is None else edges
        y[:, self.index.clocks] = clocks_at(self.system, node_times(edges, self.scheme))
        return y

    def table(self, y: Array, edges: Array, jumps: Array, slopes: bool = False) -> Array:
        """At each node, with derivatives as in `tabulated`, these rows:

        the arc's equations; h dx/dt and -h dlambda/dt; x and lambda; what is added to lambda beyond
        the node; the slacks; the multipliers; the hidden constraints.
        """
        system, index, y = self.system, self.index, self.on_time(y, edges)
        conditions = tabulated(index.program, system, y, slopes)
        linked = unknowns_table(y, index.linked, slopes)
        widths = np.diff(edges).repeat(self.count)[:, None, None]
        steps = widths * (conditions[:, index.links] - linked)
        steps[:, index.clocks] = linked[:, index.clocks] = 0
        rows = [steps, linked, self._beyond(y, jumps, slopes)]
        if self.gap:
            return np.concatenate([self._smoothed(y, conditions), *rows], axis=1)
        equations, hidden = on_arcs(system, y, self.binding, conditions)
        pairs = conditions[:, index.slacks], unknowns_table(y, index.multipliers, slopes)
        return np.concatenate([equations, *rows, *pairs, hidden], axis=1)

    def errors(self, table: Array) -> Array:
        """The residuals of each node's equations, from the values in the `table`."""
        values = table[:, : self._width, -1]
        errors = (self.links @ values.ravel()).reshape(len(table), -1)
        errors[: self.count, self.index.state_rules] -= self.start
        errors[:, self.index.state_rules.start + self.index.clocks] = 0
        return errors

    @cached_property
    def links(self) -> sparse.csr_matrix:
        """From the first rows of the table at all nodes, to the equations of all nodes."""
        size, scheme, states = self.index.size, self.scheme, self.index.states.stop
        first, intervals = self.index.links.start, len(self.mesh.binding)
        x, lam = np.arange(first, first + states), np.arange(first + states, size)
        own, ones = np.eye(self.count), np.ones((self.count, 1))
        linked, last, left = size - first, ones * own[-1], ones * scheme.basis(np.zeros(1))
        parts = [  # the interval that is read, the weights of its nodes, the equations, the rows
            (0, own, np.arange(first), 0),
            (0, own, np.r_[x, lam], linked),
            (0, -scheme.forward, x, 0),
            (-1, -last, x, linked),
            (0, -scheme.backward, lam, 0),
            (1, -left, lam, linked),
            (0, -last, lam, linked + len(lam)),
        ]
        entries = []
        for shift, weights, equations, offset in parts:
            at = np.arange(max(-shift, 0), intervals - max(shift, 0))[:, None, None] * self.count
            i, j = (nodes[:, None] for nodes in np.nonzero(weights))
            rows = (at + i) * size + equations
            columns = (at + shift * self.count + j) * self._width + equations + offset
            entries.append([a.ravel() for a in np.broadcast_arrays(weights[i, j], rows, columns)])
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        nodes = intervals * self.count
        return sparse.csr_matrix((values, (rows, columns)), (nodes * size, nodes * self._width))

    def junctions(self, table: Array) -> Junctions:
        mesh, own, width = self.mesh, np.eye(self.count), table.shape[1]
        slack = self._width
        multiplier = slack + len(self.index.multipliers)
        entries: list[tuple] = []  # the interval, the weights of its nodes, and the row
        for k in mesh.switches:
            before, after = (k - 1, own[-1]), (k, self.scheme.basis(np.zeros(1))[0])
            changed = np.flatnonzero(mesh.binding[k] != mesh.binding[k - 1])
            on_controls = [p for p in changed if p in self.index.plain and p not in self.jump_pairs]
            is_swap = len(set(mesh.binding[k, on_controls])) > 1
            for pair in changed:
                free, bound = (before, after) if mesh.binding[k, pair] else (after, before)
                price = (*bound, multiplier + pair)
                is_sure = pair in on_controls and not is_swap
                entries += [price if is_sure else (*free, slack + pair), price]
        for k in self.jump_nodes // self.count:
            for pair in self.jump_pairs:
                entries += [(k, own[-1], slack + pair), (k, 0 * own[-1], 0)]
        constraints = np.arange(multiplier + len(self.index.multipliers), width)
        hidden = (np.arange(len(table))[:, None] * width + constraints).ravel()
        columns = [(k * self.count + np.arange(self.count)) * width + row for k, _, row in entries]
        values = np.concatenate([np.ones(len(hidden)), *(weights for _, weights, _ in entries)])
        starts = np.r_[: len(hidden), len(hidden) + self.count * np.arange(len(entries) + 1)]
        shape = len(starts) - 1, len(table) * width
        matrix = sparse.csr_matrix((values, np.concatenate([hidden, *columns]), starts), shape)
        jumps = len(self.jump_nodes) * len(self.jump_pairs)
        return Junctions(matrix, len(hidden), jumps)

    @property
    def _width(self) -> int:
        index = self.index
        return index.size + len(index.linked) + len(index.conditions.shadow_prices)

    def _smoothed(self, y: Array, conditions: Array) -> Array:
        rows, slacks = conditions[:, self.index.within_period].copy(), self.index.slacks
        values, gap = conditions[..., -1], np.array(self.gap)
        rows[:, slacks, -1] = smooth_rows(self.system, y, values, gap)
        if conditions.shape[-1] > 1:
            rows[:, slacks, :-1] = smooth_jacobian(
                self.system, y, values, conditions[..., :-1], gap
            )
        return rows

    def _beyond(self, y: Array, jumps: Array, slopes: bool) -> Array:
        """The costates after the last node, and their jumps, in the rows of the table."""
        system, index = self.system, self.index
        beyond = np.zeros((len(y), len(index.conditions.shadow_prices), index.size * slopes + 1))
        if self.terminal is None:
            beyond[-1] = tabulated(_ending(index.conditions), system, y[-1], slopes)
        else:
            states = y[-1, index.states].copy()
            states[index.clocks] = self.terminal.states[index.clocks]
            beyond[-1, :, -1] = self.terminal.costates_at(states)
            if slopes:
                beyond[-1, :, index.states] = self.terminal.slope
        if len(self.jump_nodes):
            beyond[self.jump_nodes, :, -1] += (self.directions(y) @ jumps[..., None])[..., 0]
        return beyond

    def directions(self, y: Array) -> Array:
        """At each node of a jump, how each costate moves with each constraint's nu."""
        jacobian = self.evaluate("jacobian", y[self.jump_nodes])
        return jacobian[:, self.index.costate_rules][..., self.index.multipliers[self.jump_pairs]]


@lru_cache(maxsize=64)
def _ending(c: Conditions) -> Program:
    slopes = [c.ending[link.later] for link in c.shadow_prices]
    return Program(slopes, c.unknowns, c.parameters, fixed=c.clocks)
