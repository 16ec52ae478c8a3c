"""The most likely states and shocks, given the parameters, by the iterated Kalman smoother.

    x[t+1] = f(x[t], u[t], e[t]),    log y[i] = log h[i](x, u, e) + N(0, R[i]),    e[t] ~ N(0, I)

Both equations are made linear along a trial path, and the smoother of that linear model gives the
next one. This is the Gauss-Newton method for the mode of e. A trial path need not obey the
transitions, so it survives catches that would end a stock which had no luck.
"""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.dynamics import Dynamics, within_year
from fishwars.analyses.fit.kalman import Smoothed, smoothed
from fishwars.model.parts import Shock
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

_TOLERANCE = 1e-7  # of a step, as a share of each state's size
_MOST_STEPS = 30  # a path that settles at all does so in 3 to 15
_TO_BOUND = 0.7  # the share of the way to the end of a state's range that one step may go


class Smoother:
    """A path is shaped (candidates, years, states and then shocks).

    It ends with the last year that an observation depends on. Observations are numbered series by
    series, and `logs` has their logarithms.
    """

    def __init__(
        self, scenario: Scenario, series: Series, dynamics: Dynamics, shocks: Sequence[Shock]
    ) -> None:
        game, self.dynamics, self.count = scenario.game, dynamics, len(scenario.game.states)
        draws = [sp.Symbol(f"({shock.name})", real=True) for shock in shocks]
        drawn = {shock.symbol: _at(shock, e) for shock, e in zip(shocks, draws, strict=True)}
        declared = game.transitions | game.random_transitions
        self._step = dynamics.program((declared[n].xreplace(drawn) for n in game.states), draws)
        self._observed = []
        for name, values in series.observed.items():
            years = np.flatnonzero(~np.isnan(values))
            prediction = game.random_outputs.get(name, game[name]).xreplace(drawn)
            program = dynamics.program([prediction], draws)
            self._observed.append((program, years, series.timing[name][years]))
        self._dates, self._timing = (np.concatenate([o[k] for o in self._observed]) for k in (1, 2))
        self.logs = np.log(np.concatenate([y[~np.isnan(y)] for y in series.observed.values()]))
        self.years = np.arange(int(np.ceil(self._dates + self._timing).max()) + 1)
        order = np.argsort(self._timing, kind="stable")
        self._by_year = [order[self._dates[order] == year].tolist() for year in self.years]
        self.is_first = self._dates + self._timing == 0  # seen before any shock has moved a state
        self._ends = np.array([scenario.range_of(s) for s in game.states.values()]).reshape(-1, 2).T
        self.size = self.count + len(draws)

    def solved(self, path: Array, values: Array, variances: Array) -> tuple[Array, Array]:
        """The innovations and their variances, or NaN. The trial `path` moves to the mode."""
        path[:, 0, : self.count], step = self.dynamics.first_states(values), np.zeros_like(path)
        v, F = np.full((2, *variances.shape), np.nan)
        at = np.arange(len(values))
        for _ in range(_MOST_STEPS):
            found, move = self.step(path[at], values[at], variances[at])
            # A step that leads where the model is undefined is taken back by half.
            is_lost = ~np.isfinite(move).all(axis=(1, 2), keepdims=True)
            sizes = np.abs(path[at]).max(axis=1, keepdims=True)
            sizes[..., self.count :] = 1
            is_done = (np.abs(move) <= _TOLERANCE * sizes).all(axis=(1, 2))
            v[at[is_done]], F[at[is_done]] = (
                found.innovations.T[is_done],
                found.variances.T[is_done],
            )
            step[at] = np.where(is_lost, step[at] / 2, self.limited(path[at], move))
            path[at] += np.where(is_lost, -step[at], step[at])
            if not len(at := at[~is_done & step[at].any(axis=(1, 2))]):
                break
        return v, F

    def step(self, path: Array, values: Array, variances: Array) -> tuple[Smoothed, Array]:
        """The linear model along `path`, smoothed, and the change of path that it asks for."""
        count, shocks = self.count, path[..., self.count :]
        table = self.dynamics.linearised(self._step, path, values, self.years)
        table[:, -1] = 0  # nothing that is observed follows the last year
        G, d = table[..., :-1], table[..., -1]
        d[:, :-1] -= path[:, 1:, :count]
        d -= np.einsum("ctij,ctj->cti", G[..., count:], shocks)
        blocks = []
        for program, years, timing in self._observed:
            at = np.concatenate(
                [within_year(path[..., :count], years, timing), shocks[:, years]], -1
            )
            blocks.append(self.dynamics.linearised(program, at, values, years)[:, :, 0])
        table = np.concatenate(blocks, axis=1)
        z, y = table[..., :-1] / table[..., -1:], self.logs - np.log(table[..., -1])
        y += np.einsum("coj,coj->co", z[..., count:], shocks[:, self._dates])
        if self._timing.any():  # that share of what is seen is next year's states
            ahead = self._timing[:, None] * z[..., :count]
            z[..., :count] -= ahead
            z += np.einsum("coi,coij->coj", ahead, G[:, self._dates])
            y -= np.einsum("coi,coi->co", ahead, d[:, self._dates])
        G, d, z, y, R = (np.moveaxis(each, 0, -1).copy() for each in (G, d, z, y, variances))
        found = smoothed(G, d, z, y, R, self._by_year)
        move = np.moveaxis(found.means, -1, 0).copy()
        move[..., count:] -= shocks
        return found, move

    def limited(self, path: Array, move: Array) -> Array:
        """The `move`, kept inside the states' ranges."""
        lowest, highest = (_TO_BOUND * (end - path[..., : self.count]) for end in self._ends)
        move[..., : self.count] = np.clip(move[..., : self.count], lowest, highest)
        return move

    def continued(self, path: Array, values: Array, shocks: Array) -> Array:
        """The states of `path`, and of the further years that have these `shocks`."""
        states, point = [path[..., : self.count]], path[:, -1:]
        for year, later in enumerate(shocks.swapaxes(0, 1), self.years[-1]):
            states.append(
                self.dynamics.linearised(self._step, point, values, np.array([year]))[..., -1]
            )
            point = np.concatenate([states[-1], later[:, None]], axis=-1)
        return np.concatenate(states, axis=1)

    def first_trial(self, values: Array) -> Array:
        """The path with no shocks, kept from falling below its start, where a stock is safe."""
        states = self.dynamics.states(values)[:, self.years]
        states = np.where(np.isfinite(states) & (states < self._ends[1]), states, states[:, :1])
        path = np.zeros((*states.shape[:2], self.size))
        path[..., : self.count] = np.maximum(states, states[:, :1])
        return path


def _at(shock: Shock, draw: sp.Symbol) -> sp.Expr:
    """A discrete shock is taken as normal, with its own mean and variance."""
    if not shock.values:
        return shock.at(draw)
    pairs = zip(shock.values, shock.chances, strict=True)
    return shock.mean + sp.sqrt(sp.Add(*(c * (x - shock.mean) ** 2 for x, c in pairs))) * draw
