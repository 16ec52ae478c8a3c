"""Where the collocation points lie: intervals of time, and the nodes within each.

The states take Radau IIA steps forwards. The costates take the adjoint steps backwards, on the same
nodes, which makes the conditions those of the collocated program (Hager, 2000). Each is then damped
in the direction in which it is stable, so intervals may be long where little happens.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
import sympy as sp
from numpy.polynomial import legendre
from sympy.core.relational import Relational

from fishwars.model.series import ByPeriod
from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.program import Program

_INSIDE = 1e-14  # a node keeps this share of its time from an edge, where the model may jump
_GRADING = 0.15  # by which an interval may exceed its neighbour; Euler steps need it gradual
_FEWEST_STEPS, _STEPS_PER_SWING = 40, 6  # that show the shape of a path, and that of a season
_SCAN = 4096  # the fewest times at which jumps are looked for


@dataclass(frozen=True, eq=False)
class Scheme:
    """Nodes in [0, 1], and the matrices that integrate a rate to each, from 0 and back from 1."""

    nodes: Array
    forward: Array
    backward: Array

    @property
    def weights(self) -> Array:
        return self.forward[-1]

    def basis(self, shares: Array) -> Array:
        """Lagrange's polynomials on the nodes, with a row for each of the `shares`."""
        return legendre.legvander(2 * shares - 1, len(self.nodes) - 1) @ _basis(self.nodes)


def _basis(nodes: Array) -> Array:
    return np.asarray(np.linalg.inv(legendre.legvander(2 * nodes - 1, len(nodes) - 1)), float)


def _integrals(nodes: Array) -> Array:
    return np.asarray(
        legendre.legval(2 * nodes - 1, legendre.legint(_basis(nodes), lbnd=-1)).T / 2, float
    )


@cache
def radau(count: int) -> Scheme:
    """With one node, it is the implicit Euler method."""
    nodes = (np.sort(legendre.legroots([0] * (count - 1) + [-1, 1]).real) + 1) / 2
    nodes[-1] = 1.0
    forward = _integrals(nodes)
    return Scheme(nodes, forward, forward.T * forward[-1] / forward[-1][:, None])


@cache
def chebyshev(count: int) -> Scheme:
    """Nodes that lie between Radau's and at both ends, at which a solution is checked."""
    nodes = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    forward = _integrals(nodes)
    return Scheme(nodes, forward, forward[-1] - forward)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Intervals between `edges`, each with its active set. The model itself jumps at `breaks`."""

    edges: Array
    binding: Mask
    breaks: Array

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @cached_property
    def changes(self) -> Index:
        """The edges at which the active set changes."""
        return np.flatnonzero((self.binding[1:] != self.binding[:-1]).any(axis=1)) + 1

    @cached_property
    def fixed(self) -> Index:
        """The edges whose times are given."""
        return np.flatnonzero(np.isin(self.edges, [0.0, *self.breaks, self.end]))

    @cached_property
    def switches(self) -> Index:
        """The edges whose times are unknowns."""
        return np.setdiff1d(self.changes, self.fixed)

    @cached_property
    def knots(self) -> Index:
        """The edges between which everything is smooth."""
        return np.union1d(self.fixed, self.changes)

    def moved(self, times: Array) -> Array:
        """The edges if the switches are at `times`, and the others keep their shares of an arc."""
        edges = self.edges.copy()
        edges[self.switches] = times
        return np.interp(self.edges, self.edges[self.knots], edges[self.knots])

    def interval_at(self, times: Array) -> Index:
        return np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self.binding) - 1)

    def split(self, parts: Index | int) -> Self:
        """With each interval cut into so many equal parts."""
        counts = np.broadcast_to(parts, len(self.binding))
        edges = np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), self.edges)
        return replace(self, edges=edges, binding=self.binding.repeat(counts, axis=0))

    def with_arcs(self, starts: Array, binding: Mask, edges: Array) -> Self:
        """With the active sets `binding` from their `starts` on, and those `edges` besides."""
        new = np.r_[True, (binding[1:] != binding[:-1]).any(axis=1)]
        end, starts, binding = edges.max(), starts[new], binding[new]
        edges = np.unique(np.r_[0.0, starts, edges, self.breaks[self.breaks < end]])
        arcs = np.searchsorted(starts, edges[:-1], "right") - 1
        return replace(self, edges=edges, binding=binding[np.maximum(arcs, 0)])


def node_times(edges: Array, scheme: Scheme) -> Array:
    """In order, and each on its own interval's side of a jump."""
    widths = np.diff(edges)[:, None]
    inwards = np.sign(0.5 - scheme.nodes) * np.isin(scheme.nodes, (0, 1))
    times = edges[:-1, None] + widths * scheme.nodes
    return (times + inwards * _INSIDE * np.maximum(times, widths)).ravel()


def graded_mesh(system: System, end: float, finite: bool, fineness: int = 1) -> Mesh:
    """Intervals that are shortest at the start, at a `finite` end, and where the model jumps."""
    breaks = breaks_of(system, end)
    longest = end / (fineness * max(_FEWEST_STEPS, _STEPS_PER_SWING * _swings(system, end)))
    shortest = end * 1e-3 / fineness**3
    at_break = min(longest, max(shortest, longest * len(breaks) / 20))
    edges = [0.0]
    for first, last in pairwise([0.0, *breaks, end]):
        left = at_break if first else shortest
        right = at_break if last < end else shortest if finite else longest
        times = first + (last - first) * _clustered(400)
        steps = np.minimum(
            left + _GRADING / fineness * (times - first),
            right + _GRADING / fineness * (last - times),
        )
        steps = np.minimum(steps, longest)
        counted = np.cumsum(np.r_[0, 2 * np.diff(times) / (steps[1:] + steps[:-1])])
        wanted = np.linspace(0, counted[-1], int(np.ceil(counted[-1])) + 1)
        edges += [*np.interp(wanted[1:-1], counted, times), last]
    binding = np.zeros((len(edges) - 1, len(system.index.multipliers)), dtype=bool)
    return Mesh(np.array(edges), binding, breaks)


def _swings(system: System, end: float) -> int:
    """How often the model's own dependence on time turns from rising to falling, or back."""
    if not len(system.index.clocks):
        return 0
    y = np.tile(system.reference, (_SCAN, 1))
    y[:, system.index.clocks] = clocks_at(system, np.linspace(0, end, _SCAN))
    rises = np.diff(np.nan_to_num(system.index.program.values(y, system.parameters)), axis=0)
    return int((np.sign(rises[1:]) * np.sign(rises[:-1]) < 0).sum(axis=0).max())


def _clustered(count: int) -> Array:
    half = np.r_[0, np.geomspace(1e-8, 0.5, count // 2)]
    return np.r_[half, 1 - half[-2::-1]]


def clocks_at(system: System, times: Array) -> Array:
    return system.start[system.index.clocks] + times[:, None] * _clock_speeds(system)


@lru_cache(maxsize=64)
def _clock_speeds(system: System) -> list[float]:
    return [*system.scenario.game.clocks.values()]


def breaks_of(system: System, end: float) -> Array:
    """The times before `end` at which a series or a condition on time changes, by bisection."""
    c = system.conditions
    known, clocks = {*c.parameters, *c.clocks}, set(c.clocks)
    expressions = [*system.index.expressions, *system.scenario.game.payoffs.values()]
    kinds = (Relational, ByPeriod, sp.floor, sp.ceiling, sp.Mod)
    atoms = {a for e in expressions for a in e.atoms(*kinds)} if clocks else set()
    steps = [_steps(a) for a in atoms if symbols_in(a) <= known and symbols_in(a) & clocks]
    if not steps:
        return np.zeros(0)
    program = Program(sorted(steps, key=sp.default_sort_key), c.clocks, c.parameters)

    def pieces(times: Array) -> Array:
        return np.nan_to_num(program.values(clocks_at(system, times), system.parameters))

    grid = np.linspace(0, end, int(np.clip(16 * end, _SCAN, 50 * _SCAN)))
    table = pieces(grid)
    cells, columns = np.nonzero(table[1:] != table[:-1])
    low, high, before = grid[cells], grid[cells + 1], table[cells, columns]
    for _ in range(52 * bool(len(cells))):
        middle = (low + high) / 2
        same = pieces(middle)[np.arange(len(cells)), columns] == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    short = np.array([float(f"{time:.12g}") for time in high])
    times = np.unique(np.where(np.abs(short - high) < _INSIDE / 4 * high, short, high))
    times = times[np.diff(times, prepend=0.0) > 1e-12 * end]
    return times[times < end * (1 - 1e-12)]


def _steps(atom: sp.Basic) -> sp.Expr:
    """A function that is constant between the jumps of `atom`."""
    if isinstance(atom, Relational):
        return sp.Piecewise((1, atom), (0, True))
    return sp.floor(atom.args[0] / atom.args[1]) if isinstance(atom, sp.Mod) else atom
