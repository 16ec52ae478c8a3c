"""Ways to set out on a path, each near a different kind of local optimum.

Fishing now makes fish worth less later, which justifies fishing now; so does waiting justify
waiting. The openings are the extremes, and mixtures of them.
"""

from collections.abc import Callable

import numpy as np

from fishwars.solvers import newton
from fishwars.solvers.guesses import following
from fishwars.solvers.layouts import OnePeriod
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array

Opening = Callable[[System, Array], Array]  # from a usual guess to its first periods, changed
_PERIODS = 16


def abstaining(system: System, guess: Array) -> Array:
    return _played(system, guess, lambda point: _scaled_controls(system, point, 0.1))


def greedy(system: System, guess: Array) -> Array:
    """As the myopic would play."""
    return _priced(system, guess, lambda: 0.0)


def pulsed(seed: int) -> Opening:
    """As if the states were worth next to nothing in some periods, and much in others."""

    def opening(system: System, guess: Array) -> Array:
        random = np.random.default_rng(seed)
        return _priced(system, guess, lambda: 10 ** random.uniform(-2, 0.5))

    return opening


def heading_for(rest: Array) -> Opening:
    """Straight to a steady state, whatever the dynamics: over a threshold that no rule crosses."""

    def opening(system: System, guess: Array) -> Array:
        head = np.repeat(rest[None], min(_PERIODS, len(guess)), axis=0)
        share = np.linspace(1, 0, len(head))[:, None] ** 2
        head[:, system.at.states] += share * (system.start - rest[system.at.states])
        return head

    return opening


def like(plan: Array) -> Opening:
    """The given periods."""
    return lambda system, guess: plan[: len(guess)]


def _played(system: System, guess: Array, play: Callable[[Array], Array]) -> Array:
    """The opening begins when there is something to fish: a collapsed stock first recovers."""
    own = system.at.own_states
    sizes = np.max(np.abs(guess[:, own]) / system.typical[own], axis=1)
    head = guess[: int(np.argmax(sizes >= 0.1 * sizes.max())) + _PERIODS].copy()
    for t in range(max(0, len(head) - _PERIODS), len(head)):
        if t:
            head[t, system.at.states] = following(system, head[t - 1])
        head[t] = play(head[t])
    return head


def _scaled_controls(system: System, point: Array, factor: float) -> Array:
    point = point.copy()
    point[system.at.controls] *= factor
    return system.tamed(point[None])[0]


def _priced(system: System, guess: Array, worth: Callable[[], float]) -> Array:
    """Each period's equilibrium at `worth` times typical shadow prices, as the stock can bear."""
    at, solvable = system.at, True

    def play(point: Array) -> Array:
        nonlocal solvable
        y, share = system.tamed(point[None]), worth()
        if solvable:  # it is not, for instance, where more of a control always pays
            y[0, at.prices] = share * np.copysign(system.typical[at.prices], point[at.prices])
            y, (solvable,) = newton.solve(OnePeriod(system), y)
        if not solvable:
            return _scaled_controls(system, point, 2 / (1 + 10 * share))
        return system.tamed(y)[0]

    return _played(system, guess, play)
