"""The conditions at an instant, on an arc: a stretch of time with one active set.

Given the states and costates, they fix the controls and multipliers. Where they do so only through
their derivatives by time, those take their place (see `symbolic.singular`).
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.numerics.newton import find_roots
from fishwars.solvers.active_sets import exact_jacobian
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.program import Program
from fishwars.symbolic.singular import reduction

_NUDGE = 0.01  # takes a point off its arc, where terms cancel that do not cancel in general
_POLISHING_STEPS = 4  # an interpolated point is a good guess


class Arc(NamedTuple):
    rows: list[int]  # those that are replaced
    hidden: int  # how many constraints must hold at one instant of the arc
    program: Program | None  # the new rows, and then those constraints
    is_determined: bool


@lru_cache(maxsize=64)
def _known_arcs(system: System) -> dict[bytes, Arc]:
    return {}


def arc_of(system: System, binding: Mask, near: Array) -> Arc:
    """The arc with the active set `binding`. It passes `near` that point."""
    known, index, c = _known_arcs(system), system.index, system.conditions
    if binding.tobytes() not in known:
        scales = system.local_scales(near)
        shifts = _NUDGE * np.random.default_rng(0).uniform(0.5, 1, len(near))
        shifts[index.clocks] = 0
        for point in (near + shifts * scales, near * (1 - shifts), near.copy()):
            point[index.multipliers] *= binding
            jacobian = index.program.jacobian(point[None], system.parameters)
            if np.isfinite(jacobian).all():
                break
        jacobian[:, index.slacks] = exact_jacobian(system, jacobian, binding[None])
        found = reduction(
            c, binding.tolist(), jacobian[0, index.within_period], point, system.parameters, scales
        )
        rows = [*found.replaced.values(), *found.hidden]
        program = Program(rows, c.unknowns, c.parameters, fixed=c.clocks) if rows else None
        known[binding.tobytes()] = Arc(
            [*found.replaced], len(found.hidden), program, found.is_determined
        )
    return known[binding.tobytes()]


def by_arc(system: System, y: Array, binding: Mask) -> Iterator[tuple[Arc, Index]]:
    """Each arc among the points `y`, with the points that lie on it."""
    left = np.arange(len(y))
    while len(left):
        same = (binding[left] == binding[left[0]]).all(axis=1)
        points, left = left[same], left[~same]
        yield arc_of(system, binding[points[0]], y[points[len(points) // 2]]), points


def tabulated(program: Program, system: System, y: Array, slopes: bool) -> Array:
    """Values along a last axis, with the derivatives before them if `slopes` are wanted."""
    if slopes:
        return program.linearised(y, system.parameters)
    return program.values(y, system.parameters)[..., None]


def unknowns_table(y: Array, columns: Index, slopes: bool) -> Array:
    """Some of the unknowns themselves, laid out as `tabulated` lays out expressions."""
    table = np.zeros((len(y), len(columns), y.shape[1] * slopes + 1))
    if slopes:
        table[:, np.arange(len(columns)), columns] = 1
    table[..., -1] = y[:, columns]
    return table


def on_arcs(system: System, y: Array, binding: Mask, table: Array) -> tuple[Array, Array]:
    """From the `table` of the conditions at `y`: each point's equations and hidden constraints."""
    index, slopes = system.index, table.shape[-1] > 1
    rows, arcs = table[:, index.within_period].copy(), list(by_arc(system, y, binding))
    rows[:, index.slacks][~binding] = unknowns_table(y, index.multipliers, slopes)[~binding]
    hidden = np.zeros((len(y), max(arc.hidden for arc, _ in arcs), table.shape[-1]))
    for arc, points in arcs:
        if arc.program is not None:
            new = tabulated(arc.program, system, y[points], slopes)
            rows[points[:, None], arc.rows] = new[:, : len(arc.rows)]
            hidden[points, : arc.hidden] = new[:, len(arc.rows) :]
    return rows, hidden


def polished(system: System, y: Array, binding: Mask, scales: Array) -> Array:
    """`y` with the controls and multipliers that its states and costates call for."""

    def table(points: Array, members: Index, slopes: bool) -> Array:
        conditions = tabulated(system.index.program, system, points, slopes)
        return on_arcs(system, points, binding[members], conditions)[0]

    scales, y = scales.copy(), y.copy()
    for array in (scales, y):
        array[:, system.index.multipliers] *= binding
    scales[:, system.index.linked] = 0
    return find_roots(
        lambda points, members: table(points, members, False)[..., 0],
        lambda points, members: table(points, members, True)[..., :-1],
        y,
        scales,
        _POLISHING_STEPS,
        1e-13,
    )[0]


def within_bounds(system: System, y: Array, binding: Mask) -> Array:
    """`y` without the rounding that leaves a bound that binds, or crosses one that does not."""
    index, y = system.index, y.copy()
    y[:, index.multipliers] *= binding
    signed = index.multipliers[index.plain]
    y[:, signed] = np.maximum(y[:, signed], 0)
    slacks = index.program.values(y, system.parameters)[:, index.slacks]
    free = np.ones(y.shape, dtype=bool)
    for pair, column, slope in index.simple_bounds:
        rows = (binding[:, pair] | (slacks[:, pair] < 0)) & free[:, column]
        y[rows, column] -= slacks[rows, pair] / slope
        free[rows, column] = False
    return y


def state_constraints(system: System) -> Index:
    """The pairs whose slack no control enters."""
    c = system.conditions
    given = {*c.parameters, *(link.now for link in c.states)}
    pairs = (k for k in system.index.plain if symbols_in(c.pairs[k].slack) <= given)
    return np.fromiter(pairs, np.intp)
