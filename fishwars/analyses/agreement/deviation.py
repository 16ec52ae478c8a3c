"""Each player's best deviation for one period, by a global search in its own controls.

    maximise over u_i    payoff_i(x, u_i, agreed u_-i) + rho W_i(transition(x, u_i, agreed u_-i))

W_i is the player's value under the threat. It may have kinks and jumps, as where a stock
collapses, so no derivative is used. A seeded sample covers all sizes of deviation, and a pattern
search climbs from its best two peaks. A trial that breaks a constraint is pulled back to its edge,
where the best deviation often lies. All points and players are searched in one batch.
"""

from collections.abc import Callable

import numpy as np

from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.system import System

# From points, and the agreed point that each deviates from, to its deviator's value.
Objective = Callable[[Array, Index], Array]
_LADDER = np.geomspace(0.02, 50, 18)  # steps along each control, as multiples of its size
_SCATTERED = 12  # further trials for each control
_LENGTHS = np.array([1, -1, 1 / 4, -1 / 4, 1 / 16, -1 / 16])  # shares of a pattern's radius
_FINEST = 1e-6  # radius; the value is then exact to its square, or to itself at a kink
_MOST_ROUNDS = 60
_HALVINGS = 42  # that bring a trial to the edge of a constraint, up to rounding
_OTHER_PEAK = 0.3  # a trial this far from the best, as a share of its size, may be on another


def best_deviations(system: System, y: Array, own: Mask, value: Objective) -> tuple[Array, Array]:
    """For each row of `y`, the best point that differs only in its columns `own`, and its value."""
    random, rows = np.random.default_rng(0), np.arange(len(y))
    axes = _axes(own)
    steps = axes[:, :, None] * np.r_[_LADDER, -_LADDER][:, None]
    trials = y[:, None] + steps.reshape(len(y), -1, y.shape[1]) * _sizes(system, y)[:, None]
    base = y.repeat(_SCATTERED * axes.shape[1], axis=0)
    drawn = random_controls(system, base, random, 10 ** random.uniform(0, 2, (len(base), 1)), 0.1)
    drawn = np.where(own[:, None], drawn.reshape(len(y), -1, y.shape[1]), y[:, None])
    trials = np.concatenate([y[:, None], trials, drawn], axis=1)
    trials, values = _valued(system, y, trials, rows, value)

    first = values.argmax(axis=1)
    best = trials[rows, first]
    is_far = (np.abs(trials - best[:, None]) > _OTHER_PEAK * _sizes(system, best)[:, None]).any(2)
    second = np.where(is_far, values, -np.inf).argmax(axis=1)
    origin, picks = np.r_[rows, rows], np.r_[first, second]
    ends, reached = _climbed(
        system, trials[origin, picks], values[origin, picks], axes, origin, value
    )
    winner = np.where(reached[len(y) :] > reached[: len(y)], rows + len(y), rows)
    return ends[winner], reached[winner]


def _climbed(
    system: System, y: Array, values: Array, axes: Array, origin: Index, value: Objective
) -> tuple[Array, Array]:
    """Several controls also move along the last two steps together, and at random."""
    radius, random = np.full(len(y), 0.5), np.random.default_rng(1)
    before, half = np.array([y, y]), len(y) // 2
    for _ in range(_MOST_ROUNDS):
        # The lower of two peaks is given up once it is known well enough to stay the lower.
        radius[(radius < 1e-2) & (values < np.roll(values, half))] = 0
        if not len(rows := np.flatnonzero(radius > _FINEST)):
            break
        sizes, ways = _sizes(system, y[rows]), axes[origin[rows]]
        if ways.shape[1] > 1:
            drift = (y[rows] - before[0, rows]) / sizes
            mixed = np.einsum("nk,nkc->nc", random.normal(size=ways.shape[:2]), ways)
            more = np.stack([drift, mixed], axis=1)
            ways = np.concatenate([ways, more / (np.abs(more).max(2, keepdims=True) + 1e-300)], 1)
        steps = (ways[:, :, None] * _LENGTHS[:, None]).reshape(len(rows), -1, y.shape[1])
        trials = y[rows, None] + steps * (radius[rows, None] * sizes)[:, None]
        trials, found = _valued(system, y[rows], trials, origin[rows], value)
        picks = found.argmax(axis=1)
        top, moved = found.max(axis=1), trials[np.arange(len(rows)), picks]
        is_better = top > values[rows] + 1e-13 * np.abs(top)
        taken = (np.abs(moved - y[rows]) / sizes).max(axis=1)
        radius[rows] = np.where(is_better, 2 * taken, radius[rows] / 32)
        before = np.array([before[1], y])
        y[rows[is_better]], values[rows[is_better]] = moved[is_better], top[is_better]
    return y, values


def _valued(
    system: System, y: Array, trials: Array, origin: Index, value: Objective
) -> tuple[Array, Array]:
    """The `trials` (rows, trials, columns) made feasible, and their values."""
    primitives, count = system.primitives, trials.shape[1]
    base, flat = y.repeat(count, axis=0), trials.reshape(-1, y.shape[1])
    flat = np.where(flat == base, base, primitives.clipped(flat))
    out = np.flatnonzero(~primitives.allowed(flat))
    inside, outside = base[out], flat[out]
    for _ in range(_HALVINGS if len(out) else 0):
        middle = (inside + outside) / 2
        is_allowed = primitives.allowed(middle)[:, None]
        inside, outside = (
            np.where(is_allowed, middle, inside),
            np.where(is_allowed, outside, middle),
        )
    flat[out] = inside
    # Bounds make many trials the same, and each may cost a whole simulation.
    keyed = np.c_[origin.repeat(count), flat]
    _, firsts, inverse = np.unique(keyed, axis=0, return_index=True, return_inverse=True)
    values = value(flat[firsts], origin.repeat(count)[firsts])[inverse.ravel()]
    return flat.reshape(trials.shape), np.where(np.isnan(values), -np.inf, values).reshape(
        -1, count
    )


def _axes(own: Mask) -> Array:
    """For each row, a unit step along each of its own columns, and zeros where it has fewer."""
    places = np.where(own, own.cumsum(axis=1), 0)
    return (places[:, None] == np.arange(1, places.max() + 1)[:, None]).astype(float)


def _sizes(system: System, y: Array) -> Array:
    return system.local_scales(y) + 1e-300
