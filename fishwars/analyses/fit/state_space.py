"""The likelihood with process error: the model's shocks are integrated out by Laplace's method.

The model is made linear along its most likely path, which `smoother` finds. The Kalman filter then
gives each observation's innovation v, or error of forecast, and its variance F, so that

    -2 log L = sum of log(2π F) + v²/F.

This is Laplace's approximation with the Gauss-Newton Hessian. It is exact if the logarithms of the
observations are linear in the shocks. Each series' σ of observation is one more coordinate, and
`search.descend` becomes Fisher's method of scoring.
"""

from collections.abc import Callable, Sequence

import numpy as np
import sympy as sp
from scipy.spatial.distance import cdist

from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.likelihood import MOST_NUMBERS_AT_ONCE, STIFFNESS, Effort, Likelihood
from fishwars.analyses.fit.smoother import Smoother
from fishwars.model.errors import InputError
from fishwars.model.parts import Shock
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

# The first states are known, so a first observation that an estimate can meet exactly would make
# the likelihood grow without end as its σ fell. This is the least σ of such an observation.
FIRST_SIGMA = 0.05
_USUAL_SIGMA, _LEAST_SIGMA = 0.1, 1e-5  # at the coordinate 0; and one that keeps F clear of zero
_VANISHED = -3.0  # the coordinate of a spread that is a twentieth of its usual size
_NUDGE, _NUDGED_STEPS = 1e-6, 3  # for differences; the smoother follows a nudge in a few steps
_NEAR, _MOST_RECENT = 2.0, 1500  # a step of the search, and three for each bootstrap sample
_SMOOTHED, _STARTS = 48, 3  # of a batch of random draws, those that are smoothed, and then kept


def likelihood_of(scenario: Scenario, series: Series, unknowns: Sequence[str]) -> Likelihood:
    """With process error, if a shock whose spread is estimated or above zero bears on the data."""
    game = scenario.game
    outputs = [game.random_outputs[n] for n in series.observed if n in game.random_outputs]
    random = sp.Tuple(*game.random_transitions.values(), *outputs)
    shocks = [shock for shock in game.shocks.values() if random.has(shock.symbol)]
    for name in game.regime_states:
        raise InputError(f"`fit` cannot estimate hidden regimes, and {name} is a Markov chain.")
    spreads = [gap for s in shocks for gap in [x - s.values[0] for x in s.values] or [s.spread]]
    named = {symbol.name for symbol in sp.Tuple(*spreads).free_symbols}.intersection(unknowns)
    if not named and not any(scenario.substitute(spread) != 0 for spread in spreads):
        return Likelihood(scenario, series, unknowns)
    return StateSpace(
        scenario, series, unknowns, shocks, named - {s.name for s in random.free_symbols}
    )


class StateSpace(Likelihood):
    """Residuals are the innovations v, then -log F, and then each observation's weight.

    The `data` are those weights. `spreads` are the unknowns that only set the size of a shock.
    """

    # Steps are dear, the smoother's error shows below 1e-5, and shocks let a stock survive leaps.
    effort = Effort(
        tolerance=1e-5, sample_tolerance=1e-2, patience=2, most_steps=50, profile_steps=4
    )

    def __init__(
        self,
        scenario: Scenario,
        series: Series,
        unknowns: Sequence[str],
        shocks: Sequence[Shock],
        spreads: set[str],
    ) -> None:
        super().__init__(scenario, series, unknowns)
        game, self._without_shocks = scenario.game, Likelihood(scenario, series, unknowns)
        self.shocks, self.spreads = shocks, spreads
        self.smoother = Smoother(scenario, series, self.dynamics, shocks)
        self.size, self.data = len(unknowns) + len(series.observed), np.ones(self.count)
        self.informative, self.influential = slice(None), self.influential - spreads
        self.noise = [*map(self.unknowns.index, spreads), *range(len(unknowns), self.size)]
        self._later = len(series.years) - self.smoother.years[-1]
        starts = {
            game[n]: game[n] if n in unknowns else 0 if n in scenario.chosen_start else s.initial
            for n, s in game.states.items()
        }
        sought = [game[name] for name in unknowns]
        is_free = np.array([sp.S(game[n].xreplace(starts)).has(*sought) for n in series.observed])
        self.is_floored = self.smoother.is_first & is_free[self.groups]
        self._floors = np.maximum(self._least[self.groups], FIRST_SIGMA**2 * self.is_floored)
        width = (self.size + 1) * (len(series.years) + self.count) * self.smoother.size**2
        self._batch = max(1, MOST_NUMBERS_AT_ONCE // width)
        self._remembered = min(_MOST_RECENT, self._batch * self.size)
        shapes = (0, self.size), (0, len(self.smoother.years), self.smoother.size), (0,)
        self._recent = [np.zeros(shape) for shape in shapes]  # coordinates, paths and deviances

    def sigmas(self, free: Array) -> Array:
        """Each series' standard deviation of observation."""
        sigmas = np.hypot(_USUAL_SIGMA * np.exp(free[..., len(self.unknowns) :]), _LEAST_SIGMA)
        return np.maximum(sigmas, np.sqrt(self._least))

    def paths(self, free: Array, random: np.random.Generator | None = None) -> Array:
        """The most likely states. With `random`, the last ones are drawn, given the data."""

        def states(free: Array) -> Array:
            smoother, (values, variances) = self.smoother, self._arguments(free)
            path = self._solved(free)[0]
            shocks = np.zeros((len(free), self._later, len(self.shocks)))
            if random:
                covariances = smoother.step(path, values, variances)[0].last_covariance
                sizes, axes = np.linalg.eigh(np.nan_to_num(covariances.T))
                draws = np.sqrt(sizes.clip(0)) * random.standard_normal(sizes.shape)
                move = np.einsum("cij,cj->ci", axes, draws)[:, None]
                path[:, -1:] += smoother.limited(path[:, -1:], move)
                random.standard_normal(out=shocks)
            return smoother.continued(path, values, shocks)

        return self._batched(states, free)

    def smoothed(self, best: Array) -> tuple[Array, Array]:
        """The most likely draws behind the shocks, by year, and the innovations."""
        with np.errstate(all="ignore"):
            path, innovations, _ = self._solved(best[None])
        return path[0, :, self.smoother.count :], innovations[0]

    def residuals(self, free: Array, data: Array | None = None) -> Array:
        def table(free: Array) -> Array:
            path, v, F = self._solved(free)
            states, years = path[..., : self.smoother.count], self.smoother.years
            slacks = self.dynamics.evaluate(self._slacks, states, self.values(free), years)
            return np.where(
                np.logical_and.reduce(slacks >= 0, (1, 2))[:, None], np.c_[v, -np.log(F)], np.nan
            )

        weights = np.broadcast_to(self.data if data is None else data, (len(free), self.count))
        return np.hstack([self._batched(table, free), weights])

    def jacobian(self, free: Array) -> Array:
        def differences(free: Array) -> Array:
            smoother, nudges = self.smoother, _NUDGE * np.eye(self.size + 1, self.size, -1)
            path = self._solved(free)[0].repeat(len(nudges), axis=0)
            values, variances = self._arguments((free[:, None] + nudges).reshape(-1, self.size))
            path[:, 0, : smoother.count] = self.dynamics.first_states(values)
            for _ in range(_NUDGED_STEPS):
                found, move = smoother.step(path, values, variances)
                path += move
            rows = np.r_[-found.innovations, np.log(found.variances), 0 * found.variances]
            rows = rows.reshape(-1, len(free), len(nudges)).swapaxes(0, 1)
            return (rows[..., 1:] - rows[..., :1]) / _NUDGE

        return np.nan_to_num(self._batched(differences, free), nan=0, posinf=0, neginf=0)

    def errors(self, residuals: Array) -> Array:
        v, precision, weights = np.split(residuals, 3, axis=1)
        return np.hstack([v, v**2 * np.exp(precision) - 1, 0 * weights])

    def variances(self, residuals: Array, stiffness: float = STIFFNESS) -> Array:
        _, precision, weights = np.split(residuals, 3, axis=1)
        return np.hstack([np.exp(-precision) / weights, 2 / weights, np.ones_like(weights)])

    def deviance(self, residuals: Array, stiffness: float = STIFFNESS) -> Array:
        v, precision, weights = np.split(residuals, 3, axis=1)
        total = (weights * (np.log(2 * np.pi) - precision + v**2 * np.exp(precision))).sum(axis=1)
        return np.where(np.isfinite(total), total, np.inf)

    def oversteps(self, residuals: Array) -> Array:
        return np.zeros(len(residuals))

    def rescaled(self, free: Array) -> tuple[Array, Array]:
        """Smoothing is dear, so the fit with no shocks picks those that are worth it."""
        free, residuals = self._without_shocks.rescaled(free)
        free = free[np.argsort(self._without_shocks.deviance(residuals))[:_SMOOTHED]]
        free[:, self.noise] = 0
        free[:, len(self.unknowns) :] = np.resize([0, -1, 1], len(free))[:, None]
        residuals = self.residuals(free)
        best = np.argsort(self.deviance(residuals))[:_STARTS]
        return free[best], residuals[best]

    def resampled(
        self, best: Array, samples: int, random: np.random.Generator
    ) -> tuple[Array, Array]:
        """Newton and Raftery's weighted likelihood bootstrap.

        New data cannot be simulated: with other shocks, the recorded catches might end the stock.
        """
        start = best.copy()  # from a spread that has vanished, no search would find its way back
        start[self.noise] = np.where(best[self.noise] < _VANISHED, -1, best[self.noise])
        return start, self.count * random.dirichlet(np.ones(self.count), samples)

    def _solved(self, free: Array) -> tuple[Array, Array, Array]:
        """The paths, v and F. Each starts from the path of a recent candidate, if one is near."""
        values, variances = self._arguments(free)
        known, paths, deviances = self._recent
        path = np.empty((len(free), *paths.shape[1:]))
        distances = cdist(free, known, "chebyshev")
        if (is_near := distances.min(axis=1, initial=np.inf) < _NEAR).any():
            path[is_near] = paths[distances[is_near].argmin(axis=1)]
        if not is_near.all():
            path[~is_near] = self.smoother.first_trial(values[~is_near])
        v, F = self.smoother.solved(path, values, variances)
        deviance = (np.log(F) + v**2 / F).sum(axis=1)
        if (is_found := np.isfinite(deviance)).any():
            pairs = zip((free, path, deviance), (known, paths, deviances), strict=True)
            joined = [np.concatenate([new[is_found], old]) for new, old in pairs]
            kept = np.union1d(np.arange(len(joined[0]))[: self._remembered], joined[2].argmin())
            self._recent = [each[kept] for each in joined]  # the latest, and the best so far
        return path, v, F

    def _arguments(self, free: Array) -> tuple[Array, Array]:
        variances = np.maximum(self.sigmas(free)[:, self.groups] ** 2, self._floors)
        return self.values(free), variances * self.weights**2

    def _batched(self, function: Callable[[Array], Array], free: Array) -> Array:
        with np.errstate(all="ignore"):
            batches = np.array_split(free, -(-len(free) // self._batch))
            return np.concatenate([function(batch) for batch in batches])
