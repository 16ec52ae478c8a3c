"""Spectral elements: continuous piecewise polynomials, given by their values at Lobatto's nodes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.solvers.feedback.value_function import Basis


@dataclass(frozen=True)
class Elements(Basis):
    """Along each state, a polynomial of `degree` between each two `breaks`."""

    breaks: tuple[float, ...] = (-1.0, 1.0)

    @classmethod
    def even(cls, degree: int, pieces: int) -> "Elements":
        return cls(degree, pieces, breaks=tuple(np.linspace(-1, 1, pieces + 1)))

    def __str__(self) -> str:
        elements = f"{self.pieces} spectral elements of degree {self.degree}"
        return elements if self.pieces > 1 else super().__str__()

    def split(self, which: Mask, parts: int) -> "Elements":
        ends = np.array(self.breaks)
        inner = np.linspace(ends[:-1][which], ends[1:][which], parts + 1)[1:-1]
        breaks = np.union1d(ends, inner)
        return replace(self, pieces=len(breaks) - 1, breaks=tuple(breaks))

    @cached_property
    def widths(self) -> Array:
        return np.diff(self.breaks)

    @cached_property
    def ticks(self) -> Array:
        starts = np.array(self.breaks[:-1])[:, None]
        return np.append(starts + self.widths[:, None] * (self._nodes[:-1] + 1) / 2, 1.0)

    @cached_property
    def between(self) -> Array:
        """A point between each two ticks. It is off centre, where no symmetry can hide an error."""
        return self.ticks[:-1] + 0.45 * np.diff(self.ticks)

    @cached_property
    def projection(self) -> Array:
        return np.eye(len(self.ticks))

    def weights(self, z: Array, order: int) -> tuple[np.ndarray, list[Array]]:
        inside = z if self.extends else np.clip(z, -1, 1)
        piece = np.searchsorted(self.breaks[1:-1], inside)
        value, slope, curvature = self._on(piece, inside)
        beyond = (z - inside)[:, None]
        found = [value + beyond * slope, slope, curvature * (beyond == 0)]
        return piece * self.degree, found[: order + 1]

    @cached_property
    def differences(self) -> tuple[Array, Array]:
        """Matrices from the values to the mean of the two slopes at a tick, and to half its jump.

        Beyond an edge, the slope is taken to be that of the last element's chord.
        """
        count, degree = len(self.ticks), self.degree
        left, right = np.zeros((2, count, count))
        for slopes, pieces in ((left, np.arange(count) - 1), (right, np.arange(count))):
            piece = np.clip(pieces // degree, 0, self.pieces - 1)
            columns = (piece * degree)[:, None] + np.arange(degree + 1)
            np.put_along_axis(slopes, columns, self._on(piece, self.ticks)[1], axis=1)
        mean, jump = (left + right) / 2, (right - left) / 2
        if self.pieces > 1:
            jump[0], jump[-1] = mean[0], -mean[-1]
            jump[0, [0, degree]] += np.array([1, -1]) / self.widths[0]
            jump[-1, [-1, -1 - degree]] += np.array([1, -1]) / self.widths[-1]
        return mean, jump

    @cached_property
    def diffusion(self) -> Array:
        """The matrix from the values to their second derivatives, in Galerkin's weak form."""
        count, degree = len(self.ticks), self.degree
        weights = 1 / legendre.Legendre.basis(degree)(self._nodes) ** 2
        slopes = chebyshev.chebvander(self._nodes, degree - 1) @ self._tables[1]
        stiffness, mass = np.zeros((count, count)), np.zeros((count, 1))
        for piece, half in enumerate(self.widths / 2):
            own = slice(piece * degree, (piece + 1) * degree + 1)
            stiffness[own, own] += slopes.T * weights @ slopes / half
            mass[own, 0] += weights * half
        return -stiffness / mass

    def _on(self, piece: Index, z: Array) -> list[Array]:
        """The basis functions of each `piece` at `z`, and their first two derivatives."""
        half = self.widths[piece] / 2
        powers = chebyshev.chebvander((z - np.take(self.breaks, piece)) / half - 1, self.degree)
        return [
            powers[:, : len(table)] @ table / half[:, None] ** order
            for order, table in enumerate(self._tables)
        ]

    @cached_property
    def _nodes(self) -> Array:
        return np.r_[-1, legendre.Legendre.basis(self.degree).deriv().roots(), 1]

    @cached_property
    def _tables(self) -> list[Array]:
        table = np.linalg.inv(chebyshev.chebvander(self._nodes, self.degree))
        return [chebyshev.chebder(table, order) for order in range(3)]
