"""Value functions as products of polynomials or of cubic splines, fitted by least squares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import chebyshev, polynomial

from fishwars.numerics.arrays import Array, Index
from fishwars.solvers.feedback.box import Box

# The four cubic B-splines that meet on a piece, in powers of t from -1 to 1.
_CUBIC = np.array([[1, 23, 23, 1], [-3, -15, 15, 3], [3, -3, -3, 3], [-1, 3, -3, 1]]) / 48


@dataclass(frozen=True)
class Basis:
    """Along each state: a polynomial of `degree`, or a cubic spline of several `pieces`.

    Beyond the box it goes on as a straight line, unless it `extends` as it is.
    """

    degree: int = 3
    pieces: int = 1
    extends: bool = False

    def __str__(self) -> str:
        spline = f"cubic splines of {self.pieces} pieces"
        return spline if self.pieces > 1 else f"polynomials of degree {self.degree}"

    @property
    def is_local(self) -> bool:
        return self.extends and self.degree > 2

    @cached_property
    def ticks(self) -> Array:
        """More nodes than coefficients, which damps the ripples that a kink sets off."""
        if self.pieces > 1:
            return np.linspace(-1, 1, 2 * self.pieces + 3)
        return np.asarray(chebyshev.chebpts2(self.degree + 2 + self.degree // 3), dtype=float)

    @cached_property
    def projection(self) -> Array:
        """From values at the ticks to coefficients."""
        first, (weights,) = self.weights(self.ticks, 0)
        design = np.zeros((len(first), self.degree + self.pieces))
        np.put_along_axis(design, first[:, None] + np.arange(self.degree + 1), weights, axis=1)
        return np.asarray(np.linalg.pinv(design), dtype=float)

    def weights(self, z: Array, order: int) -> tuple[np.ndarray, list[Array]]:
        """The first basis function that is not zero at each `z`, and derivatives up to `order`."""
        inside = z if self.extends else np.clip(z, -1, 1)
        place = (inside + 1) / 2 * self.pieces
        first = np.fmin(np.fmax(place, 0), self.pieces - 1).astype(int)
        powers = polynomial.polyvander(2 * (place - first) - 1, self.degree)
        found = [powers[:, : len(table)] @ table for table in self._tables[: order + 1]]
        if len(beyond := np.flatnonzero(z != inside)):
            found[0][beyond] += (z - inside)[beyond, None] * (powers[beyond, :-1] @ self._tables[1])
            for curvature in found[2:]:
                curvature[beyond] = 0
        return first, found

    @cached_property
    def _tables(self) -> list[Array]:
        table = _CUBIC
        if self.pieces == 1:
            table = np.zeros((self.degree + 1,) * 2)
            for index, unit in enumerate(np.eye(self.degree + 1)):
                table[: index + 1, index] = chebyshev.cheb2poly(unit)
        return [polynomial.polyder(table, order, self.pieces) for order in range(3)]


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """A function of the states for each coalition."""

    box: Box
    basis: Basis
    coefficients: Array  # an axis for each side, the first once for each regime; then coalitions

    @classmethod
    def through(cls, box: Box, basis: Basis, values: Array) -> "ValueFunction":
        """The best fit to `values` at `box.lattice(basis.ticks)`."""
        table = values.reshape(len(box.regimes), *[len(basis.ticks)] * len(box.low), -1)
        for axis in range(1, 1 + len(box.low)):
            table = np.moveaxis(np.tensordot(basis.projection, table, (1, axis)), 0, axis)
        return cls(box, basis, table.reshape(-1, *table.shape[2:]))

    @property
    def sides(self) -> Index:
        return self.box.sides

    def __call__(self, states: Array) -> Array:
        return self._partials(states, 0)[(0,) * len(self.box.low)]

    def gradient(self, states: Array) -> Array:
        """Shaped (points, coalitions, sides of the box)."""
        return self.expansion(states, 1)[1]

    def gradient_and_hessian(self, states: Array) -> tuple[Array, Array]:
        """The second is shaped (points, coalitions, sides, sides)."""
        _, gradient, hessian = self.expansion(states, 2)
        return gradient, hessian

    def expansion(self, states: Array, order: int) -> list[Array]:
        """The values, the gradient and, if the `order` is 2, the Hessian."""
        partials, units = self._partials(states, order), np.eye(len(self.box.low), dtype=int)
        slope, curvature = (part[:, None] for part in self.box.derivatives(states))
        gradient = np.stack([partials[tuple(unit)] for unit in units], axis=-1)
        found = [partials[(0,) * len(units)], gradient * slope]
        if order == 2:
            rows = [np.stack([partials[tuple(a + b)] for b in units], axis=-1) for a in units]
            chained = np.stack(rows, axis=-1) * slope[..., None] * slope[..., None, :]
            found.append(chained + (gradient * curvature)[..., None] * units)
        return found

    def _partials(self, states: Array, order: int) -> dict[tuple[int, ...], Array]:
        """Derivatives by the coordinates, keyed by how often each is taken."""
        count, width = len(self.box.low), self.basis.degree + 1
        with np.errstate(all="ignore"):
            axes = [self.basis.weights(z, order) for z in self.box.coordinates(states).T]
            # Shaped (points, coalitions, width, ...); a polynomial has one block for all points.
            blocks = sliding_window_view(self.coefficients, (width,) * count, tuple(range(count)))
            shared = self.basis.pieces == 1 == len(self.box.regimes)
            firsts = [first for first, _ in axes]
            firsts[0] += (width + self.basis.pieces - 1) * self.box.regime_of(states)
            block = blocks[(0,) * count] if shared else blocks[tuple(firsts)]
            partials: dict[tuple[int, ...], Array] = {(): block}
            for _, weights in reversed(axes):
                partials = {
                    (more, *taken): weight @ table.reshape(-1, width).T
                    if shared and not taken
                    else np.einsum("nij,nj->ni", _rows(table, width), weight)
                    for taken, table in partials.items()
                    for more, weight in enumerate(weights[: order + 1 - sum(taken)])
                }
        return partials


def _rows(table: Array, width: int) -> Array:
    return table.reshape(len(table), int(np.prod(table.shape[1:])) // width, width)
