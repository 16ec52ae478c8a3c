"""dx/dt = f(x) from many starts at once, by Dormand and Prince's method of order 8.

The coefficients and the error estimate are SciPy's. Its own solvers take one step size for all the
equations, so that one start which blows up or meets a kink would hold up all the others.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fishwars.numerics import clock
from fishwars.numerics.arrays import Array, Index, Mask

WHOLE_PERIOD = 1 - 1e-11  # so that its last instant does not read the next value of a series
_MOST_STEPS = 400  # in one call; a start that needs more is stiff, or chatters at a jump
_CRUDE = 1e-2  # enough to rank guesses, and no more than a kink within a step costs
_SHRINK, _GROW, _CAUTION = 0.2, 6.0, 0.9  # the usual limits on a change of the step


def advance(
    rate: Callable[[Array, Index], Array],
    starts: Array,
    duration: float,
    floors: Array | float,
    tolerance: float = 1e-10,
    goes_on: Callable[[Array], Mask] | None = None,
    shortest: float = 0.0,
) -> Array:
    """Where each start has come to after `duration`; NaN if it could not be followed.

    Args:
        rate: From points, and the number of the start that each came from, to dx/dt.
        starts: A row of states for each start.
        duration: For how long they move.
        floors: An error counts as a share of a state's size, or of this if the state is smaller.
        tolerance: The largest such share in one step.
        goes_on: Which points move on. The others stay where their last step ended.
        shortest: The least step, for a search that cannot wait for its worst guesses. Such a step
            may have an error of up to a hundredth; with more, the start is given up.
    """
    with clock.paused():
        from scipy.integrate import DOP853

    ends, live = np.array(starts), np.arange(len(starts))
    floors = np.broadcast_to(floors, starts.shape)
    x, left, step = ends.copy(), np.full(len(live), duration), np.full(len(live), duration)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            moving = (left > 0) & (True if goes_on is None else goes_on(x))
            if not moving.all():
                ends[live[~moving]] = x[~moving]
                live, x, left, step = live[moving], x[moving], left[moving], step[moving]
            if not len(live):
                break
            step, slopes = np.minimum(step, left), np.empty((len(DOP853.B), x.size))
            for stage, weights in enumerate(DOP853.A):
                move = (weights[:stage] @ slopes[:stage]).reshape(x.shape)
                slopes[stage] = rate(x + step[:, None] * move, live).ravel()
            weighed = np.array([DOP853.B, DOP853.E5[:-1], DOP853.E3[:-1]]) @ slopes
            move, *estimates = step[:, None] * weighed.reshape(3, *x.shape)
            allowed = tolerance * np.maximum(np.abs(x), floors[live]) + 1e-300
            fifth, third = (np.abs(each / allowed).max(axis=1) for each in estimates)
            error = np.where(fifth == 0, 0, fifth**2 / np.hypot(fifth, third / 10))
            taken = error <= np.where(step <= shortest, _CRUDE / tolerance, 1)
            x, left = np.where(taken[:, None], x + move, x), left - taken * step
            lost = ~taken & ((step <= shortest) | np.isnan(slopes[0].reshape(x.shape)).any(axis=1))
            x[lost], left[lost] = np.nan, 0
            change = np.fmin(np.fmax(_CAUTION * error ** (-1 / 8), _SHRINK), _GROW)
            step = np.maximum(step * change, shortest)
    ends[live] = np.nan
    return ends


def advance_with_slopes(
    linearised: Callable[[Array, Index], Array],
    starts: Array,
    duration: float,
    floors: Array,
    **accuracy: Any,
) -> Array:
    """The derivatives of `advance` by the starts and by constants, from the variational equations.

    `linearised` gives dx/dt's derivatives by the states, then by the constants, and last its value.
    The result is laid out in the same way, and `accuracy` is passed to `advance`.
    """
    count = starts.shape[1]
    table = np.zeros(linearised(starts, np.arange(len(starts))).shape)
    table[..., :count], table[..., -1] = np.eye(count), starts

    def rate(flat: Array, members: Index) -> Array:
        now = flat.reshape(-1, *table.shape[1:])
        rates = linearised(now[..., -1], members)
        carried = rates[..., :count] @ now[..., :-1]
        rates[..., :count] = 0
        rates[..., :-1] += carried
        return rates.reshape(flat.shape)

    # The steps follow the states alone, since the derivatives move at the same rates.
    sizes: Array = np.full(table.shape, np.inf)
    sizes[..., -1] = floors
    flat, sizes = (each.reshape(len(starts), -1) for each in (table, sizes))
    return advance(rate, flat, duration, sizes, **accuracy).reshape(table.shape)
