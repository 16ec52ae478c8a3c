"""Ways to set out on a path, each near a different kind of local optimum.

Fishing now makes fish worth less later, which justifies fishing now; so does waiting justify
waiting. The openings are the extremes, and mixtures of them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.equations import StageGame
from fishwars.solvers.open_loop.simulation import following
from fishwars.solvers.system import System

InitialGuess = Callable[[System, Array], Array]  # from a usual guess to its first periods, changed
_PERIODS = 16
_CLOSE = 0.02  # it is only a guess


def abstaining(system: System, guess: Array) -> Array:
    return _played(system, guess, partial(_scaled_controls, system, factor=0.1))


def greedy(system: System, guess: Array) -> Array:
    """As the myopic would play."""
    return _priced(system, guess, np.zeros(_PERIODS))


def pulsed(seed: int) -> InitialGuess:
    """As if the states were worth next to nothing in some periods, and much in others."""

    def initial_guess(system: System, guess: Array) -> Array:
        return _priced(system, guess, 10 ** np.random.default_rng(seed).uniform(-2, 0.5, _PERIODS))

    return initial_guess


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


def _played(system: System, guess: Array, play: Callable[[Array, Array], Array]) -> Array:
    """`play` takes the periods as they stand and as guessed, and gives each one's choices.

    All periods are played at once, until each follows from the one before. The opening begins
    when there is something to fish: a collapsed stock first recovers.
    """
    own, states = system.index.own_states, system.index.states
    sizes = np.max(np.abs(guess[:, own]) / system.scales[own], axis=1)
    head = guess[: int(np.argmax(sizes >= 0.1 * sizes.max())) + _PERIODS].copy()
    y, guessed = head[-_PERIODS:], head[-_PERIODS:].copy()
    for _ in y:  # every round settles one more period at least
        y[:] = play(y, guessed)
        later = following(system, y[:-1])
        if (np.abs(later - y[1:, states]) <= _CLOSE * np.abs(later)).all():
            break
        y[1:, states] = later
    return head


def _priced(system: System, guess: Array, shares: Array) -> Array:
    """Each period's equilibrium at its share of typical shadow prices, as the stock can bear."""
    index, solvable = system.index, np.ones(_PERIODS, dtype=bool)

    def play(y: Array, guessed: Array) -> Array:
        worth, tried = shares[: len(y), None], solvable[: len(y)].nonzero()[0]
        priced = y.copy()
        priced[:, index.costates] = worth * np.copysign(
            system.scales[index.costates], guessed[:, index.costates]
        )
        priced[tried], solvable[tried] = newton.solve(
            StageGame(system), system.made_feasible(priced[tried])
        )
        if not solvable.all():  # for instance, where more of a control always pays
            scaled = _scaled_controls(system, y, guessed, 2 / (1 + 10 * worth))
            priced = np.where(solvable[: len(y), None], priced, scaled)
        return system.made_feasible(priced)

    return _played(system, guess, play)


def _scaled_controls(system: System, y: Array, guessed: Array, factor: Array | float) -> Array:
    scaled = guessed.copy()
    scaled[:, system.index.states] = y[:, system.index.states]
    scaled[:, system.index.controls] *= factor
    return system.made_feasible(scaled)
