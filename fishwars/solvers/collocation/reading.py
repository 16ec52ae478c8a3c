"""The arcs of a path are read off its sketches.

As the gap between slack * multiplier and zero narrows, the slack of a bound that binds falls with
it, and that of any other does not. These ratios are Tapia's indicators, and need no scale.

Euler steps blur a control's jump from one bound to the other, which then looks like a short
singular arc. It is told from a true one by the singular control, which must be near the sketch's.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.solvers.collocation.arcs import arc_of, by_arc, polished, state_constraints
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.collocation.mesh import Mesh
from fishwars.solvers.collocation.refinement import determined

_STEPS_PER_INTERVAL = 8  # of the sketch, in one of the first exact mesh
_MISFIT = 0.5  # of a true singular control and the sketch's, as a share of the way to a bound


class _Run(NamedTuple):
    """Steps over which a control is between its bounds, although the payoff is linear in it."""

    first: int
    stop: int
    pairs: list[int]  # its two bounds
    shares: Array  # by step, how far it is from the first of them to the second
    is_singular: bool


def readings(sketches: list[tuple[float, Curve]]) -> Iterator[tuple[Curve, Mesh]]:
    """Meshes for the exact path, each with its sketch, the likeliest first."""
    for _, curve in sketches:
        if not curve.mesh.binding.size:
            yield curve, _mesh(curve, curve.mesh.binding, [])
    for (wide, before), (narrow, curve) in list(pairwise(sketches))[::-2]:
        system, index = curve.system, curve.system.index
        slacks = [index.program.values(c.y, system.parameters) for c in (curve, before)]
        with np.errstate(all="ignore"):
            ratios = np.maximum(slacks[0], 1e-300) / np.abs(slacks[1])
            falls = np.log(ratios[:, index.slacks]) / np.log(narrow / wide)
        # Where slack and multiplier are both zero, each falls half as fast as the gap. That is the
        # kink of a follower's reaction, and otherwise a bound that makes no difference.
        binding = falls > np.where(np.isin(range(falls.shape[1]), index.plain), 0.6, 0.3)
        binding |= (slacks[0] < narrow * system.row_scales)[:, index.slacks]  # lost in rounding
        for pair in state_constraints(system):
            for first, stop in _stretches(binding[:, pair]):
                binding[first, pair] = stop > first + 1  # or else it is a jump of the costates
        binding = determined(system, curve.y, binding)
        runs = list(_runs(curve, binding))
        blurs = [run for run in runs if not run.is_singular]
        yield curve, _mesh(curve, binding, blurs)
        yield from ((curve, _mesh(curve, b, blurs)) for b in _short_approaches(curve, binding))
        for pairs in {tuple(run.pairs) for run in blurs}:  # the blur may have spread everywhere
            own = slacks[0][:, index.slacks][:, pairs]
            whole = _Run(0, len(own), list(pairs), own[:, 0] / own.sum(axis=1), False)
            yield curve, _mesh(curve, binding, [whole])
        yield curve, _mesh(curve, binding, [run for run in runs if run.stop == run.first + 1])
        yield curve, _mesh(curve, binding, runs)
        # A control that is tiny beside its scale looks bound until the gap is tinier still.
        yield curve, _mesh(curve, np.tile(binding[-1], (len(binding), 1)), [])


def _stretches(holds: Mask) -> Index:
    """The first step and the stop of each stretch over which something `holds`."""
    return np.flatnonzero(np.diff(np.r_[0, holds, 0])).reshape(-1, 2)


def _runs(curve: Curve, binding: Mask) -> Iterator[_Run]:
    system, index, y = curve.system, curve.system.index, curve.y
    is_replaced = np.zeros((len(y), index.within_period.stop), dtype=bool)
    for arc, points in by_arc(system, y, binding):
        is_replaced[points[:, None], arc.rows] = True
    if not is_replaced.any():
        return
    exact = polished(system, y, binding, system.local_scales(y))
    slacks = [index.program.values(p, system.parameters)[:, index.slacks] for p in (y, exact)]
    for row, condition in enumerate(index.conditions.stationarity):
        column = index.column[condition.variable]
        pairs = [p for p, c, _ in index.simple_bounds if c == column and p in index.plain]
        if len(pairs) == 2:
            for first, stop in _stretches(is_replaced[:, row] & ~binding[:, pairs].any(axis=1)):
                own, singular = (each[first:stop, pairs] for each in slacks)
                misfit = np.abs(singular - own).max(axis=1) / np.abs(own).min(axis=1)
                fits = stop > first + 1 and np.median(misfit) < _MISFIT
                yield _Run(first, stop, pairs, own[:, 0] / own.sum(axis=1), bool(fits))


def _mesh(curve: Curve, binding: Mask, blurs: list[_Run]) -> Mesh:
    """Each of the `blurs` becomes time at the two bounds that adds up to the same control."""
    edges, pieces = curve.mesh.edges, []
    for first, stop, pairs, shares, _ in blurs:
        begins, ends, steps = edges[first], edges[stop], np.diff(edges[first : stop + 1])
        beside = [k for k in (first - 1, stop) if 0 <= k < len(binding)]
        outer, inner = pairs
        if beside and binding[beside[0], inner]:
            outer, inner, shares = inner, outer, 1 - shares
        length = shares @ steps
        middle = (shares * steps) @ (edges[first:stop] + steps / 2) / (length + 1e-300)
        start = np.clip(middle - length / 2, begins, ends - length)
        if beside and (stop == len(binding) or binding[stop, inner]):
            start = ends - length
        elif beside and not first:
            start = begins
        stops = ends if start >= ends - length else start + length
        pieces += [(begins, ends, outer, inner), (start, stops, inner, outer)]
    starts = np.unique(np.r_[edges[:-1], [time for piece in pieces for time in piece[:2]]])
    starts = starts[starts < edges[-1]]
    binding = binding[curve.mesh.interval_at(starts)]
    for begins, ends, bound, other in pieces:
        within = (begins <= starts) & (starts < ends)
        binding[within, bound], binding[within, other] = True, False
    return curve.mesh.with_arcs(starts, binding, np.r_[edges[:-2:_STEPS_PER_INTERVAL], edges[-1]])


def _short_approaches(curve: Curve, binding: Mask) -> Iterator[Mask]:
    """A path that starts very near a singular arc gets there within a step, at some bound."""
    system, index = curve.system, curve.system.index
    hidden = arc_of(system, binding[0], curve.y[0]).hidden
    slacks = index.program.values(curve.y[:3], system.parameters)[:, index.slacks]
    nearing = slacks[0] / (np.abs(slacks[2]) + 1e-300)
    for chosen in (nearing < 1, nearing > 1) if hidden else ():
        trial = binding.copy()
        trial[0, index.plain] |= chosen[index.plain]
        trial[0, state_constraints(system)] = binding[0, state_constraints(system)]
        yield trial
