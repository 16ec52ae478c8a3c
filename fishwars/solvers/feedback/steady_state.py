"""Steady states of a feedback policy: x = transition(x, u(x)).

Each is found by Newton's method, and made precise by solving the game again on ever smaller boxes
around it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of
from fishwars.solvers.certificate import RESIDUAL_TOLERANCE, residuals
from fishwars.solvers.feedback.iteration import EXACT, GAIN_TOLERANCE, PRECISE, Step
from fishwars.solvers.feedback.leader import stage_game
from fishwars.solvers.feedback.refinement import Refinement
from fishwars.solvers.search import distinct

_SEEDS = {1: 25, 2: 6, 3: 3}  # along each state
_SHARES = (0.15, 0.03, 0.006, 0.001)  # of the window
_SMOOTH = 1e-10  # a misfit that no kink would allow
_CHECKED = 50  # probes of a small box that are checked against the whole window
_REACH = 30.0  # in half-widths: how far outside a small box a steady state is followed
_FAR_REACH = 1e6  # the same for a closed form; further out, any drift passes for rounding
_APART = 5  # times the window's residual; a rival's error counts too, so 1 would be no bound
_SAME = 1e-3  # two rough solutions this near are one steady state
_DIFFERENCE = 1e-5  # the step of central differences, about the cube root of rounding


@dataclass(frozen=True, eq=False)
class FeedbackSteadyState:
    point: Array
    step: Step  # the finest that holds it
    close_ups: tuple[Step, ...]  # the widest first
    error: float  # relative: how far the last refinement moved it
    among_many: bool = False  # whether close-ups found other equilibria, and so could not refine it

    @cached_property
    def eigenvalues(self) -> tuple[complex, ...]:
        """Of the map from states to next states, by differences."""
        period, point, box = self.step.period, self.point, self.step.box
        system = period.system
        states, nudges = point[system.index.states], np.diag(_DIFFERENCE * (box.high - box.low))
        ahead = np.minimum(states + nudges, system.primitives.highest)
        behind = np.maximum(states - nudges, system.primitives.lowest)
        near = np.repeat(point[None], 2 * len(states), axis=0)
        after, before = np.split(period.later(period.play(np.r_[ahead, behind], near)), 2)
        jacobian = np.nan_to_num((after - before) / np.diag(ahead - behind)[:, None])
        values = (complex(round(v.real, 8), round(v.imag, 8)) for v in np.linalg.eigvals(jacobian))
        return tuple(sorted(values, key=lambda value: (abs(value), value.imag)))

    @property
    def stable(self) -> bool:
        return all(abs(value) < 1 - 1e-7 for value in self.eigenvalues)

    @property
    def isolated(self) -> bool:
        return all(abs(value - 1) > 1e-7 for value in self.eigenvalues)

    @property
    def at_kink(self) -> bool:
        """Whether polynomials failed to fit the values however near it they were tried."""
        is_rough = self.error > 100 * PRECISE and not self.step.now.basis.is_local
        return self.stable and is_rough and not self.among_many


def feedback_steady_points(
    refinement: Refinement, seeds: Array, anywhere: bool
) -> list[FeedbackSteadyState]:
    """Those that Newton's method finds from `seeds` and from a grid, in the box or `anywhere`."""
    step, system = refinement.finely().first, refinement.system
    grid = step.box.lattice(np.linspace(-0.95, 0.95, _SEEDS[len(step.box.low)]))
    found: list[FeedbackSteadyState] = []
    for point in _fixed(step, np.r_[seeds, grid], _FAR_REACH if anywhere else 1.0):
        if not (step.box.holds(point[system.index.states]) or _holds_beyond(step, point)):
            continue
        steady = _refined(refinement, point)
        known = (system.distance(steady.point, k.point) <= max(_SAME, k.error) for k in found)
        if system.is_depleted(point, 1e-9 * (step.misfit > EXACT)) or any(known):
            continue
        if step.gains(steady.point[None]).max() <= GAIN_TOLERANCE:
            found.append(steady)
    return found


def _holds_beyond(step: Step, point: Array) -> bool:
    """Whether a closed form holds at a `point` outside its box, and keeps the states there."""
    system, states = step.period.system, point[step.period.index.states]
    y = step.period.play_near(states, point)[None]
    stays = np.allclose(step.period.later(y)[0], states, rtol=PRECISE, atol=0)
    return bool(stays and system.in_range(states) and step.residuals(y)[0] <= PRECISE)


def _fixed(step: Step, states: Array, reach: float = 1.0) -> Array:
    """`reach` is how far out they may lie, in half-widths of the box."""
    system = step.period.system
    equations = stage_game(system, step.period.future, stationary_states=True)
    y = step.play(states, jumps=False)
    y = newton.settle(equations, y, active_set_of(system, y, equations.evaluate("values", y)))
    inside = (np.abs(step.box.coordinates(y[:, system.index.states])) <= reach + 1e-9).all(axis=1)
    return distinct(system, y[(residuals(equations, y) <= RESIDUAL_TOLERANCE) & inside])


def _nearest(step: Step, point: Array) -> Array | None:
    """Play leads to a stable one even where a kink defeats Newton's method."""
    states = point[None, step.period.index.states]
    for periods in (0, 8, 40):
        for _ in range(periods):
            states = np.clip(step.period.later(step.play(states)), step.box.low, step.box.high)
        for found in _fixed(step, states):
            return found
    return None


def _refined(refinement: Refinement, point: Array) -> FeedbackSteadyState:
    system, step = refinement.system, refinement.approximations[0].first
    steady = FeedbackSteadyState(point, step, (), _disagreement(refinement, point))
    # Play leaves an unstable one, so its neighbourhood alone does not determine it.
    for share in _SHARES if steady.stable else ():
        if steady.error <= 10 * PRECISE:
            break
        box = step.box.around(steady.point[system.index.states], share)
        closer = _closer(Refinement(system, box, start=steady.step), steady, step)
        if steady.step.misfit <= _SMOOTH and (closer is None or closer.error > steady.error / 2):
            break
        if closer is not None and _is_another_equilibrium(closer, step):
            return replace(steady, among_many=True)
        steady = closer or steady
    return steady


def _is_another_equilibrium(closer: FeedbackSteadyState, wide: Step) -> bool:
    """Whether its values differ from the window's by more than the window's errors can add up to.

    Many equilibria may pass through a small box, and only one of them fits the rules around it.
    """
    states, step = closer.point[None, wide.period.index.states], closer.step
    with np.errstate(invalid="ignore"):
        gap = np.abs(step.now(states) + step.level - wide.now(states) - wide.level) / wide.stakes
        return bool((gap * (1 - wide.period.discounts) > _APART * wide.residual + PRECISE).any())


def _closer(
    refinement: Refinement, steady: FeedbackSteadyState, wide: Step, moves: int = 2
) -> FeedbackSteadyState | None:
    """The same steady state on a smaller box, if the values fit better there."""
    system = refinement.system
    try:
        step = refinement.finely().first
    except OutOfTimeError:
        raise
    except SolveError:
        return None
    # A small box can be consistent in itself and yet at odds with what lies around it.
    if not wide.gains(step.probes[:_CHECKED]).max() <= GAIN_TOLERANCE:
        return None
    places = np.abs(step.box.coordinates(step.period.later(step.probes))).max(axis=1)
    if not step.now.basis.is_local and not np.median(places) <= 1.5:
        return None  # it rests on values beyond the box, which are mere straight lines
    beside = _fixed(step, steady.point[None, system.index.states], reach=_REACH)
    near_edge = np.abs(step.box.coordinates(beside[:1, system.index.states])) > 0.8
    if moves and near_edge.any():
        width = wide.box.coordinates(step.box.high) - wide.box.coordinates(step.box.low)
        box = wide.box.around(beside[0, system.index.states], float(width[0]) / 2)
        start = step if step.misfit <= _SMOOTH else steady.step
        return _closer(Refinement(system, box, start=start), steady, wide, moves - 1)
    before = steady.step.play(step.probes[:, system.index.states], jumps=False)
    point = _nearest(step, steady.point)
    if point is None or step.residual >= steady.step.residuals(before).max():
        return None
    error, moved = _disagreement(refinement, point), float(system.distance(point, steady.point))
    if step.misfit > _SMOOTH or np.isinf(error):
        error = moved if np.isinf(error) else max(error, moved)
    closer = FeedbackSteadyState(point, step, (*steady.close_ups, step), error)
    return closer if closer.stable else None


def _disagreement(refinement: Refinement, point: Array) -> float:
    """How far off the second-best approximation puts the steady state."""
    if len(refinement.approximations) < 2:
        is_exact = refinement.approximations[0].residual <= EXACT and refinement.start is None
        return EXACT if is_exact else np.inf
    other = _nearest(refinement.approximations[1].first, point)
    return np.inf if other is None else float(refinement.system.distance(other, point))
