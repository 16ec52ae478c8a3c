"""The Levenberg-Marquardt method maximises many likelihoods at once.

They are those of the starts, the profiles and the bootstrap samples. SciPy's solvers take one
problem a call, and a call to the model costs the same for a thousand. `numerics.newton` seeks
roots, whereas these residuals never reach zero, and a fit must creep along flat ridges.
"""

import numpy as np

from fishwars.analyses.fit.likelihood import STIFFNESS, Likelihood
from fishwars.numerics.arrays import Array, Mask

_REACH = 40.0  # coordinates stay within a factor of 2e17 of the given values
_DECADES = (0.3, 1, 2, 4, 8)  # data may be in other units than the model's defaults
_DRAWS, _STARTS_EACH = 4000, 16  # for each width; a draw costs one simulation, a start hundreds
_PROBE = 0.05  # the share of a step over which its curvature is measured
_LONGEST_STEP = 1.5  # a factor of 4.5 in a parameter; longer steps tend to kill the stock
_STIFFER = (1e5, 1e7, 1e9)  # the penalty method: a bound that binds is met ever more closely


def descend(
    likelihood: Likelihood,
    starts: Array,
    data: Array | None = None,
    held: Mask | None = None,
    *,
    tolerance: float = 0.0,
    stiffness: float = STIFFNESS,
) -> tuple[Array, Array, int]:
    """The local optimum from each start, its deviance, and how many ran out of steps.

    Each start may have its own `data`, and coordinates that are `held` where they are.
    """
    free, (count, size) = starts.copy(), starts.shape
    data = np.broadcast_to(likelihood.data if data is None else data, (count, likelihood.count))
    tolerance = max(tolerance, likelihood.effort.tolerance)
    moving = np.ones((count, size)) if held is None else ~held
    residuals = likelihood.residuals(free, data)
    deviance = likelihood.deviance(residuals, stiffness)
    damping, idle = np.full(count, 1e-2), np.zeros(count)
    for _ in range(likelihood.effort.most_steps):
        at = np.flatnonzero(
            np.isfinite(deviance) & (idle < likelihood.effort.patience) & (damping < 1e10)
        )
        if not len(at):
            break
        weights = likelihood.variances(residuals[at], stiffness) ** -0.5
        weights /= weights[:, : likelihood.count].max(axis=1, keepdims=True)
        jacobian = likelihood.jacobian(free[at]) * weights[..., None] * moving[at, None]
        errors = likelihood.errors(residuals[at]) * weights
        # A vanishing spread would ask for endless steps in its logarithm, and stunt the others'.
        slopes = np.abs(_times(jacobian.swapaxes(1, 2), errors))
        brakes = np.sqrt(slopes)[:, None] * np.eye(size)[likelihood.noise]
        left, singular, right = np.linalg.svd(np.hstack([jacobian, brakes]), full_matrices=False)
        left = left[:, : jacobian.shape[1]]
        # What is as small as rounding error is no slope, and must move nothing.
        gain = np.where(singular > 1e-8, singular / (singular**2 + damping[at, None]), 0)
        inverse = np.einsum("cku,ck,cok->cuo", right, gain, left) * moving[at, :, None]
        step = _times(inverse, errors)
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / _LONGEST_STEP)
        # Geodesic acceleration (Transtrum and Sethna): bend the step along a curved valley.
        with np.errstate(invalid="ignore"):
            probed = residuals[at] - likelihood.residuals(free[at] + _PROBE * step, data[at])
            curve = (probed * weights / _PROBE - _times(jacobian, step)) / _PROBE
            bend = -_times(inverse, curve)
            small = np.abs(bend).max(axis=1) < np.abs(step).max(axis=1)
        step += np.where(small[:, None], bend, 0)
        trial = np.clip(free[at] + step, -_REACH, _REACH)
        trial_residuals = likelihood.residuals(trial, data[at])
        fall = deviance[at] - likelihood.deviance(trial_residuals, stiffness)
        better = fall > 0
        idle[at] = np.where(np.abs(fall) < tolerance, idle[at] + 1, np.where(better, 0, idle[at]))
        damping[at] = np.maximum(damping[at] * np.where(better, 0.2, 6), 1e-16)
        free[at[better]], residuals[at[better]] = trial[better], trial_residuals[better]
        deviance[at[better]] -= fall[better]
    return free, deviance, len(at)


def search(likelihood: Likelihood, random: np.random.Generator) -> tuple[Array, Array]:
    """Local optima with their deviances, best first; none if no candidate has a possible path.

    The starts are the best of random draws, near the given values and far from them; and then
    the same again around the best optimum.
    """
    size = likelihood.size
    optima, deviances = np.zeros((0, size)), np.zeros(0)
    centre = np.zeros(size)
    for widths in (_DECADES, _DECADES[:3]):
        chosen = [centre[None]]
        for decades in widths:
            draws = centre + np.log(10) * decades * random.uniform(-1, 1, (_DRAWS, size))
            draws, residuals = likelihood.rescaled(draws)
            chosen.append(draws[np.argsort(likelihood.deviance(residuals))[:_STARTS_EACH]])
        found, scores = _in_range(likelihood, *descend(likelihood, np.vstack(chosen))[:2])
        optima, deviances = np.vstack([optima, found]), np.concatenate([deviances, scores])
        centre = optima[deviances.argmin()]
    # Among equally good optima the one nearest to the given values comes first.
    equal = deviances <= deviances.min() + 1e-7
    order = np.lexsort((np.where(equal, np.abs(optima).sum(axis=1), deviances), ~equal))
    order = order[np.isfinite(deviances[order])]
    return optima[order], deviances[order]


def _in_range(likelihood: Likelihood, optima: Array, deviances: Array) -> tuple[Array, Array]:
    """The same, with those that overstep a bound brought back to it, or else found impossible."""

    def oversteps() -> Array:
        return likelihood.oversteps(likelihood.residuals(optima))

    for stiffness in _STIFFER:
        outside = np.flatnonzero(oversteps() > 0)
        if len(outside):
            found = descend(likelihood, optima[outside], stiffness=stiffness, tolerance=1e-6)
            optima[outside], deviances[outside] = found[:2]
    return optima, np.where(oversteps() > 1e-5, np.inf, deviances)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
