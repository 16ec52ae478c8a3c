"""A rough path by implicit Euler steps, from which the arcs are read.

Complementarity is smoothed to slack * multiplier = gap, which also keeps a control from chattering
where the payoff is linear in it. As the gap narrows, the slack of a bound that binds falls with it,
and that of any other does not. These ratios are Tapia's indicators, and need no scale.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.solvers.collocation.arcs import arc_of
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.collocation.iteration import solved
from fishwars.solvers.collocation.mesh import Mesh, node_times, radau
from fishwars.solvers.collocation.refinement import determined, refined
from fishwars.solvers.steady_state.stability import LocalDynamics
from fishwars.solvers.system import System

WIDE_GAPS = (1e-2, 1e-3, 1e-4, 1e-6, 1e-8)  # each solution is a good guess for the next
NARROW_GAPS = (1e-6, 1e-8)  # from a guess that is already near
_MOST_MOVES = 8  # solves while the start is moved out from the steady state
_STEPS_PER_INTERVAL = 8  # of the sketch, in one of the first exact mesh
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
        if error <= equations.gap:
            found.append((equations.gap, curve))
        elif found or equations.gap <= gaps[min(1, len(gaps) - 1)]:
            break  # the widest gap alone may have no solution where narrower ones do
    return found


def by_continuation(guess: Curve) -> Curve:
    """A solution at a wide gap, reached by degrees from an easy one, or SolveError.

    The start moves out from the steady state, or a finite game grows from a short one.
    """
    system, gap, target = guess.system, WIDE_GAPS[1], guess.target
    origin = system.start if target is None else target.point[system.index.states]
    curve = guess if target is None else replace(guess, y=np.tile(target.point, (len(guess.y), 1)))
    reached, step = 0.0, 0.5
    for _ in range(_MOST_MOVES):
        share = min(reached + step, 1.0)
        before, start = (origin + s * (system.start - origin) for s in (reached, share))
        edges = guess.mesh.edges * (share**4 if target is None else 1)
        trial = _started_at(replace(curve, mesh=replace(guess.mesh, edges=edges)), before, start)
        equations = trial.equations(gap=gap)
        equations.start = start
        trial, error = solved(trial, equations, steps=15)
        if error > gap:
            step /= 2
        elif share == 1:
            return trial
        else:
            curve, reached = trial, share
    raise SolveError(NOT_SOLVED)


def with_multipliers(guess: Curve, known: Index) -> Curve:
    """The unknowns outside the columns `known`, by least squares; they enter linearly."""
    return solved(guess, guess.equations(gap=NARROW_GAPS[-1]), known, steps=4)[0]


def exact_path(sketches: list[tuple[float, Curve]]) -> Curve:
    """The certified path with the arcs that the `sketches` show, or SolveError."""
    failure, tried = SolveError(NOT_SOLVED), set()
    for curve, binding in _readings(sketches):
        if binding.tobytes() in tried:
            continue
        tried.add(binding.tobytes())
        edges = curve.mesh.edges
        coarse = np.r_[edges[:-2:_STEPS_PER_INTERVAL], edges[-1]]
        try:
            return refined(curve, curve.mesh.with_arcs(edges[:-1], binding, coarse))
        except SolveError as error:
            curve.system.deadline.remaining()
            failure = error
    raise failure


def _readings(sketches: list[tuple[float, Curve]]) -> Iterator[tuple[Curve, Mask]]:
    """Active sets for the steps of a sketch, the likeliest first."""
    if len(sketches) == 1 and not sketches[0][1].mesh.binding.size:
        yield sketches[0][1], sketches[0][1].mesh.binding
    for (wide, before), (narrow, curve) in list(pairwise(sketches))[::-2]:
        system, index = curve.system, curve.system.index
        slacks = [index.program.values(c.y, system.parameters) for c in (curve, before)]
        with np.errstate(all="ignore"):
            ratios = np.maximum(slacks[0], 1e-300) / np.abs(slacks[1])
            falls = np.log(ratios[:, index.slacks]) / np.log(narrow / wide)
        # Where slack and multiplier are both zero, each falls half as fast as the gap. That is the
        # kink of a follower's reaction, and otherwise a bound that makes no difference.
        binding = falls > np.where(np.isin(range(falls.shape[1]), index.plain), 0.6, 0.3)
        binding = _without_slivers(curve, determined(system, curve.y, binding))
        yield curve, binding
        yield from ((curve, each) for each in _with_short_approach(curve, binding))


def _without_slivers(curve: Curve, binding: Mask) -> Mask:
    """One step between two bounds is a switch, and one on a state constraint a costate's jump."""
    edges = np.r_[0, replace(curve.mesh, binding=binding).changes, len(binding)]
    for first in edges[:-1][np.diff(edges) == 1]:
        other = first - 1 if first else 1
        own, others = (arc_of(curve.system, binding[k], curve.y[k]).hidden for k in (first, other))
        following = arc_of(curve.system, binding[-1], curve.y[-1]).hidden
        if first + 1 < len(binding):
            following = arc_of(curve.system, binding[first + 1], curve.y[first + 1]).hidden
        if own > others and (own > following or first + 1 == len(binding)):
            binding[first] = binding[other]
    return binding


def _with_short_approach(curve: Curve, binding: Mask) -> Iterator[Mask]:
    """A path that starts very near a singular arc gets there within a step, at some bound."""
    system, index = curve.system, curve.system.index
    hidden = arc_of(system, binding[0], curve.y[0]).hidden
    slacks = index.program.values(curve.y[:3], system.parameters)[:, index.slacks]
    for pair in np.argsort(slacks[0] / (np.abs(slacks[2]) + 1e-300)) if hidden else ():
        trial = binding.copy()
        trial[0, pair] = True
        if pair in index.plain and arc_of(system, trial[0], curve.y[0]).hidden < hidden:
            yield trial


def _started_at(curve: Curve, old: Array, new: Array) -> Curve:
    """`curve` with its start moved, by a change that fades over a small part of the horizon."""
    system, y = curve.system, curve.y.copy()
    y[:, system.index.states] += np.exp(-15 * curve.times / curve.mesh.end)[:, None] * (new - old)
    y = curve.equations().on_time(y)
    undefined = ~np.isfinite(system.outcome(y).payoffs).all(axis=1)
    y[undefined] = system.made_feasible(y[undefined])
    return replace(curve, y=y)
