"""Predictor-corrector continuation of steady states, at many rows of parameters at once.

With the active set held fixed, a steady state y at the parameters p solves a smooth square system
F(y, p) = 0. Its rows are the stationarity conditions, a zero slack for each bound that binds, and
a zero gap between each state or costate and its rule. The multipliers of the other
bounds are zero, and are not solved for. From a solved point (y0, p0),

    the predictor (Euler's) is   y = y0 + T (p - p0),  with the tangent T = -F_y^-1 F_p;
    the corrector (Newton's) is  y <- y - F_y^-1 F(y, p),  until F is zero.

See Allgower and Georg, Introduction to Numerical Continuation Methods (2003). The arrays are laid
out with the points last in memory, for the reason given in `numerics.small_matrices`.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.numerics.newton import NEARLY, Linearisation, Newton
from fishwars.numerics.small_matrices import picked, pivot_order, product, solve
from fishwars.solvers.system import System

_MOST_STEPS = 25  # a good guess needs two, but near a fold convergence is only linear
_SINGULAR = 1e-10  # the inverse condition number at which the scaled F_y counts as singular
_NUDGE = 1e-7  # of a parameter; near the square root of rounding, as a difference quotient needs
_LONGEST_PREDICTION = 0.5  # of an unknown's scale; any further, a stock may turn negative


class Continuation:
    """The system F in which the pairs `binding` bind. It is solved by `point` in `system`."""

    def __init__(self, system: System, point: Array, binding: Mask) -> None:
        self.system, self.binding = system, binding
        index, everything = system.index, np.arange(system.index.size)
        self._rows = np.delete(everything, everything[index.slacks][~binding])
        self._columns = np.delete(everything, index.multipliers[~binding])
        # Where the links' rows, and the states and costates, stand among those that are left.
        self._links = np.searchsorted(self._rows, everything[index.links])
        self._linked = np.asarray(np.searchsorted(self._columns, index.linked))
        matrix = self.linearise(point[None], system.parameters)[0].matrix
        self._rank, self._pivots = int(_rank(matrix)[0]), pivot_order(matrix[0])
        self.on_continuum = self._rank < len(self._columns)
        # Where the branch meets extinction, F shrinks with the square of the stock. So the
        # corrector measures F against the stock itself, or it would stop too soon there.
        self.is_stocked = bool(point[system.stocks].any()) and not self.on_continuum

    def tangents(self, parameters: Array, y: Array, varied: Sequence[int]) -> Array:
        """The derivatives of the steady states `y` by the `varied` parameters, on the last axis.

        They are zero where they are not known: on a continuum, or at the edge of the model.
        """
        tangents = np.zeros((*y.shape, len(varied)), order="F")
        with np.errstate(all="ignore"):
            linear = self.linearise(y, parameters)[0]
            for k, column in enumerate([] if self.on_continuum else varied):
                nudged = parameters.copy()
                nudge = _NUDGE * np.where(nudged[:, column] == 0, 1, nudged[:, column])
                nudged[:, column] += nudge
                slopes = (self.residuals(y, nudged) - linear.residuals) / nudge[:, None]
                scaled = self.solve(linear.matrix, (slopes * linear.weights)[:, :, None])
                tangents[:, self._columns, k] = -scaled[:, :, 0] * linear.scales
        return np.nan_to_num(tangents, posinf=0, neginf=0)

    def predicted(self, y: Array, tangents: Array, moves: Array) -> Array:
        """Euler's step from `y`, as the varied parameters change by `moves`."""
        step = sum(tangents[:, :, k] * moves[:, k, None] for k in range(moves.shape[1]))
        trusted = np.abs(step) <= _LONGEST_PREDICTION * self.scales(y)
        return y + np.where(trusted.all(axis=1, keepdims=True), step, 0.0)

    def corrected(self, parameters: Array, guesses: Array) -> tuple[Array, Mask]:
        """Where Newton's method ends from each guess, and whether it has converged there."""
        corrector = _Corrector(self, parameters, guesses[:, self._columns])
        y, index = self.filled(corrector.run()), self.system.index
        # What the active set fixes is exact: a stock at zero, or a control at its bound.
        y[np.abs(y) < 1e-13 * self.system.scales] = 0
        if bounds := [bound for bound in index.simple_bounds if self.binding[bound[0]]]:
            slacks = index.program.values(y, parameters)[:, index.slacks]
            for pair, column, slope in bounds:
                y[:, column] -= slacks[:, pair] / slope
        return y, corrector.error <= NEARLY

    def motion(self, parameters: Array, y: Array) -> tuple[Array, Array, Mask]:
        """The conditions' Jacobian, -V F_y^-1 U, and where F_y is as regular as at the known point.

        A motion z^t solves the linearised conditions if -F_y + (z - 1) U V is singular, where U
        picks the links' rows and V gives the change in the states and costates. So z = 1 - 1/w
        for the eigenvalues w of the small matrix -V F_y^-1 U. In continuous time the motion is
        exp(s t), with s in place of z - 1, so that s = -1/w.
        """
        index, (linear, jacobian) = self.system.index, self.linearise(y, parameters)
        identity = np.broadcast_to(np.eye(len(self._rows)), linear.matrix.shape)
        inverse = self.solve(linear.matrix, identity)
        regular = np.abs(inverse).max(axis=(1, 2)) < 1 / _SINGULAR
        if self.on_continuum:
            regular &= _rank(linear.matrix) == self._rank
        response = -inverse[:, :, self._links] * linear.scales[:, :, None]
        response *= linear.weights[:, None, self._links]
        if self.system.conditions.is_continuous:
            costates = -response[:, self._linked[index.states.stop :]]
        else:
            costates = -product(jacobian[:, index.costate_rules][:, :, self._columns], response)
        motion = np.concatenate([response[:, index.states], costates], axis=1)
        regular &= np.isfinite(motion).all(axis=(1, 2))
        motion[~regular] = 0
        return jacobian, motion, regular

    def residuals(self, y: Array, parameters: Array) -> Array:
        """F(y, p)."""
        return self._from_conditions(y, self.system.index.program.values(y, parameters))

    def linearise(
        self, y: Array, parameters: Array, relative: bool = False
    ) -> tuple[Linearisation, Array]:
        """F and the scaled F_y, and the Jacobian of the conditions from which it comes."""
        index, scales = self.system.index, self.system.local_scales(y, relative)
        table = index.program.linearised(y, parameters)
        jacobian, residuals = table[:, :, :-1], self._from_conditions(y, table[:, :, -1])
        matrix = jacobian[:, self._rows] * scales[:, None, :]
        # A row is measured before its link cancels, so that noise is not blown up to size 1.
        # Its terms are added in turn, since `sum` would round otherwise for a point alone.
        sizes = reduce(np.add, np.abs(matrix).T).T
        sizes[:, self._links] += scales[:, index.linked]
        matrix = matrix[:, :, self._columns]
        matrix[:, self._links, self._linked] -= scales[:, index.linked]
        weights = 1 / np.where(sizes == 0, 1, sizes)
        matrix *= weights[:, :, None]
        undefined = ~np.isfinite(sizes).all(axis=1)
        matrix[undefined], weights[undefined] = 0, np.nan  # LAPACK refuses a batch for one NaN
        return Linearisation(residuals, weights, scales[:, self._columns], matrix), jacobian

    def solve(self, matrix: Array, rhs: Array) -> Array:
        """On a continuum there are many solutions, and this is the shortest."""
        if self.on_continuum:
            return np.linalg.pinv(matrix, _SINGULAR) @ rhs
        return solve(matrix, rhs, self._pivots)

    def scales(self, y: Array) -> Array:
        return self.system.local_scales(y, relative=False)

    def filled(self, free: Array) -> Array:
        """All the unknowns, from those that are solved for."""
        y = np.zeros((len(free), self.system.index.size), order="F")
        y[:, self._columns] = free
        return y

    def _from_conditions(self, y: Array, values: Array) -> Array:
        residuals = values[:, self._rows]
        residuals[:, self._links] -= y[:, self.system.index.linked]
        return residuals


class _Corrector(Newton):
    """The guesses are near their solutions, so the steps are shortened but never damped."""

    def __init__(self, equations: Continuation, parameters: Array, guesses: Array) -> None:
        super().__init__(guesses, _MOST_STEPS)
        self.equations, self.parameters = equations, parameters

    def residuals(self, x: Array, members: Index) -> Array:
        return self.equations.residuals(self.equations.filled(x), picked(self.parameters, members))

    def linearise(self, x: Array, members: Index) -> Linearisation:
        y, parameters = self.equations.filled(x), picked(self.parameters, members)
        return self.equations.linearise(y, parameters, self.equations.is_stocked)[0]

    def direction(self, linear: Linearisation, errors: Array, damping: Array) -> Array:
        return -self.equations.solve(linear.matrix, errors[:, :, None])[:, :, 0]


def _rank(matrix: Array) -> np.ndarray:
    singular = np.linalg.svd(matrix, compute_uv=False)
    return (singular > _SINGULAR * singular[:, :1]).sum(axis=1)
