"""What kind of steady state a point is, tested at many points against a known one.

Two steady states have the same *signature* if

1. the same bounds bind, and the same stocks are extinct;
2. as many roots of the linearised dynamics are stable;
3. the same coalitions meet the second-order condition of a maximum.

Stability and optimality can change along a branch only where one of these does. So the verdict of
the full search at the known point holds at every point of its branch that has its signature.
"""

from dataclasses import dataclass

import numpy as np

from fishwars.numerics.arrays import Array, Mask
from fishwars.numerics.small_matrices import has_right_roots, is_positive_definite, product
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.curvature import FLAT, INSTANT
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

ZERO = 1e-11  # a scaled slack or multiplier this small is rounding
_FLAT = 10 * FLAT  # wide enough to hold whatever the full search calls flat
_PENALTY = 1e6  # on forbidden changes; its rounding, about 1e-10, stays far below FLAT
_DEPENDENT = 1e-13  # added to the constraints' Gram matrix, since some may repeat others
_AT_ONCE = 1e3  # times the pace; a faster root is one of a pinned state, which rounding has moved


@dataclass(frozen=True)
class LocalModel:
    """Steady states `y` of `system`, with the derivatives that their signatures depend on."""

    system: System
    discounts: Array  # each player's factor, for all the points or for each
    y: Array
    jacobian: Array  # of the conditions
    scales: Array  # of the unknowns
    motion: Array  # each eigenvalue w gives a root 1 - 1/w of the dynamics, or -1/w of a flow


class Signature:
    """That of the one steady state in `known`, at which the pairs `binding` bind."""

    def __init__(self, known: LocalModel, binding: Mask, *, on_continuum: bool) -> None:
        index = known.system.index
        self._binding, self._on_continuum = binding, on_continuum
        # A leader's multipliers have a sign only at a kink.
        self._signed = np.ones_like(binding)
        kink = binding[index.on_slack] & binding[index.on_multiplier]
        self._signed[index.on_slack] = self._signed[index.on_multiplier] = kink
        self._borderline = np.abs(self._free_sides(known.system, known.y)[0]) <= ZERO
        self._signs = self._signs_at(known.system, known.y)[0]
        self._flows = known.system.conditions.is_continuous
        self._pace = known.system.pace(known.y[0]) if self._flows else 1.0
        # A root is stable where the real part of its w exceeds this.
        self._border = 1 / (_AT_ONCE * self._pace) if self._flows else 0.5
        self._stable_roots = int((np.linalg.eigvals(known.motion).real > self._border).sum())
        self._curvatures = [
            (problem, float(_largest_curvature(*self._second_order(known, problem))[0]))
            for problem in index.problems
            if len(problem.columns)
        ]

    def has_its_bounds(self, system: System, y: Array) -> Mask:
        """The first part of the signature, which needs no derivatives."""
        return (self._signs_at(system, y) == self._signs).all(axis=1)

    def has_its_dynamics(self, local: LocalModel) -> Mask:
        """The second and third parts."""
        shifted = local.motion - self._border * np.eye(local.motion.shape[1])
        same = has_right_roots(shifted, self._stable_roots)
        for problem, known in self._curvatures:
            hessian, constraints = self._second_order(local, problem)
            doubtful = np.ones(len(same), dtype=bool)
            if known < -_FLAT:
                doubtful = ~_is_clearly_concave(hessian, constraints)
            if doubtful.any():
                found = _largest_curvature(hessian[doubtful], [c[doubtful] for c in constraints])
                flat = abs(known) <= _FLAT
                same[doubtful] &= np.abs(found) <= _FLAT if flat else (found < 0) == (known < 0)
        return same

    def margins(self, local: LocalModel) -> Array:
        """For each point, distances that reach zero where a bound or a root changes sides."""
        inverse = 1 / np.linalg.eigvals(local.motion)
        gaps = inverse.real / self._pace if self._flows else np.abs(1 - inverse) - 1
        gaps[self._flows & (np.abs(inverse) * self._border > 1)] = np.nan
        nearest = np.fmin.reduce(np.abs(gaps), axis=1, initial=1.0)
        return np.column_stack([self._free_sides(local.system, local.y), nearest])

    def _signs_at(self, system: System, y: Array) -> Mask:
        free = self._free_sides(system, y)
        signs = np.where(self._borderline, np.abs(free) <= ZERO, free > 0)
        if self._on_continuum:  # there a bound may be met without mattering
            signs = np.where(self._binding, signs, free >= -ZERO)
        return np.hstack([signs, y[:, system.index.own_states] <= system.primitives.lowest])

    def _free_sides(self, system: System, y: Array) -> Array:
        """The side of each pair that the active set leaves free. It must not turn negative."""
        values = system.index.program.values(y, system.parameters)
        slacks, multipliers = scaled_pairs(system, y, values)
        return np.where(self._binding, np.where(self._signed, multipliers, 1.0), slacks)

    def _second_order(self, local: LocalModel, problem: PlayerProblem) -> tuple[Array, list[Array]]:
        """The coalition's Hessian, and the constraints on the slowest and the fastest change.

        These two changes only watch for a change of sign. The verdict at the known point is that
        of `steady_curvature`, which tries every frequency. All come scaled to a size of 1.
        """
        assert problem.symbolic is not None
        index, columns = local.system.index, problem.columns
        factors = local.discounts[..., local.system.members(problem.symbolic)[0]]
        scales, discount = local.scales[:, None, columns], np.reshape(factors, (-1, 1, 1))
        slopes = local.jacobian[:, :, columns] * scales
        slopes[~np.isfinite(slopes)] = 0
        factor = scales * discount ** ((columns >= index.costates.start) & (not self._flows))
        hessian = slopes[:, problem.gradient] * factor.transpose(0, 2, 1)
        hessian = hessian + hessian.transpose(0, 2, 1)
        least = 2e-3 * local.system.payoff_scale(problem.symbolic)
        hessian /= np.maximum(np.abs(hessian).max(axis=(1, 2), keepdims=True), least)

        pairs = np.concatenate([problem.inequalities, problem.anticipated])
        within = [*problem.equations, *index.slacks.start + pairs[self._binding[pairs]]]
        moves = index.state_rules.start + problem.states
        promises = index.costate_rules.start + problem.shadow_prices
        linked = np.concatenate([problem.states, index.costates.start + problem.shadow_prices])
        own = np.arange(len(within), len(within) + len(linked)), np.searchsorted(columns, linked)
        constraints = []
        for turn in (1, -1) if len(moves) else (1,):
            # Each link reads: its rule's change = factor * its own unknown's change.
            root, ways = np.sqrt(discount[:, 0]), np.where(linked < index.states.stop, -1, 1)
            if self._flows:
                factors = 1 + ways * (np.log(root) if turn == 1 else INSTANT * self._pace)
            else:
                factors = (turn * root) ** ways
            rows = slopes[:, [*within, *moves, *promises]]
            rows[:, own[0], own[1]] -= factors * local.scales[:, linked]
            rows /= np.sqrt(np.einsum("nij,nij->ni", rows, rows))[:, :, None] + 1e-300
            constraints.append(rows)
        return hessian, constraints


def _is_clearly_concave(hessian: Array, constraints: list[Array]) -> Mask:
    """A quick, sufficient test: H is negative where A x = 0 if H - k A'A is negative everywhere."""
    concave, margin = np.ones(len(hessian), dtype=bool), FLAT * np.eye(hessian.shape[1])
    for rows in constraints:
        penalty = _PENALTY * product(rows.transpose(0, 2, 1), rows)
        concave &= is_positive_definite(penalty - hessian - margin)
    return concave


def _largest_curvature(hessian: Array, constraints: list[Array]) -> Array:
    """The Hessian's largest eigenvalue on the allowed changes. The forbidden ones count as -1."""
    largest = np.full(len(hessian), -np.inf)
    for rows in constraints:
        columnwise = rows.transpose(0, 2, 1)
        gram = rows @ columnwise + _DEPENDENT * np.eye(rows.shape[1])
        forbidden = columnwise @ np.linalg.solve(gram, rows)
        allowed = np.eye(hessian.shape[1]) - forbidden
        form = allowed @ hessian @ allowed - forbidden
        largest = np.maximum(largest, np.linalg.eigvalsh(np.nan_to_num(form))[:, -1])
    return largest
