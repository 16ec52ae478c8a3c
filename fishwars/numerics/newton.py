"""Newton's method with Levenberg-Marquardt damping, on a batch of independent systems F(x) = 0.

With J the Jacobian, S the scales of the unknowns and W the weights of the equations, each step is
x <- x + a S d, where d minimises

    |W (F + J S d)|^2 + damping |d|^2

and a is the longest of a few lengths that lowers |W F|^2. Near a regular root the damping fades
and this is Newton's step. Where the roots are not isolated it is the shortest step towards them.

J is dense, or block-bidiagonal where x has a row for each period; the normal equations for d are
then block-tridiagonal. The method is semismooth: between steps, a subclass may change which piece
of a piecewise smooth F is in force. No member of the batch depends on the others.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.numerics.banded import solve_positive, squares, transposed

CONVERGED = 2e-15  # a weighted error of a few roundings
NEARLY = 1e-11  # below it, a step that gains little shows that only rounding is left
_SHORTER_STEPS = np.array([0.5, 0.2, 0.05, 0.01])  # tried together where the full step fails
_PATIENCE = 7  # steps in a row that gain less than a tenth; a poor start may need a few
_FIRST_DAMPING = 1e-8  # next to none, since most starts are good
_LEAST_DAMPING = 1e-14  # above rounding, so that a singular system still has a step
_LEAST_BANDED_DAMPING = (1e-15, 1e-12)  # a long path is ill-conditioned, so less is tried first


class Linearisation(NamedTuple):
    """Some members' equations at their points. The first axis of each array is the member."""

    residuals: Array  # F
    weights: Array  # W, which makes errors of different equations comparable
    scales: Array  # S; zero for an unknown that is given
    matrix: Array  # W J S; by period, the derivatives of its equations by its own unknowns
    coupling: Array | None = None  # those by the next period's unknowns
    columns: slice = slice(None)  # the unknowns that S and J cover; the others are given


class Newton(ABC):
    """The iteration. A subclass supplies the equations, and `run` returns where the steps end.

    Args:
        x: A guess for each member, shaped (members, unknowns) or (members, periods, unknowns).
        most_steps: After so many steps a member is given up.
        tolerance: The largest weighted error at which a member has converged.
    """

    leniency = 1.0  # by which a step may multiply |W F|^2; above 1 the search is not monotone

    def __init__(self, x: Array, most_steps: int = 60, tolerance: float = CONVERGED) -> None:
        self.x = np.array(x, dtype=float)
        self.most_steps, self.tolerance = np.full(len(x), most_steps), np.full(len(x), tolerance)
        self.error = np.full(len(x), np.inf)  # each member's largest weighted residual
        self.steps = np.zeros(len(x), dtype=int)
        self._stalled = np.zeros(len(x), dtype=int)
        self._damping = np.full(len(x), _FIRST_DAMPING)

    @abstractmethod
    def residuals(self, x: Array, members: Index) -> Array:
        """F at `x`, whose rows belong to `members`. A member may come several times."""

    @abstractmethod
    def linearise(self, x: Array, members: Index) -> Linearisation:
        """F and its Jacobian at `x`, whose rows belong to `members`."""

    def revise(self, members: Index, finished: Mask) -> Mask:
        """After each step: change the equations of some `members`, and say which go on anew."""
        return np.zeros_like(finished)

    def direction(self, linear: Linearisation, errors: Array, damping: Array) -> Array:
        """The d of each member. A subclass may know a quicker way to it."""
        return _damped_step(linear, errors, damping)

    def moved(self, x: Array, step: Array) -> Array:
        """Where a step from `x` leads. A subclass may take it along a curve."""
        return x + step

    def restart(self, members: Index, most_steps: int, tolerance: Array | float) -> None:
        """For `revise`: these members begin afresh from where they are."""
        self.most_steps[members], self.tolerance[members] = most_steps, tolerance
        self.steps[members], self._damping[members] = 0, _FIRST_DAMPING

    def run(self) -> Array:
        members = np.arange(len(self.x) if self.x.size else 0)
        with np.errstate(all="ignore"):
            while len(members):
                finished = self._step(members)
                self.steps[members] += 1
                finished |= self.steps[members] >= self.most_steps[members]
                revised = self.revise(members, finished)
                self._stalled[members[revised]] = 0
                members = members[revised | ~finished]
        return self.x

    def _step(self, members: Index) -> Mask:
        """One step for each member that needs it. Returns those that need no more."""
        x = self.x[members]
        linear = self.linearise(x, members)
        errors = linear.residuals * linear.weights
        merit, error = _norms(errors)
        merit *= self.leniency
        self.error[members] = error
        going = (error > self.tolerance[members]) & (error < np.inf)
        if not going.all():
            if not going.any():
                return ~going
            members, x, errors = members[going], x[going], errors[going]
            merit, error = merit[going], error[going]
            linear = Linearisation._make(
                a[going] if isinstance(a, np.ndarray) else a for a in linear
            )
        damping, step = self._damping[members], np.zeros_like(x)
        shortest = self.direction(linear, errors, damping * np.minimum(error, 1))
        step[..., linear.columns] = linear.scales * shortest

        length = np.ones(len(members))
        ends = self.moved(x, step)
        reached, new_error = _norms(self.residuals(ends, members) * linear.weights)
        failed = ~(reached < merit)
        if failed.any():
            length[failed], reached[failed], new_error[failed] = 0, merit[failed], error[failed]
            again = np.flatnonzero(failed & (error > NEARLY))
            if len(again):
                rows = again.repeat(len(_SHORTER_STEPS))
                shares = np.tile(_SHORTER_STEPS, len(again))
                trials = self.moved(x[rows], (step[rows].T * shares).T)
                merits, largest = _norms(
                    self.residuals(trials, members[rows]) * linear.weights[rows]
                )
                good = np.flatnonzero(merits < merit[rows])[::-1]  # so that the longest counts
                at = rows[good]
                length[at], reached[at], new_error[at] = shares[good], merits[good], largest[good]
            ends = self.moved(x, (np.where(length > 0, step.T, 0) * length).T)
            damping = np.where(length < 0.2, np.maximum(30 * damping, 1e-4), damping)
        self.x[members], self.error[members] = ends, new_error
        self._damping[members] = np.where(failed, damping, damping / 10)
        self._stalled[members] = stalled = (self._stalled[members] + 1) * (reached >= 0.9 * merit)
        # The weights belong to the point before the step, so only a short step may be the last.
        converged = (new_error <= self.tolerance[members]) & (error < 1e-3)
        going[going] = ~converged & (stalled < np.where(new_error < NEARLY, 1, _PATIENCE))
        return ~going


def find_roots(
    function: Callable[[Array, Index], Array],
    jacobian: Callable[[Array, Index], Array],
    guesses: Array,
    scales: Array,
    most_steps: int = 60,
    tolerance: float = CONVERGED,
) -> tuple[Array, Array]:
    """Solve `function` = 0 from each guess.

    Args:
        function: From points, and the number of the guess that each came from, to residuals.
        jacobian: From the same to derivatives, shaped (points, equations, unknowns).
        guesses: A row of unknowns for each start.
        scales: The size of each unknown, for all starts or for each. Zero holds it at its guess.
        most_steps: After so many steps a start is given up.
        tolerance: The error at which a start has converged.

    Returns:
        Where the steps end, and the largest error there. An equation's error is its residual as a
        share of how far it moves when the unknowns move by their scales.
    """

    class Smooth(Newton):
        def residuals(self, x: Array, members: Index) -> Array:
            return function(x, members)

        def linearise(self, x: Array, members: Index) -> Linearisation:
            own = np.broadcast_to(scales, guesses.shape)[members]
            matrix = jacobian(x, members) * own[:, None, :]
            sizes = np.einsum("nij->ni", np.abs(matrix))
            weights = 1 / np.where(sizes > 0, sizes, 1.0)
            return Linearisation(function(x, members), weights, own, matrix * weights[:, :, None])

    iteration = Smooth(guesses, most_steps, tolerance)
    return iteration.run(), iteration.error


def _norms(errors: Array) -> tuple[Array, Array]:
    """Each member's sum of squares and largest error. The latter is infinite if undefined."""
    flat = np.abs(errors.reshape(len(errors), -1))
    return np.add.reduce(flat * flat, 1), np.fmin(np.maximum.reduce(flat, 1, initial=0.0), np.inf)


def _damped_step(linear: Linearisation, errors: Array, damping: Array) -> Array:
    """The d of each member, from its normal equations; NaN where they have no solution."""
    if linear.coupling is not None:
        blocks = zip(linear.matrix, linear.coupling, errors, damping, strict=True)
        return np.array([_banded_step(*member) for member in blocks])
    flipped = np.ascontiguousarray(transposed(linear.matrix))
    normal, gradient = flipped @ linear.matrix, flipped @ -errors[:, :, None]
    size = normal.shape[1]
    normal.reshape(len(normal), -1)[:, :: size + 1] += np.maximum(damping, _LEAST_DAMPING)[:, None]
    try:
        return np.asarray(np.linalg.solve(normal, gradient)[:, :, 0], dtype=float)
    except np.linalg.LinAlgError:  # LAPACK refuses a whole batch for one member
        steps = np.full(gradient.shape, np.nan)
        for member in range(len(steps)):
            with suppress(np.linalg.LinAlgError):
                steps[member] = np.linalg.solve(normal[member], gradient[member])
        return steps[:, :, 0]


def _banded_step(now: Array, later: Array, errors: Array, damping: float) -> Array:
    diagonal, below = squares(now, later)
    gradient = -(errors[:, None, :] @ now)[:, 0]
    gradient[1:] -= (errors[:-1, None, :] @ later)[:, 0]
    for least in _LEAST_BANDED_DAMPING:
        damped = diagonal + max(damping, least) * np.eye(now.shape[2])
        if (step := solve_positive(damped, below, gradient)) is not None:
            return step
    return np.full_like(gradient, np.nan)
