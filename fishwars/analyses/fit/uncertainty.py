"""How well the data determine the estimates: by rank, by profile likelihood and by bootstrap."""

import numpy as np

from fishwars.analyses.fit.likelihood import MOST_NUMBERS_AT_ONCE, Likelihood
from fishwars.analyses.fit.search import descend
from fishwars.numerics.arrays import Array, Mask

CRITICAL = 3.84  # the 95% point of chi-squared with one degree of freedom
FAR = 10  # a likelihood is flat if an estimate can be off by this factor within CRITICAL


def unidentified(likelihood: Likelihood, best: Array) -> Mask:
    """The unknowns that take part in a change which moves no prediction at all."""
    jacobian = likelihood.jacobian(best[None])[0, likelihood.informative]
    _, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    idle = right[singular < 1e-6]
    return np.sqrt((idle**2).sum(axis=0))[: len(likelihood.unknowns)] > 1e-3


def flat_sides(likelihood: Likelihood, optima: Array, deviances: Array) -> Mask:
    """For (down, up) and each unknown: whether its profile stays within CRITICAL that FAR."""
    best, size = optima[0], len(likelihood.unknowns)
    directions = np.vstack([sign * np.eye(size, len(best)) for sign in (-1, 1)])
    held = directions != 0
    stride = directions * np.log(FAR) / likelihood.effort.profile_steps
    free = before = np.tile(best, (2 * size, 1))
    flat = np.ones(2 * size, dtype=bool)
    for _ in range(likelihood.effort.profile_steps):
        at = np.flatnonzero(flat)
        if not len(at):
            break
        # A step in one unknown alone may kill the stock: also try along the last step.
        straight = free[at] + stride[at]
        starts = np.vstack([straight, np.where(held[at], straight, 2 * free[at] - before[at])])
        found, scores, _ = descend(
            likelihood, starts, held=np.tile(held[at], (2, 1)), tolerance=1e-3
        )
        pick = scores.reshape(2, -1).argmin(axis=0) * len(at) + np.arange(len(at))
        before, free = free, free.copy()
        free[at], flat[at] = found[pick], scores[pick] < deviances[0] + CRITICAL
    rivals = optima[deviances < deviances[0] + CRITICAL] - best
    return (flat | (rivals @ directions.T > np.log(FAR)).any(axis=0)).reshape(2, size)


def bootstrap(
    likelihood: Likelihood, best: Array, samples: int, random: np.random.Generator
) -> tuple[Array, int]:
    """The coordinates of the fits to `samples` new sets of data, and how many did not converge."""
    start, data = likelihood.resampled(best, samples, random)
    batches = np.array_split(data, min(samples, -(-data.size * len(best) // MOST_NUMBERS_AT_ONCE)))
    tolerance = likelihood.effort.sample_tolerance
    fits = [
        descend(likelihood, np.tile(start, (len(b), 1)), b, tolerance=tolerance) for b in batches
    ]
    return np.vstack([fit[0] for fit in fits]), sum(fit[2] for fit in fits)
