"""The map that takes the states along the flow dx/dt = f(x) for a fixed interval of time.

f comes from a map of any other kind, which for a game in continuous time gives x + f(x). The
Jacobian solves the variational equations, so a fixed point's eigenvalues are exp(s * interval) for
the eigenvalues s of f.
"""

import numpy as np
from numpy.typing import ArrayLike

from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.numerics.runge_kutta import advance, advance_with_slopes
from fishwars.solvers.maps.base import FAR, NO_VALUE, Map

_EDGE = 1e-150  # of the scale; nearer to an empty stock, x log(x) is undefined by underflow
_FLOOR = 1e-6  # of the scale; a smaller stock is followed to a fixed, not a relative, error
_ESCAPED = 1e12  # times the scale; a flow can pass to infinity from there in no time
_ROUGH = 1e-7  # the error of a step where only an orbit's fate is asked for
_ARRIVED = 1e-5  # of the scale; nearer to a jump in f, the steps would chatter
_SIDE = 120  # points of a lattice, with which a drawn curve looks smooth


class FlowMap(Map):
    """`jumps` are the steady states at which f jumps, and which are reached in a finite time."""

    stride = 8

    def __init__(self, field: Map, interval: float, jumps: ArrayLike = ()) -> None:
        self.space, self.field, self.interval = field.space, field, interval
        self.jumps = np.reshape(jumps, (-1, len(self.space.names)))
        self.method = f"the flow over a time of {interval:g}; its rates by {field.method}"

    def _advance(self, cells: Array, steps: int) -> None:
        ends = self._moved(cells.T, steps * self.interval, _ROUGH)
        stiff = np.flatnonzero(ends[:, 0] == NO_VALUE)
        if len(stiff) and steps > 1:  # they may need more steps than one call allows
            ends[stiff] = cells.T[stiff]
            for _ in range(steps):
                ends[stiff] = self._moved(ends[stiff], self.interval, _ROUGH)
        cells[:] = ends.T

    def _prepare(self, work: int) -> bool:
        return False

    def _images(self, points: Array) -> Array:
        return self._moved(points, self.interval, 1e-11)

    def jacobian(self, points: Array) -> Array:
        def linearised(x: Array, members: Index) -> Array:
            slopes = self.field.jacobian(self._inside(x)) - np.eye(x.shape[1])
            return np.concatenate([slopes, self._rates(x, members)[..., None]], axis=-1)

        points = np.asarray(points, dtype=float)
        rows, floors = np.atleast_2d(points), _FLOOR * self.space.scale
        slopes = advance_with_slopes(linearised, rows, self.interval, floors)[..., :-1]
        slopes[self._at_jumps(self(rows)).any(axis=1)] = 0
        return slopes.reshape(*points.shape, -1)

    def lattice_rates(self, axes: list[int]) -> Array:
        """The rates of two states over their window, shaped (up, across, 2)."""
        space, points = self.space, np.tile(self.space.low, (_SIDE**2, 1))
        ticks = np.linspace(space.low[axes], space.high[axes], _SIDE).T
        points[:, axes] = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2)
        return (self.field(points) - points)[:, axes].reshape(_SIDE, _SIDE, 2)

    def _moved(self, points: Array, duration: float, tolerance: float) -> Array:
        space = self.space

        def goes_on(x: Array) -> Mask:
            near = (np.abs(x) < _ESCAPED * space.scale).all(axis=1)
            return space.holds(x) & near & ~self._at_jumps(x).any(axis=1)

        ends = advance(self._rates, points, duration, _FLOOR * space.scale, tolerance, goes_on)
        cells, jumps = np.nonzero(self._at_jumps(ends))
        ends[cells] = self.jumps[jumps]
        escaped = (np.abs(ends) >= _ESCAPED * space.scale) & (np.abs(ends) < FAR)
        ends[escaped] *= FAR
        ends[np.isnan(ends).any(axis=1)] = NO_VALUE
        return ends

    def _rates(self, points: Array, _: Index) -> Array:
        inside = self._inside(points)
        return self.field(inside) - inside

    def _inside(self, points: Array) -> Array:
        """A step may cross the end of a range, and meets there the rates of that end."""
        lowest, highest = self.space.limits
        return np.clip(points, lowest + _EDGE * self.space.scale, highest)

    def _at_jumps(self, points: Array) -> Mask:
        gaps = np.abs(points[:, None] - self.jumps) / self.space.scale
        return np.asarray((gaps < _ARRIVED).all(axis=2))
