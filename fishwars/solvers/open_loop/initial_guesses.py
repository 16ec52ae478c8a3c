"""Initial guesses for a path, each near a different kind of local optimum.

Harvesting now makes the stock worth less later, which justifies harvesting now. Waiting justifies
waiting in the same way. So the solver also starts from myopic play, from little harvesting, and
from random pulses. Each guess replaces the first periods of the usual one, which follows a steady
state's linear rule.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fishwars.numerics.arrays import Array, Index
from fishwars.solvers import newton
from fishwars.solvers.equations import StageGame
from fishwars.solvers.open_loop.simulation import following
from fishwars.solvers.system import System

InitialGuess = Callable[[System, Array], Array]  # from the usual guess to its new first periods
PULSES = 3  # random patterns; each costs a solve, and one is tried unless the starts disagree
_PERIODS = 16  # after which the choices of the first periods have mostly worn off
_CLOSE = 0.02  # how nearly the dynamics hold in what is only a guess


def abstaining(system: System, guess: Array) -> Array:
    """A tenth of the usual controls."""

    def play(y: Array, guessed: Array, _: Index) -> Array:
        return _scaled_controls(system, y, guessed, 0.1)

    return _played(system, _head(system, guess), play, 1)[0]


def myopic(system: System, guess: Array) -> Array:
    """Play as if the states were worth nothing."""
    return _at_given_costates(system, _head(system, guess).tobytes())[0].copy()


def pulsed(number: int) -> InitialGuess:
    """Play as if the states were worth next to nothing in some periods, and much in others."""
    return lambda system, guess: _at_given_costates(system, _head(system, guess).tobytes())[
        1 + number
    ].copy()


def heading_for(steady: Array) -> InitialGuess:
    """Straight to a steady state, whatever the dynamics: over a threshold that no rule crosses."""

    def initial_guess(system: System, guess: Array) -> Array:
        head = np.repeat(steady[None], min(_PERIODS, len(guess)), axis=0)
        share = np.linspace(1, 0, len(head))[:, None] ** 2
        head[:, system.index.states] += share * (system.start - steady[system.index.states])
        return head

    return initial_guess


def like(plan: Array) -> InitialGuess:
    """The given periods."""
    return lambda system, guess: plan[: len(guess)]


def _head(system: System, guess: Array) -> Array:
    """The guess up to the last period that is replaced. A collapsed stock first recovers."""
    own = system.index.own_states
    sizes = np.max(np.abs(guess[:, own]) / system.scales[own], axis=1)
    return guess[: int(np.argmax(sizes >= 0.1 * sizes.max())) + _PERIODS]


def _played(
    system: System, head: Array, play: Callable[[Array, Array, Index], Array], count: int
) -> Array:
    """`count` copies of `head`, with the choices of `play` and the states that they lead to.

    `play` takes points as they stand and as guessed, and their numbers among all the copies'
    periods. All are played at once, in rounds, until each period follows from the one before.
    """
    heads, states = np.repeat(head[None], count, axis=0), system.index.states
    y, guessed, live = heads[:, -_PERIODS:], head[-_PERIODS:], np.arange(count)
    numbers = np.arange(count * _PERIODS).reshape(count, -1)[:, : len(guessed)]
    for _ in guessed:  # every round settles one more period at least
        points = np.concatenate(y[live])
        played = play(points, np.tile(guessed, (len(live), 1)), numbers[live].ravel())
        y[live] = played.reshape(len(live), *guessed.shape)
        later = following(system, y[live, :-1])
        moving = ~(np.abs(later - y[live, 1:, states]) <= _CLOSE * np.abs(later)).all(axis=(1, 2))
        live = live[moving]
        if not len(live):
            break
        y[live, 1:, states] = later[moving]
    return heads


@lru_cache(maxsize=8)  # one batch serves all these guesses, and every search of the same system
def _at_given_costates(system: System, head: bytes) -> Array:
    """The myopic and pulsed guesses: each period's equilibrium at some share of the costates."""
    index = system.index
    pulses = [
        10 ** np.random.default_rng(seed).uniform(-2, 0.5, _PERIODS) for seed in range(PULSES)
    ]
    shares = np.concatenate([np.zeros(_PERIODS), *pulses])
    solvable = np.ones(len(shares), dtype=bool)

    def play(y: Array, guessed: Array, numbers: Index) -> Array:
        share, tried, points = shares[numbers, None], solvable[numbers], y.copy()
        costates = np.copysign(system.scales[index.costates], guessed[:, index.costates])
        points[:, index.costates] = share * costates
        points[tried], solvable[numbers[tried]] = newton.solve(
            StageGame(system), system.made_feasible(points[tried])
        )
        if not solvable[numbers].all():  # for instance, where more of a control always pays
            scaled = _scaled_controls(system, y, guessed, 2 / (1 + 10 * share))
            points = np.where(solvable[numbers, None], points, scaled)
        return system.made_feasible(points)

    return _played(system, np.frombuffer(head).reshape(-1, index.size), play, 1 + PULSES)


def _scaled_controls(system: System, y: Array, guessed: Array, factor: Array | float) -> Array:
    scaled = guessed.copy()
    scaled[:, system.index.states] = y[:, system.index.states]
    scaled[:, system.index.controls] *= factor
    return system.made_feasible(scaled)
