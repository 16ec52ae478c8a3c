"""An initial guess from dynamic programming on a coarse grid, which sees past local optima.

    V(x) = max over u of payoff(x, u) + rho V(transition(x, u))

is solved by modified policy iteration, with V interpolated linearly and u drawn at random. It
serves one maximiser and few states, where pulse harvesting gives more peaks than starts can try.
"""

from itertools import product

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.open_loop.simulation import following
from fishwars.solvers.sampling import random_controls
from fishwars.solvers.system import System

_NODES = {1: 300, 2: 36, 3: 11}  # along each axis, by the number of states
_CHOICES = 160  # draws of the controls at each node; Newton steps refine the plan afterwards
_ROUNDS = 15  # improvements of the policy, which settles in a few
_EVALUATIONS = 20  # Bellman steps under each policy; they cost far less than an improvement
_HIGHEST_DISCOUNT = 0.99  # so that the rounds converge where there is no discounting


def suits_a_grid(system: System) -> bool:
    return len(system.conditions.problems) == 1 and system.index.states.stop in _NODES


def by_grid(system: System, guess: Array) -> Array:
    grid = _Grid(system, guess)
    payoffs, corners, shares = grid.outcomes(grid.choices(grid.points(), _CHOICES))
    discount, nodes = min(system.discount, _HIGHEST_DISCOUNT), np.arange(len(payoffs))
    value = np.zeros(len(nodes))
    for _ in range(_ROUNDS):
        best = (payoffs + discount * (value[corners] * shares).sum(axis=-1)).argmax(axis=1)
        earned, near, weight = (part[nodes, best] for part in (payoffs, corners, shares))
        for _ in range(_EVALUATIONS):
            value = earned + discount * (value[near] * weight).sum(axis=-1)
    y = guess.copy()
    for t in range(len(y)):
        if t:
            y[t, system.index.states] = following(system, y[t - 1])
        choices = grid.choices(y[t : t + 1], 4 * _CHOICES)
        payoffs, corners, shares = grid.outcomes(choices)
        y[t] = choices[0, (payoffs + discount * (value[corners] * shares).sum(axis=-1)).argmax()]
    return y


def value_by_grid(system: System, periods: int, finite: bool) -> float:
    """What the grid's plan really earns, so the optimum earns no less; NaN if it cannot be told."""
    if not finite:
        periods = int(np.log(1e-7) / np.log(min(system.discount, _HIGHEST_DISCOUNT)))
    guess = np.repeat(system.reference[None], periods, axis=0)
    guess[0, system.index.states] = system.start
    y = by_grid(system, guess)
    if not system.primitives.allowed(y[:, system.index.primal]).all() or (
        system.discount > _HIGHEST_DISCOUNT and not finite
    ):
        return np.nan
    return float(system.discount ** np.arange(periods) @ system.outcome(y).payoffs.sum(axis=1))


class _Grid:
    def __init__(self, system: System, guess: Array) -> None:
        self.system, states = system, system.index.states
        self.count = _NODES[states.stop]
        reach = 1.2 * np.maximum(system.scales[states], np.abs(guess[:, states]).max(axis=0))
        self.lowest = np.maximum(system.primitives.lowest, -reach)
        self.width = (np.minimum(system.primitives.highest, reach) - self.lowest) / (self.count - 1)
        self.worst = -1e3 * system.payoff_scales.sum()

    def points(self) -> Array:
        steps = np.array(list(product(range(self.count), repeat=len(self.width))))
        y = np.repeat(self.system.reference[None], len(steps), axis=0)
        y[:, self.system.index.states] = self.lowest + np.maximum(steps, 1e-3) * self.width
        return y

    def choices(self, y: Array, count: int) -> Array:
        """Each point with `count` draws of its controls, many of them at a bound."""
        random = np.random.default_rng(0)
        boldness = 10 ** random.uniform(-0.3, 1.2, (len(y) * count, 1))
        drawn = random_controls(self.system, np.repeat(y, count, axis=0), random, boldness, 0.25)
        return drawn.reshape(len(y), count, -1)

    def outcomes(self, choices: Array) -> tuple[Array, np.ndarray, Array]:
        """Payoffs, and the nodes and weights that interpolate the next states."""
        system, shape = self.system, choices.shape[:2]
        points = choices.reshape(-1, system.index.size)[:, system.index.primal]
        outcome, allowed = system.primitives(points), system.primitives.allowed(points)
        payoffs = np.where(allowed, outcome.payoffs.sum(axis=1), self.worst)
        place = np.nan_to_num((outcome.next_states - self.lowest) / self.width)
        place = np.clip(place, 0, self.count - 1 - 1e-9)
        offsets = np.array(list(product((0, 1), repeat=len(self.width))))
        strides = self.count ** np.arange(len(self.width))[::-1]
        corners = (place.astype(int) @ strides)[:, None] + offsets @ strides
        shares = np.where(offsets, place[:, None] % 1, 1 - place[:, None] % 1).prod(axis=-1)
        return payoffs.reshape(shape), corners.reshape(*shape, -1), shares.reshape(*shape, -1)
