"""The search for steady states, and what is known of each one found.

A steady state is a period that follows itself:

    0 = stationarity(y), with complementarity;  x = transition(y);  lambda = costate_rule(y)

It is sought by multistart Newton steps (`solvers.search`). Each solution is then tested for a
maximum (`curvature`), for saddle-path stability (`stability`), and for lying on a continuum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers import newton
from fishwars.solvers.active_sets import active_set_of, exact_jacobian, scaled_pairs
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.curvature import FLAT, null_space, steady_curvature
from fishwars.solvers.equations import StageGame, SteadyStateEquations
from fishwars.solvers.sampling import random_states
from fishwars.solvers.search import SAME_POINT, affordable, completed, distinct, first_active_sets
from fishwars.solvers.stage_game import (
    after_jumps,
    idles_needlessly,
    is_equilibrium,
    stage_equilibria,
    stake,
)
from fishwars.solvers.steady_state.stability import LocalDynamics, local_dynamics, unit_rows
from fishwars.solvers.system import System

_STARTS = 300  # one batch of them costs little more than a few, and finds remote roots too
_THIN = 60  # with fewer starts than this, the result warns that some may be missed
_AT_BOUND = 1e-9  # a share of its scale within which a value is at its bound
_MANY = 10  # where so many are found there are likely more
_MOST_POINTS = 50  # a list longer than this is a continuum or a lattice, and helps nobody
_NUDGE = 1e-3  # far enough to leave a fold, and near enough to stay on a continuum


@dataclass(frozen=True)
class FoundSteadyState:
    dynamics: LocalDynamics
    curvatures: tuple[float | None, ...]  # by coalition
    undetermined: Mask  # the unknowns that vary along a continuum through it

    @property
    def point(self) -> Array:
        return self.dynamics.point

    @property
    def is_maximum(self) -> bool:
        return all(curvature is None or curvature <= FLAT for curvature in self.curvatures)

    @property
    def isolated(self) -> bool:
        return not self.undetermined.any()

    def covers(self, system: System, point: Array) -> bool:
        """Whether `point` differs from this one only in what is undetermined."""
        if system.is_depleted(self.point) and system.is_depleted(point, SAME_POINT):
            return True  # with no stock left, efforts make no difference
        moved = np.where(self.undetermined, self.point, point)
        return bool(system.distance(moved, self.point) <= SAME_POINT)


@dataclass(frozen=True)
class SteadyStateSearch:
    found: list[FoundSteadyState]
    rejected: int  # solutions of the conditions that a myopic coalition would leave
    followers_jump: bool  # at one of those, it is a leader's follower who would
    incomplete: bool  # few starts were tried, or so many were found that there are likely more


@lru_cache(maxsize=32)  # steady states, paths and studies all ask for the same ones
def search_steady_states(system: System) -> SteadyStateSearch:
    return search_together([system])[0]


def search_together(systems: Sequence[System]) -> list[SteadyStateSearch]:
    """Search systems that differ only in their parameters, with all their starts in one batch.

    Each has its own starts and certificate. The steps use the scales and deadline of the first.
    """
    base, count = systems[0], affordable(systems[0], _STARTS)
    randoms = [np.random.default_rng(0) for _ in systems]
    starts = [random_states(s, count, random) for s, random in zip(systems, randoms, strict=True)]
    sets = zip(*(first_active_sets(base.index, count, random) for random in randoms), strict=True)
    if len(systems) > 1:
        base = base.at_parameters(np.repeat([s.parameters for s in systems], count, axis=0))
    y = newton.explore(SteadyStateEquations(base), np.vstack(starts), *map(np.concatenate, sets))
    return list(map(_completed, systems, np.split(y, len(systems)), starts, randoms))


def _completed(
    system: System, y: Array, starts: Array, random: np.random.Generator
) -> SteadyStateSearch:
    solutions = completed(SteadyStateEquations(system), y, starts, random, optimise=True)
    points = admissible(system, np.r_[_at_range_ends(system), solutions])
    if len(starts) < _THIN:
        points = admissible(system, np.r_[points, _scaled_down(system, points[:2])])
    found: list[FoundSteadyState] = []
    rejected: list[Array] = []
    for point in points:
        system.deadline.remaining()
        if len(found) == _MOST_POINTS:
            break
        if any(known.covers(system, point) for known in found) and (
            system.is_depleted(point, SAME_POINT)
            or is_borderline(system, point).any()
            or _singular_directions(system, point).size
        ):
            continue
        if idles_needlessly(system, point):
            continue
        if is_equilibrium(system, point) and _is_best_for_myopic_leader(system, point):
            found.append(examine(system, point))
        else:
            rejected.append(point)
    if rejected and all(system.is_depleted(steady.point) for steady in found):
        higher = after_jumps(SteadyStateEquations(system), np.array(rejected))
        found += [examine(system, point) for point in admissible(system, higher)]
    followers = system.index.problems[:-1] if system.conditions.leader is not None else []
    return SteadyStateSearch(
        found,
        rejected=len(rejected),
        followers_jump=not all(is_equilibrium(system, point, followers) for point in rejected),
        incomplete=len(starts) < _THIN or len(found) >= _MANY,
    )


def examine(system: System, point: Array) -> FoundSteadyState:
    curvatures = tuple(
        steady_curvature(system, problem, point) for problem in system.index.problems
    )
    return FoundSteadyState(local_dynamics(system, point), curvatures, _undetermined(system, point))


def admissible(system: System, y: Array) -> Array:
    """The distinct solutions among `y` that lie in range, with rounding noise at zero removed."""
    index, primitives, equations = system.index, system.primitives, SteadyStateEquations(system)
    y, own = y.copy(), index.own_states
    for end in (primitives.lowest, primitives.highest):
        y[:, own] = np.where(
            np.abs(y[:, own] - end) < _AT_BOUND * system.scales[own], end, y[:, own]
        )
    tidy = np.where(np.abs(y) < 1e-13 * system.scales, 0.0, y)
    y = np.where(newton.is_solved(equations, tidy)[:, None], tidy, y)
    y = y[newton.is_solved(equations, y) & system.in_range(y[:, own])]
    y = y[~system.broken_constraints(y).any(axis=1)]
    return distinct(
        system,
        y[np.isfinite(equations.evaluate("jacobian", y)[:, index.within_period]).all(axis=(1, 2))],
    )


def is_borderline(system: System, point: Array) -> Mask:
    """The pairs where the point lies on the border between two active sets."""
    y = point[None]
    slacks, multipliers = scaled_pairs(
        system, y, SteadyStateEquations(system).evaluate("values", y)
    )
    border = (np.abs(slacks[0]) < _AT_BOUND) & (np.abs(multipliers[0]) < _AT_BOUND)
    kink = (
        np.abs(slacks[0, system.index.on_slack]) + np.abs(slacks[0, system.index.on_multiplier])
        < _AT_BOUND
    )
    border[system.index.on_slack] &= kink
    border[system.index.on_multiplier] &= kink
    return border


def _scaled_down(system: System, y: Array) -> Array:
    """Solutions from smaller copies of `y`: below a stable stock often lies a threshold."""
    equations, starts = SteadyStateEquations(system), np.repeat(y, 3, axis=0)
    starts[:, system.index.primal] *= np.tile([0.1, 0.01, 0.001], len(y))[:, None]
    starts = newton.solve(StageGame(system), starts)[0]
    return newton.settle(
        equations, starts, active_set_of(system, starts, equations.evaluate("values", starts))
    )


def _at_range_ends(system: System) -> Array:
    """Solutions from the extinct state, which scattered starts need not come near."""
    lowest = system.primitives.lowest
    y = system.reference[None].copy()
    y[0, system.index.own_states] = np.where(np.isfinite(lowest), lowest, 0.0)
    y[0, system.index.controls] = 0
    # With nothing left every constraint is met, but only a control's own bound has a multiplier.
    y[
        0, np.delete(system.index.multipliers, [pair for pair, _, _ in system.index.simple_bounds])
    ] = 0
    return newton.solve(SteadyStateEquations(system), system.made_feasible(y))[0]


def _is_best_for_myopic_leader(system: System, point: Array) -> bool:
    leader, problem = system.conditions.leader, system.index.problems[-1:]
    if leader is None or system.looks_ahead:
        return True
    own, *others = system.payoff(leader, np.r_[point[None], stage_equilibria(system, point)])
    return bool(max(others, default=own) - own <= GAIN_TOLERANCE * stake(system, problem[0], own))


def _singular_directions(system: System, point: Array) -> Array:
    """Scaled directions in which the linearised system lets the unknowns move."""
    equations, y = SteadyStateEquations(system), point[None]
    binding = active_set_of(system, y, equations.evaluate("values", y))
    binding[:, system.index.plain] &= ~is_borderline(system, point)[system.index.plain]
    jacobian = np.nan_to_num(equations.evaluate("jacobian", y), posinf=1e100, neginf=-1e100)
    scales = np.abs(point) + system.scales
    jacobian[:, system.index.slacks] = exact_jacobian(system, jacobian, binding)
    # Rows are scaled before the links cancel, so that noise is not blown up to size 1.
    sizes = np.abs(jacobian[0]) @ scales
    sizes[system.index.links] += scales[system.index.linked]
    free = null_space(
        equations.matrix(jacobian)[0] * scales / np.where(sizes > 0, sizes, 1)[:, None]
    )
    return free


def _undetermined(system: System, point: Array) -> Mask:
    """A singular Jacobian may also mean a fold, so other solutions nearby must be shown."""
    free = _singular_directions(system, point)
    if np.abs(free[system.index.primal]).max(initial=0.0) <= 1e-6:  # only multipliers can move
        return np.zeros(len(point), dtype=bool)
    scales = np.abs(point) + system.scales
    nudges = unit_rows((free @ np.random.default_rng(0).normal(size=(free.shape[1], 2))).T)
    nearby, solved = newton.solve(
        SteadyStateEquations(system), point + _NUDGE * np.r_[nudges, -nudges] * scales
    )
    nearby = nearby[solved & system.in_range(nearby[:, system.index.own_states])]
    moves = np.abs(nearby - point) / scales
    furthest = moves[:, system.index.primal].max(axis=1)
    on_continuum = (furthest > _NUDGE / 100) & (furthest < _NUDGE * 10)
    return (moves[on_continuum] > SAME_POINT / 100).any(axis=0)
