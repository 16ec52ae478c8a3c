"""Large deviations within one period, since curvature cannot see a second, higher peak.

    gain = max over u of payoff(x, u) + rho lambda' transition(x, u), less that of the choice made

The maximum is taken over a grid of the coalition's own controls, which is refined around its best
point away from the choice made, and over scattered changes to a few controls at a time.
"""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.followers import followers_of, own_controls
from fishwars.solvers.sampling import Ranges, random_controls
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

MOST_CONTROLS = 3  # with more, the grid is too thin to count as one
_SCATTERED = 64  # changes tried at each point; all of them cost about one Newton step
_FEWEST, _MOST = 64, 4096  # nodes of the grid at each point, as the number of points allows
_MOST_CELLS = 1_000_000  # numbers in one batch of trials, which keeps it to 8 MB
_SOLVING = 32  # how much more a trial costs where followers reply to it
_SAME_PEAK = 0.02  # of the controls' ranges
_ZOOMS = 2  # each makes the grid of one control 32 times finer


def best_jumps(system: System, problem: PlayerProblem, y: Array) -> tuple[Array, Array]:
    """For each point, the most that a coalition gains by other controls, and the point with them.

    The far-sighted value the states at their costates. A leader's followers reply, if they are
    myopic; otherwise its jumps cannot be tried one period at a time.
    """
    assert problem.symbolic is not None
    leads = problem.symbolic.coalition.leads
    if not len(own_controls(system, problem)) or (leads and followers_of(system) is None):
        return np.zeros(len(y)), y
    affordable = _MOST_CELLS // (system.index.size * len(system.index.problems))
    nodes = int(np.clip(affordable // (len(y) * _SOLVING**leads), _FEWEST, _MOST))
    batch = max(1, _MOST_CELLS // (nodes * system.index.size))
    searches = [_Search(system, problem, y[k : k + batch]) for k in range(0, len(y), batch)]
    for search in searches:
        search.on_a_grid(nodes)
        search.scattered()
    return np.concatenate([s.gains for s in searches]), np.concatenate([s.best for s in searches])


class _Search:
    """Trials have the shape (points, trials, controls)."""

    def __init__(self, system: System, problem: PlayerProblem, y: Array) -> None:
        self.system, self.problem, self.y = system, problem, y
        self.columns, self.random = own_controls(system, problem), np.random.default_rng(0)
        self.own, self.gains, self.best = self._worth(y), np.zeros(len(y)), y.copy()

    def on_a_grid(self, nodes: int) -> None:
        system, count = self.system, len(self.columns)
        outcome, own = system.outcome(self.y), self.columns - system.index.controls.start
        lower, upper = outcome.lower[:, None, own], outcome.upper[:, None, own]
        ranges = Ranges(lower, upper, system.scales[self.columns])
        made, rows = ranges.shares(self.y[:, None, self.columns]), np.arange(len(self.y))
        centre, width = np.full_like(made, 0.5), 0.55  # so that some trials lie on the bounds
        for size in (nodes, *[_FEWEST] * _ZOOMS):
            even = np.linspace(-1, 1, size)[:, None]
            offsets = even if count == 1 else self.random.uniform(-1, 1, (size, count))
            shares = np.clip(centre + width * offsets, 0, 1)
            gains = self._tried(ranges.controls(shares))
            gains[np.abs(shares - made).max(axis=-1) < _SAME_PEAK] = -np.inf
            centre, width = (
                shares[rows, gains.argmax(axis=1), None],
                2 * width / size ** (1 / count),
            )

    def scattered(self) -> None:
        """Each trial moves one control for sure, and some others with it."""
        random, count = self.random, len(self.columns)
        base = np.repeat(self.y, _SCATTERED, axis=0)
        boldness = 10 ** random.uniform(0, 1.5, (len(base), 1))
        drawn = random_controls(self.system, base, random, boldness, at_bound=0.1)
        moved = random.random((len(base), count)) < random.random((len(base), 1)) ** 3
        moved[np.arange(len(base)), np.arange(len(base)) % count] = True
        controls = np.where(moved, drawn[:, self.columns], base[:, self.columns])
        self._tried(controls.reshape(len(self.y), _SCATTERED, count))

    def _tried(self, controls: Array) -> Array:
        """The gain of each trial, which is minus infinity if it is not allowed."""
        system, problem, shape = self.system, self.problem, controls.shape[:2]
        assert problem.symbolic is not None
        trials = np.repeat(self.y, shape[1], axis=0)
        trials[:, self.columns] = controls.reshape(len(trials), -1)
        if problem.symbolic.coalition.leads and (followers := followers_of(system)):
            trials = followers.replies(trials)
        slacks = system.index.program.values(trials, system.parameters)[:, system.index.slacks]
        allowed = (slacks[:, problem.inequalities] >= 0).all(axis=1).reshape(shape)
        gains = self._worth(trials).reshape(shape) - self.own[:, None]
        gains = np.where(allowed & ~np.isnan(gains), gains, -np.inf)
        best = np.arange(shape[0]) * shape[1] + gains.argmax(axis=1)
        better = gains.ravel()[best] > self.gains
        self.gains[better], self.best[better] = gains.ravel()[best[better]], trials[best[better]]
        return gains

    def _worth(self, y: Array) -> Array:
        system, problem = self.system, self.problem
        assert problem.symbolic is not None
        outcome = system.outcome(y)
        worth = outcome.payoffs[:, system.members(problem.symbolic)].sum(axis=1)
        if len(problem.states):
            costates = y[:, system.index.costates][:, problem.own_costates]
            wait = 1.0 if system.conditions.is_continuous else system.discount_of(problem.symbolic)
            worth += wait * (costates * outcome.next_states).sum(1)
        return worth
