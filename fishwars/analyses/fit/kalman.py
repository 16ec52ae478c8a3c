"""The Kalman filter and smoother of many linear models at once (Durbin and Koopman).

In year t the unknown is s[t] = (x[t], e[t]): the states, and that year's shocks e ~ N(0, I). Then

    x[0] = 0,    x[t+1] = G[t] s[t] + d[t],    y[i] = z[i]·s[year of i] + N(0, R[i]).

Observations are taken one at a time, so no matrix is inverted. The models run along the last axis
of every array, which makes NumPy quick although the matrices are tiny.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fishwars.numerics.arrays import Array


class Smoothed(NamedTuple):
    innovations: Array  # each observation less its forecast from all the earlier ones
    variances: Array  # of those
    means: Array  # of s in each year, given all the observations
    last_covariance: Array  # of s in the last year


def smoothed(
    G: Array, d: Array, z: Array, y: Array, R: Array, by_year: Sequence[Sequence[int]]
) -> Smoothed:
    """`by_year` has the numbers of each year's observations. The last year's G and d are idle."""
    years, count, size, models = G.shape
    means, covariances = np.zeros((years, size, models)), np.zeros((years, size, size, models))
    covariances[:, range(count, size), range(count, size)] = 1
    v, F, gains = np.empty_like(y), np.empty_like(y), np.empty_like(z)
    for year, seen in enumerate(by_year):
        a, P = means[year], covariances[year]
        for i in seen:
            Pz = np.einsum("ijm,jm->im", P, z[i])
            F[i] = np.einsum("im,im->m", z[i], Pz) + R[i]
            v[i] = y[i] - np.einsum("im,im->m", z[i], a)
            gains[i] = gain = Pz / F[i]
            a, P = a + gain * v[i], P - gain[:, None] * Pz
        if year + 1 < years:
            means[year + 1, :count] = np.einsum("ijm,jm->im", G[year], a) + d[year]
            GP = np.einsum("ijm,jkm->ikm", G[year], P)
            covariances[year + 1, :count, :count] = np.einsum("ikm,jkm->ijm", GP, G[year])
            # Rounding would make it lopsided, and an unstable model would magnify that.
            covariances[year + 1] = (
                covariances[year + 1] + covariances[year + 1].swapaxes(0, 1)
            ) / 2
    r, scaled = np.zeros_like(means), v / F
    for year in reversed(range(years)):
        for i in reversed(by_year[year]):
            r[year] += z[i] * (scaled[i] - np.einsum("im,im->m", gains[i], r[year]))
        if year:
            r[year - 1] = np.einsum("ijm,im->jm", G[year - 1], r[year, :count])
    return Smoothed(v, F, means + np.einsum("tijm,tjm->tim", covariances, r), P)
