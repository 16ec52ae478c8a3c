"""Seeded points to start searches from, and to try as deviations."""

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

_DEVIATIONS = 64  # jumps tried at each point; all of them cost about one Newton step
_MOST_CELLS = 2_000_000  # numbers in one batch of trials, which keeps it to 16 MB


def random_states(system: System, count: int, random: np.random.Generator) -> Array:
    """Points with scattered states and controls. The first is the reference point."""
    own, primitives = system.index.own_states, system.primitives
    y = np.repeat(system.reference[None], count, axis=0)
    common = 10 ** random.uniform(-2, 0.3, (count, 1))
    wide = random.random((count, 1)) < 0.15
    common = np.where(wide, 10 ** random.uniform(-5, 4, (count, 1)), common)
    common[0] = 1
    states = _scattered(
        system.scales[own] * common, primitives.lowest, primitives.highest, 0.4, random
    )
    y[1:, own] = states[1:]
    # Some controls go with the stock, as a catch does; others do not, as an effort.
    share = np.where(random.random((count, 1)) < 0.5, np.minimum(common, 1), 1)
    y[1:, system.index.controls] = random_controls(system, y, random, share)[
        1:, system.index.controls
    ]
    y[:, system.index.multipliers] *= 0.1
    y[:, len(own) : system.index.states.stop] = 0
    return system.made_feasible(y)


def random_controls(
    system: System,
    y: Array,
    random: np.random.Generator,
    share: Array | float = 1.0,
    at_bound: float = 0.0,
) -> Array:
    """`y` with its controls drawn afresh, and with the chance `at_bound` at each bound."""
    y, outcome, controls = y.copy(), system.outcome(y), system.index.controls
    sizes = system.scales[controls] * share * 10 ** random.uniform(-1.2, 0.3, (len(y), 1))
    y[:, controls] = _scattered(sizes, outcome.lower, outcome.upper, 0.6, random)
    if at_bound:
        luck = random.random(sizes.shape)
        for bound, chosen in (
            (outcome.lower, luck < at_bound),
            (outcome.upper, 1 - luck < at_bound),
        ):
            np.copyto(y[:, controls], bound, where=chosen & np.isfinite(bound))
    return y


def sampled_gains(system: System, problem: PlayerProblem, y: Array) -> Array:
    """For each point, the most that a coalition gains by a jump to other controls.

    Curvature cannot see a second, higher peak. The far-sighted value the states at their costates.
    """
    index, random = system.index, np.random.default_rng(0)
    assert problem.symbolic is not None
    if not len(problem.columns):
        return np.zeros(len(y))
    batch = max(1, _MOST_CELLS // (_DEVIATIONS * index.size))
    gains = []
    for first in range(0, len(y), batch):
        base = np.repeat(y[first : first + batch], _DEVIATIONS, axis=0)
        boldness = 10 ** random.uniform(0, 1.5, (len(base), 1))
        drawn = random_controls(system, base, random, boldness, at_bound=0.1)
        # Each trial moves one control for sure, and some others with it.
        moved = (
            random.random((len(base), len(problem.columns))) < random.random((len(base), 1)) ** 3
        )
        moved[np.arange(len(base)), np.arange(len(base)) % len(problem.columns)] = True
        trial = base.copy()
        trial[:, problem.columns] = np.where(
            moved, drawn[:, problem.columns], base[:, problem.columns]
        )
        slacks = index.program.values(trial, system.parameters)[:, index.slacks][
            :, problem.inequalities
        ]
        gain = system.payoff(problem.symbolic, trial) - system.payoff(problem.symbolic, base)
        if len(problem.states):
            moves = system.outcome(trial).next_states - system.outcome(base).next_states
            prices = base[:, index.costates][:, problem.own_costates]
            wait = 1.0 if system.conditions.is_continuous else system.discount_of(problem.symbolic)
            gain += wait * (prices * moves).sum(axis=1)
        gain = np.where((slacks >= 0).all(axis=1) & ~np.isnan(gain), gain, 0.0)
        gains.append(gain.reshape(-1, _DEVIATIONS).max(axis=1, initial=0.0))
    return np.concatenate(gains)


def _scattered(
    sizes: Array, lower: Array, upper: Array, decades: float, random: np.random.Generator
) -> Array:
    """Values about `sizes` away from the bound nearest to zero, or to either side of zero."""
    with np.errstate(invalid="ignore"):
        steps = sizes * 10 ** random.uniform(-decades, decades, sizes.shape)
        signs = np.where(
            lower >= 0, 1, np.where(upper <= 0, -1, random.choice([-1, 1], sizes.shape))
        )
        values = np.fmin(np.fmax(0.0, lower), upper) + signs * steps
        anywhere = lower + (upper - lower) * random.random(sizes.shape)
        outside = (values < lower) | (values > upper)
        values = np.where(outside & np.isfinite(anywhere), anywhere, values)
    return np.fmin(np.fmax(values, lower), upper)
