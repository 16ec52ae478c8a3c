"""Ways to set out on a path, each near a different kind of local optimum.

Fishing now makes fish worth less later, which justifies fishing now; so does waiting justify
waiting. The openings are the extremes, and mixtures of them.
"""

from collections.abc import Callable

import numpy as np

from fishwars.solvers import newton
from fishwars.solvers.cases import case_of
from fishwars.solvers.guesses import following
from fishwars.solvers.iteration import iterate
from fishwars.solvers.layouts import Ending, InSequence, OnePeriod
from fishwars.solvers.system import System
from fishwars.symbolic.program import Array

Opening = Callable[[System, Array], Array]  # from a usual guess to its first periods, changed
_AtOnce = Callable[[Array], Array | None] | None  # a quicker way to the same periods, if it works
_PERIODS = 16
_QUICK, _GAP, _NEAR = 30, 1e-3, 1e-10


def abstaining(system: System, guess: Array) -> Array:
    return _played(system, guess, lambda point, _: _scaled_controls(system, point, 0.1))


def greedy(system: System, guess: Array) -> Array:
    """As the myopic would play."""
    return _priced(system, guess, np.zeros(_PERIODS))


def pulsed(seed: int) -> Opening:
    """As if the states were worth next to nothing in some periods, and much in others."""

    def opening(system: System, guess: Array) -> Array:
        return _priced(system, guess, 10 ** np.random.default_rng(seed).uniform(-2, 0.5, _PERIODS))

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


def _played(
    system: System, guess: Array, play: Callable[[Array, int], Array], at_once: _AtOnce = None
) -> Array:
    """The opening begins when there is something to fish: a collapsed stock first recovers."""
    own = system.at.own_states
    sizes = np.max(np.abs(guess[:, own]) / system.typical[own], axis=1)
    head = guess[: int(np.argmax(sizes >= 0.1 * sizes.max())) + _PERIODS].copy()
    first = max(0, len(head) - _PERIODS)
    if at_once is not None and (played := at_once(head[first:])) is not None:
        head[first:] = played
        return head
    for t in range(first, len(head)):
        if t:
            head[t, system.at.states] = following(system, head[t - 1])
        head[t] = play(head[t], t - first)
    return head


def _priced(system: System, guess: Array, shares: Array) -> Array:
    """Each period's equilibrium at its share of typical shadow prices, as the stock can bear."""
    at, solvable = system.at, True

    def with_prices(y: Array, share: Array) -> Array:
        y = system.tamed(y)
        y[:, at.prices] = share[:, None] * np.copysign(system.typical[at.prices], y[:, at.prices])
        return y

    def at_once(head: Array) -> Array | None:
        layout, y = _AtGivenPrices(system), with_prices(head, shares[: len(head)])
        y = iterate(layout, y, _QUICK, _GAP, gap=_GAP)[0]
        tight = case_of(system, y, layout.evaluate("values", y))
        y, errors = iterate(layout, y, _QUICK, _NEAR, tight=tight, switching=True)
        return y if errors[0] <= _NEAR and system.rules.allowed(y).all() else None

    def play(point: Array, period: int) -> Array:
        nonlocal solvable
        if solvable:  # it is not, for instance, where more of a control always pays
            y = with_prices(point[None], shares[period : period + 1])
            y, (solvable,) = newton.solve(OnePeriod(system), y)
        if not solvable:
            return _scaled_controls(system, point, 2 / (1 + 10 * shares[period]))
        return system.tamed(y)[0]

    return _played(system, guess, play, at_once)


def _scaled_controls(system: System, point: Array, factor: float) -> Array:
    point = point.copy()
    point[system.at.controls] *= factor
    return system.tamed(point[None])[0]


class _AtGivenPrices(InSequence):
    """Periods that the states alone tie together."""

    def __init__(self, system: System) -> None:
        states, prices = (
            np.zeros(system.at.states.stop),
            np.zeros_like(system.typical[system.at.prices]),
        )
        super().__init__(system, Ending(states, prices, np.outer(prices, states)))

    def free(self, y: Array) -> Array:
        free = super().free(y)
        free[:, self.at.prices] = 0
        return free
