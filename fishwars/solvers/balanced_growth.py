"""Balanced growth: paths with no steady state, on which each unknown has a constant growth rate.

    y[t+1] = g y[t],   or   y[t+1] = y[t] + d for an unknown that drifts, as a clock does

Such a path soon leaves the range of floating-point numbers, so its tail is summed in closed form.
Payoffs that are powers or logarithms of the unknowns change by steps D, D G, D G^2 and so on. What
follows the last payoff pi is then worth

    sum over k >= 0 of rho^k payoff[T+k] = (pi + D G / (1 - rho G)) / (1 - rho)
"""

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.system import System

FURTHEST = 130.0  # decades from its scale; second derivatives of a logarithm overflow at 154
_LAG = 4  # periods over which growth is measured, so that rounding counts for less
_DRIFTED = 1.5  # decades from its scale, beyond which a state that goes on may never return
_BALANCED = 2e-12  # a change in growth that is rounding, or near it
_SAME_STEP = 1e-9  # a share of a payoff; a smaller change says nothing of its growth
_NEGLIGIBLE = 1e-14  # a share of the present value that no reported digit shows
_MOST_AHEAD = 20_000  # periods, which is enough for a discount factor of 0.998


def decades(system: System, y: Array) -> Array:
    """For each point, how many powers of ten its furthest unknown is from its scale."""
    sizes = np.where(y == 0, system.scales, np.abs(y))
    return np.abs(np.log10(sizes) - np.log10(system.scales)).max(axis=-1)


def is_drifting(system: System, y: Array) -> bool:
    """Whether a state is far from its scale at the end of `y`, and has been going steadily away."""
    late = np.abs(y[len(y) // 2 :, system.levels]) / system.scales[system.levels]
    away = np.abs(np.log10(np.where(late == 0, 1.0, late)))
    return len(late) > 1 and bool(((away[-1] > _DRIFTED) & (np.diff(away.T) > 0).all(1)).any())


def in_balanced_growth(system: System, y: Array, periods: int) -> Array | None:
    """The path `y` up to where its growth is most nearly constant, and then growing so for good.

    It has at least `periods`, and goes on until its payoffs stop counting or its numbers are about
    to overflow. It has fewer if by then its stocks and payoffs have faded to nothing, and only
    their shadow prices grow. None if growth is nowhere constant. The caller must check the periods
    added, since a bound, a date or the end of a recovery may lie ahead.
    """
    if len(y) <= 2 * _LAG or not is_drifting(system, y):
        return None
    changes = _imbalance(y)
    if not changes.min() <= _BALANCED:
        return None
    # Of those that are equal but for rounding, the latest is the surest to be past any change.
    known = y[: np.flatnonzero(changes <= max(2 * changes.min(), 1e-14))[-1] + 2 * _LAG + 1]
    whole = np.r_[known, carried_on(known[-1], known, np.arange(1.0, _MOST_AHEAD))]
    beyond = np.flatnonzero(~(decades(system, whole) <= FURTHEST))
    if len(beyond) and beyond[0] > periods:
        whole = whole[: beyond[0]]
    elif len(beyond) and not _fades(system, whole[beyond[0]]):
        if system.is_depleted(whole[beyond[0]], _NEGLIGIBLE) and _is_nothing(
            system, whole[beyond[0]]
        ):
            return whole[: beyond[0]]
        raise SolveError(
            f"the path grows or shrinks for ever, and after {beyond[0] - 1} periods its numbers "
            "are too large or small to compute with, so ask for no more --periods than that"
        )
    weights = system.discounts ** np.arange(len(whole))[:, None]
    at_stake = weights * (np.abs(system.outcome(whole).payoffs) + system.payoff_scales)
    counts = ~(at_stake <= _NEGLIGIBLE * (1 - system.discounts) * system.payoff_scales).all(axis=1)
    return whole[: max(periods, len(known), np.flatnonzero(counts)[-1] + 1) + 2]


def carried_on(y: Array, past: Array, periods: Array) -> Array:
    """The points `y`, so many `periods` later if they grow as `past` does at its end."""
    lag = max(1, min(_LAG, (len(past) - 1) // 2))
    first, middle, last = past[np.maximum(len(past) - 1 - lag * np.array([2, 1, 0]), 0)]
    in_ratio, in_step = _changes_of_growth(first, middle, last)
    times = np.asarray(periods)[..., None] / lag
    with np.errstate(all="ignore"):
        ratio = np.where(last / middle > 0, last / middle, 1.0)
        grown = y * np.where(np.isfinite(ratio), ratio, 1.0) ** times
    drifts = (in_step <= _BALANCED) & (in_step < in_ratio)
    return np.where(drifts, y + (last - middle) * times, grown)


def reaches_the_limit(system: System, y: Array) -> bool:
    """Whether the path `y` ends in balanced growth, near the end of the numbers' range."""
    if len(y) <= 2 * _LAG or decades(system, y[-1]) < 0.75 * FURTHEST:
        return False
    if decades(system, y[-1]) == decades(system, y[-2]):  # what rounding left of an empty stock
        return False
    return bool(_imbalance(y[-2 * _LAG - 1 :])[0] <= _BALANCED)


def worth_of_tail(payoffs: Array, discounts: Array | float) -> Array:
    """What follows `payoffs` is worth a period after their last row; infinite if it has no sum."""
    first, middle, last = payoffs[np.maximum(len(payoffs) - 1 - _LAG * np.array([2, 1, 0]), 0)]
    with np.errstate(all="ignore"):
        ratio = (last - middle) / (middle - first)
        moves = (ratio > 0) & (np.abs(middle - first) > _SAME_STEP * np.abs(middle))
        growth = np.where(moves, ratio, 0.0) ** (1 / _LAG)
        step = np.where(moves, last - payoffs[max(len(payoffs) - 2, -1)], 0.0)
        worth = (last + step * growth / (1 - discounts * growth)) / (1 - discounts)
    return np.where(discounts * np.maximum(growth, 1) < 1, worth, np.inf)


def _fades(system: System, point: Array) -> bool:
    """Whether no unknown or payoff has grown large, so that what is tiny can be taken for zero."""
    sizes = np.delete(np.abs(point) / system.scales, system.index.clocks)
    payoffs = np.abs(system.outcome(point[None]).payoffs[0]) / system.payoff_scales
    return bool(sizes.max() < 1e3 and payoffs.max() < 10)


def _is_nothing(system: System, point: Array) -> bool:
    payoffs = np.abs(system.outcome(point[None]).payoffs[0]) / system.payoff_scales
    return bool(payoffs.max() < _NEGLIGIBLE)


def _imbalance(y: Array) -> Array:
    """The largest change in any unknown's growth, for each period from the ninth on."""
    return np.fmin(*_changes_of_growth(y[: -2 * _LAG], y[_LAG:-_LAG], y[2 * _LAG :])).max(axis=1)


def _changes_of_growth(first: Array, middle: Array, last: Array) -> tuple[Array, Array]:
    """How far three equally spaced points are from a constant ratio, and from a constant step."""
    with np.errstate(all="ignore"):
        in_ratio = np.abs(last / middle * (first / middle) - 1)
        in_step = np.abs(last - 2 * middle + first) / np.abs(last)
    return np.fmin(in_ratio, np.inf), np.where(last == 0, np.abs(np.sign(middle)), in_step)
