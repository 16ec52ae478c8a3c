"""How well the data determine the estimates: by rank, by profile likelihood and by bootstrap."""

import numpy as np

from fishwars.analyses.fit.likelihood import MOST_NUMBERS_AT_ONCE, Likelihood
from fishwars.analyses.fit.search import descend
from fishwars.numerics.arrays import Array, Mask

CRITICAL = 3.84  # the 95% point of chi-squared with one degree of freedom
FAR = 10  # a likelihood is flat if an estimate can be off by this factor within CRITICAL
_PROFILE_STEPS = 16  # short enough for each fit to start near its optimum


def unidentified(likelihood: Likelihood, best: Array) -> Mask:
    """The unknowns that take part in a change which moves no prediction at all."""
    jacobian = likelihood.jacobian(best[None])[0, : likelihood.count]
    _, singular, right = np.linalg.svd(jacobian, full_matrices=False)
    idle = right[singular < 1e-6]
    return np.sqrt((idle**2).sum(axis=0)) > 1e-3


def flat_sides(likelihood: Likelihood, optima: Array, deviances: Array) -> Mask:
    """For (down, up) and each unknown: whether its profile stays within CRITICAL that FAR."""
    best, size = optima[0], optima.shape[1]
    directions = np.vstack([-np.eye(size), np.eye(size)])
    held = directions != 0
    stride = directions * np.log(FAR) / _PROFILE_STEPS
    free = before = np.tile(best, (2 * size, 1))
    flat = np.ones(2 * size, dtype=bool)
    for _ in range(_PROFILE_STEPS):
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
    """The estimates from `samples` data sets, made by drawing each series' residuals anew.

    Also how many of these fits did not converge.
    """
    count, groups, weights = likelihood.count, likelihood.groups, likelihood.weights
    residuals = likelihood.residuals(best[None])[0, :count]
    inflation = np.sqrt(count / (count - len(best)))  # residuals are smaller than errors
    logs = np.tile(likelihood.logs - residuals, (samples, 1))
    for group in np.unique(groups):
        own = (residuals / weights)[groups == group]
        drawn = random.choice(own - own.mean(), (samples, len(own)))
        logs[:, groups == group] += inflation * drawn * weights[groups == group]
    batches = np.array_split(logs, min(samples, -(-logs.size * len(best) // MOST_NUMBERS_AT_ONCE)))
    fits = [descend(likelihood, np.tile(best, (len(b), 1)), b, tolerance=1e-5) for b in batches]
    return likelihood.values(np.vstack([fit[0] for fit in fits])), sum(fit[2] for fit in fits)
