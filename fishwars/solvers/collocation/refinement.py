"""From a guess of the arcs to a certified path: solve, mend the arcs, refine, and lengthen.

The certificate is taken between the collocation points, at Chebyshev nodes. There the residual is
the largest of

    that of `solvers.certificate`, for stationarity and complementarity
    |state or costate - the integral of its motion from the interval's end| / (its size)
    |the integral of a payoff - the same on the collocation points| / (its size)

The integrals use the Chebyshev nodes alone, so the solver's own equations do not make them hold.
"""

from dataclasses import replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of, corrected, scaled_pairs
from fishwars.solvers.certificate import RESIDUAL_TOLERANCE, residuals
from fishwars.solvers.collocation.arcs import arc_of, by_arc, polished, within_bounds
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.collocation.iteration import solved
from fishwars.solvers.collocation.mesh import Mesh, breaks_of, chebyshev, node_times, radau
from fishwars.solvers.equations import StageGame, SteadyStateEquations
from fishwars.solvers.steady_state.stability import local_dynamics
from fishwars.solvers.system import System

NODES = 8  # of an interval; the error then falls so fast that a few dozen intervals suffice
_PROBES = NODES + 3
_MOST_ROUNDS = 40  # a kink or a root takes one for each fourfold gain in precision
_MOST_REPAIRS, _MOST_DOUBLINGS = 8, 10
_MOST_UNKNOWNS = 400_000  # beyond which a step takes many seconds
_ASTRAY = 1e-3  # an error of Newton's method that no finer mesh would mend
_ARRIVED = 1e-8  # the distance from a steady state at which the path is taken to stay there
_INSTANT = 1e-11  # a share of the horizon; no shorter arc is kept


class WrongArcsError(SolveError):
    """The equations of the arcs can be met, but not their inequalities."""


def refined(guess: Curve, mesh: Mesh, may_repair: bool = True) -> Curve:
    """The certified path with about the arcs of `mesh`, or SolveError."""
    repairs = doublings = stalls = 0
    allowed, worst, away = 1e-3, np.inf, np.inf
    for _ in range(_MOST_ROUNDS):
        start = _on_mesh(guess, mesh)
        if repairs > _MOST_REPAIRS or start.y.size > _MOST_UNKNOWNS:
            break
        curve, error = solved(start, start.equations())
        if not np.isfinite(error):
            break
        if (shorter := _without_vanished_arcs(curve.mesh)) is not None:
            mesh, repairs = shorter, repairs + (1 if error < _ASTRAY else _MOST_REPAIRS // 2)
            continue
        if error > _ASTRAY:
            break
        times = node_times(curve.mesh.edges, chebyshev(_PROBES))
        guess, mesh, y = curve, curve.mesh, curve.exact(times)
        errors = _errors(curve, y)
        is_exact = errors.max() <= RESIDUAL_TOLERANCE
        if not is_exact and (mended := _with_signs_mended(curve, times, y, allowed)) is not None:
            if not may_repair:
                raise WrongArcsError("the times at which the bounds bind could not be found")
            added = len(mended.changes) - len(curve.mesh.changes)  # ever more would be chatter
            mesh, repairs, worst = mended, repairs + max(added // 2, 1), np.inf
            continue
        # Errors of the mesh look like wrong signs, so less is forgiven as it gets finer.
        allowed = max(allowed / 300, RESIDUAL_TOLERANCE / 100)
        stalls = (stalls + 1) * (not is_exact and not errors.max() < worst / 1.5)
        worst = errors.max()
        with np.errstate(over="ignore"):
            parts = np.ceil(1.2 * (errors / RESIDUAL_TOLERANCE) ** (1 / NODES))
        mesh = mesh.split(np.where(errors > RESIDUAL_TOLERANCE, np.fmin(parts, 4), 1).astype(int))
        guess, distance = _retargeted(curve)
        if distance > _ARRIVED:
            if doublings == _MOST_DOUBLINGS or distance > 0.9 * away:
                raise SolveError("the path does not reach the steady state that it aims at")
            mesh, doublings, away, worst = _doubled(guess, mesh), doublings + 1, distance, np.inf
        elif is_exact:
            return replace(guess, residual=float(worst))
        if stalls > 2:
            break
    raise SolveError("the conditions could not be met between the collocation points")


def _on_mesh(guess: Curve, mesh: Mesh) -> Curve:
    scheme = radau(NODES)
    system, binding = guess.system, mesh.binding.repeat(NODES, axis=0)
    y = within_bounds(system, guess.interpolated(node_times(mesh.edges, scheme)), binding)
    if guess.scheme is not scheme:  # a sketch blurs the controls' jumps, which locate the switches
        y = within_bounds(system, polished(system, y, binding, system.local_scales(y)), binding)
    return replace(guess, mesh=mesh, scheme=scheme, y=y)


def _errors(curve: Curve, y: Array) -> Array:
    """The certificate of each interval, from the points `y` at its Chebyshev nodes."""
    system, index, mesh = curve.system, curve.system.index, curve.mesh
    probes = curve.equations(chebyshev(_PROBES))
    with np.errstate(all="ignore"):
        gaps = probes.errors(probes.table(y, mesh.edges, curve.jumps))[:, index.links]
        inside = within_bounds(system, y, probes.binding)
        sizes = (np.abs(y) + curve.scales.repeat(_PROBES, axis=0))[:, index.linked]
        gaps = (np.abs(gaps) + np.abs(inside - y)[:, index.linked]) / sizes
        errors = np.maximum(gaps.max(axis=1), residuals(StageGame(system), inside))
        means = [
            scheme.weights @ payoffs.reshape(len(mesh.binding), len(scheme.nodes), -1)
            for scheme, payoffs in (
                (probes.scheme, system.outcome(inside).payoffs),
                (curve.scheme, system.outcome(curve.y).payoffs),
                (probes.scheme, system.primitives.sizes(inside).payoffs),
            )
        ]
        share = np.minimum(np.diff(mesh.edges) / (0.01 * mesh.end), 1)[:, None]
        missed = share * np.abs(means[0] - means[1]) / (means[2] + 0.01 * system.payoff_scales)
    worst = np.maximum(errors.reshape(-1, _PROBES).max(axis=1), missed.max(axis=1))
    return np.where(np.isfinite(worst), worst, np.inf)


def _without_vanished_arcs(mesh: Mesh) -> Mesh | None:
    """A mesh without the arcs that have no length, if the switches have left it in disorder."""
    if np.diff(mesh.edges[mesh.knots]).min() > _INSTANT * mesh.end:
        return None
    firsts, given = np.r_[0, mesh.changes], mesh.edges[mesh.fixed]
    starts = np.maximum.accumulate(np.clip(mesh.edges[firsts], 0, mesh.end))
    nearest = given[np.abs(starts[:, None] - given).argmin(axis=1)]
    starts = np.where(np.abs(starts - nearest) <= _INSTANT * mesh.end, nearest, starts)
    kept = np.diff(starts, append=mesh.end) > _INSTANT * mesh.end
    edges = np.delete(mesh.edges, mesh.switches)
    apart = np.abs(edges[:, None] - starts).min(axis=1) > 1e3 * _INSTANT * mesh.end
    edges = np.r_[edges[apart & (edges > 0) & (edges < mesh.end)], mesh.end]
    return mesh.with_arcs(np.r_[0.0, starts[kept][1:]], mesh.binding[firsts[kept]], edges)


def _with_signs_mended(curve: Curve, times: Array, y: Array, allowed: float) -> Mesh | None:
    """A mesh with new arcs wherever a slack or multiplier is more negative than `allowed`."""
    system, index, mesh = curve.system, curve.system.index, curve.mesh
    old, lenient = mesh.binding.repeat(_PROBES, axis=0), y.copy()
    lenient[:, index.multipliers] += allowed * system.scales[index.multipliers]
    slacks = scaled_pairs(system, y, index.program.values(y, system.parameters))[0]
    new = corrected(system, lenient, slacks + allowed, old)
    changed = np.flatnonzero((new != old).any(axis=1))
    if not len(changed):
        return None
    for point in changed:
        new[point] = _bang(system, old[point], new[point], y[point])
    new = determined(system, y, new)
    starts = np.r_[0.0, (times[1:] + times[:-1]) / 2]
    starts[::_PROBES] = mesh.edges[:-1]
    return mesh.with_arcs(starts, new, mesh.edges)


def _bang(system: System, old: Mask, new: Mask, point: Array) -> Mask:
    """A control whose switching function has changed sign goes to its other bound."""
    index, new = system.index, new.copy()
    for pair, column, _ in index.simple_bounds:
        is_released = old[pair] and not new[pair] and pair in index.plain
        if is_released and arc_of(system, new, point).hidden > arc_of(system, old, point).hidden:
            others = [p for p, c, _ in index.simple_bounds if c == column and p != pair]
            new[others[:1]] = True
    return new


def determined(system: System, y: Array, binding: Mask) -> Mask:
    """`binding`, without a bound that the others imply: no extraction, from an empty mine."""
    result = binding.copy()
    for arc, points in by_arc(system, y, binding):
        for pair in system.index.plain if not arc.is_determined else ():
            fewer = binding[points[0]] & (np.arange(binding.shape[1]) != pair)
            if arc_of(system, fewer, y[points[len(points) // 2]]).is_determined:
                result[points] = fewer
                break
    return result


def _retargeted(curve: Curve) -> tuple[Curve, float]:
    """How far the path ends from its steady state. On a continuum of them, it picks the nearest."""
    system, last = curve.system, curve.y[-1]
    if curve.target is None:
        return curve, 0.0
    distance = float(system.distance(last, curve.target.point))
    if distance > _ARRIVED and (curve.target.is_marginal or not curve.target.determined):
        (point,), (found,) = newton.solve(SteadyStateEquations(system), last[None])
        if found and (nearer := float(system.distance(last, point))) < distance / 2:
            target = local_dynamics(system, point)
            if system.distance(point, curve.target.point) > _ARRIVED:
                # The terminal condition has changed, so the path must be solved once more.
                return replace(curve, target=target), max(nearer, 2 * _ARRIVED)
    return curve, distance


def _doubled(curve: Curve, mesh: Mesh) -> Mesh:
    """`mesh` with as much time again, in the active set of the steady state."""
    assert curve.target is not None
    system, point = curve.system, curve.target.point[None]
    values = system.index.program.values(point, system.parameters)
    last, (slacks, multipliers) = mesh.binding[-1:], scaled_pairs(system, point, values)
    fits = np.abs(np.where(last, slacks, multipliers)).max(initial=0.0) < _ARRIVED
    if not fits:
        last = determined(system, point, active_set_of(system, point, values))
    edges = np.r_[mesh.edges, mesh.end * np.array([1.15, 1.45, 2.0])]
    longer = replace(mesh, breaks=breaks_of(system, edges[-1]))
    return longer.with_arcs(mesh.edges, np.r_[mesh.binding, last], edges)
