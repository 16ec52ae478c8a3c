"""A rough path by implicit Euler steps, from which the arcs can be read.

Complementarity is smoothed to slack * multiplier = gap, for ever narrower gaps. That needs no guess
of which bounds bind, and keeps a control from chattering where the payoff is linear in it.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array, Index
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.collocation.iteration import solved
from fishwars.solvers.collocation.mesh import Mesh, graded_mesh, node_times, radau
from fishwars.solvers.collocation.reading import readings
from fishwars.solvers.collocation.refinement import WrongArcsError, refined
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

WIDE_GAPS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8)  # each solution is a good guess for the next
NARROW_GAPS = (1e-6, 1e-8)  # from a guess that is already near
_SOLVED = 0.1  # the error that is allowed, as a share of the gap
_MOST_MOVES, _SHORTEST_MOVE = 14, 0.05  # of a continuation, as shares of the way
_MET = 1e-4  # a scaled slack that a direct solve may leave at a bound
NOT_SOLVED = "the conditions could not be solved from any first guess"


def first_guess(system: System, mesh: Mesh, target: LocalDynamics | None, near: Array) -> Curve:
    """The states move from the start to those of the point `near`, and all else is as there."""
    curve = Curve(system, mesh, radau(1), np.tile(near, (len(mesh.binding), 1)), target)
    return _started_at(curve, near[system.index.states], system.start)


def moved_to(curve: Curve, mesh: Mesh) -> Curve:
    """A sketch on another mesh."""
    times = node_times(mesh.edges, radau(1))
    return replace(curve, mesh=mesh, scheme=radau(1), y=curve.interpolated(times))


def following(guess: Curve, plan: Curve) -> Curve:
    """`guess` with the states and controls of `plan`, and the multipliers that suit them."""
    y = guess.equations().on_time(plan.interpolated(guess.times))
    if guess.target is not None:  # the plan's own end is not to be trusted
        y = np.where((guess.times < plan.mesh.end / 2)[:, None], y, guess.y)
    return with_multipliers(replace(guess, y=y), guess.system.index.primal)


def suffice(sketches: list[tuple[float, Curve]]) -> bool:
    """Whether they show the arcs, which takes two gaps if there is any bound."""
    return len(sketches) > 1 or (bool(sketches) and not sketches[0][1].mesh.binding.size)


def smoothed(guess: Curve, gaps: tuple[float, ...]) -> list[tuple[float, Curve]]:
    """The solutions at those of the `gaps` that Newton's method reaches in turn."""
    found = list[tuple[float, Curve]]()
    equations = guess.equations(gap=gaps[0])
    for equations.gap in gaps if len(guess.system.index.multipliers) else gaps[-1:]:
        curve, error = solved(found[-1][1] if found else guess, equations)
        if error <= _SOLVED * equations.gap:
            found.append((equations.gap, curve))
        elif found or equations.gap <= gaps[min(1, len(gaps) - 1)]:
            break  # the widest gap alone may have no solution where narrower ones do
    return found


def by_continuation(guess: Curve, gap: float) -> Curve:
    """A solution at that `gap`, reached by degrees from an easy one, or SolveError.

    The start moves out from the steady state, or a finite game grows from a short one.
    """
    system, target = guess.system, guess.target
    origin = system.start if target is None else target.point[system.index.states]
    curve = guess if target is None else replace(guess, y=np.tile(target.point, (len(guess.y), 1)))
    reached, step = 0.0, 0.5
    for _ in range(_MOST_MOVES):
        share = min(reached + step, 1.0)
        before, start = (_between(origin, system.start, s) for s in (reached, share))
        edges = guess.mesh.edges * (share**4 if target is None else 1)
        trial = _started_at(replace(curve, mesh=replace(guess.mesh, edges=edges)), before, start)
        equations = trial.equations(gap=gap)
        equations.start = start
        trial, error = solved(trial, equations, steps=15)
        if error > _SOLVED * gap:
            step /= 2
            if step < _SHORTEST_MOVE:
                break
        elif share == 1:
            return trial
        else:
            curve, reached, step = trial, share, 1.5 * step
    raise SolveError(NOT_SOLVED)


def _between(first: Array, last: Array, share: float) -> Array:
    """Positive states move by equal factors, since they may differ by orders of magnitude."""
    is_positive = (first > 0) & (last > 0)
    factors = np.divide(last, first, out=np.ones(len(first)), where=is_positive)
    return np.where(is_positive, first * factors**share, first + share * (last - first))


def with_multipliers(guess: Curve, known: Index) -> Curve:
    """The unknowns outside the columns `known`, by least squares; they enter linearly."""
    system, index, y = guess.system, guess.system.index, guess.y.copy()
    slacks = scaled_pairs(system, y, index.program.values(y, system.parameters))[0]
    for pair in index.plain[~np.isin(index.multipliers[index.plain], known)]:
        # From zero, the smoothed equation would hold back the multiplier of a bound that is met.
        column = index.multipliers[pair]
        y[:, column] = (slacks[:, pair] < _MET) * system.scales[column]
    return solved(replace(guess, y=y), guess.equations(gap=NARROW_GAPS[-1]), known, steps=4)[0]


def exact_path(sketches: list[tuple[float, Curve]]) -> Curve:
    """The certified path with the arcs that the `sketches` show, or SolveError.

    Mending a wrong reading costs more than trying the next, or than drawing a sharper sketch.
    """
    failure, tried = SolveError(NOT_SOLVED), set()
    sharper = cache(lambda: _sharper(sketches[0][1]))
    for may_repair, is_sharper in ((False, False), (False, True), (True, True), (True, False)):
        for curve, mesh in readings(sharper() if is_sharper else sketches):
            arcs = is_sharper, mesh.binding[np.r_[0, mesh.changes]].tobytes()
            if (may_repair, arcs) not in tried:
                tried.add((may_repair, arcs))
                try:
                    return refined(curve, mesh, may_repair)
                except SolveError as error:
                    curve.system.deadline.remaining()
                    failure = error
                    if not isinstance(error, WrongArcsError):
                        tried.add((True, arcs))
    raise failure


def _sharper(curve: Curve) -> list[tuple[float, Curve]]:
    """Sketches by Radau's method with two nodes, on a finer mesh. Each node then counts as a step.

    An Euler step penalises a linear control by its length, which can outweigh what is at stake.
    """
    mesh, scheme = graded_mesh(curve.system, curve.mesh.end, curve.target is None, 2), radau(2)
    guess = replace(
        curve, mesh=mesh, scheme=scheme, y=curve.interpolated(node_times(mesh.edges, scheme))
    )
    inner = mesh.edges[:-1] + scheme.weights[0] * np.diff(mesh.edges)
    steps = replace(mesh.split(2), edges=np.sort(np.r_[mesh.edges, inner]))
    found = smoothed(guess, WIDE_GAPS[1:])
    return [(gap, replace(each, mesh=steps, scheme=radau(1))) for gap, each in found]


def _started_at(curve: Curve, old: Array, new: Array) -> Curve:
    """`curve` with its start moved, by a change that fades over a small part of the horizon."""
    system, y = curve.system, curve.y.copy()
    y[:, system.index.states] += np.exp(-15 * curve.times / curve.mesh.end)[:, None] * (new - old)
    y = curve.equations().on_time(y)
    undefined = ~np.isfinite(system.outcome(y).payoffs).all(axis=1)
    y[undefined] = system.made_feasible(y[undefined])
    return replace(curve, y=y)
