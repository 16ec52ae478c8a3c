"""From a short solved path to the whole horizon, with no trace of where it was cut.

This is the extended-path method: the horizon is doubled, and the path solved again by Newton
steps, until it has arrived at its steady state or a longer horizon changes nothing. A path
with no steady state may instead be seen to reach balanced growth, which is then carried on.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers import newton
from fishwars.solvers.balanced_growth import FURTHEST, decades, in_balanced_growth, is_drifting
from fishwars.solvers.equations import StackedPath, TerminalCondition
from fishwars.solvers.open_loop.continuation import continued, is_exhausted
from fishwars.solvers.open_loop.simulation import cycle_length, replayed, simulated, stretched
from fishwars.solvers.open_loop.trajectory import Trajectory

MOST_PERIODS = 10_000  # that a user may ask for; the memory of a path grows with them
# Half of a path is trusted, and it is checked against one twice as long.
LONGEST_HORIZON = 4 * MOST_PERIODS
ARRIVED = 1e-12  # so near a steady state, the linear terminal condition is exact to rounding
_UNAFFECTED = 1e-10  # a hundredth of the certificate's tolerance

Rescue = Callable[[Trajectory, Array], Trajectory]


def to_finite_end(path: Trajectory, periods: int, rescue: Rescue) -> Trajectory:
    while len(path.y) < periods:
        path = _lengthened(path, min(periods, 4 * len(path.y)), rescue)
    return replace(path, trusted=periods, goes_on=False)


def to_infinity(path: Trajectory, periods: int, rescue: Rescue) -> Trajectory:
    """Lengthen the horizon until the path has arrived, or more of it changes nothing."""
    shorter = None
    while True:
        horizon = len(path.y)
        if (balanced := growing_for_ever(path, horizon // 2, periods)) is not None:
            return balanced
        arrived = _has_arrived(path)
        path = replace(path, trusted=horizon if arrived else horizon // 2, goes_on=True)
        if path.trusted >= periods and not np.isnan(path.present_values()).any():
            if arrived or (shorter is not None and agree(shorter, path, periods)):
                return path
            shorter = path
        if horizon >= LONGEST_HORIZON:
            raise SolveError(f"the path had not settled after {horizon} periods")
        longer = max(2 * horizon, periods) if arrived else 2 * horizon
        # Whole cycles are added, or the path's end would be out of step with its beginning.
        spare = -(longer - horizon) % cycle_length(path.system, path.y[: (horizon + 1) // 2])
        path = _lengthened(path, min(longer + spare, LONGEST_HORIZON), rescue)


def agree(
    first: Trajectory, second: Trajectory, periods: int, tolerance: float = _UNAFFECTED
) -> bool:
    """Whether the first `periods` and the present values are the same."""
    if first is second:
        return True
    system, count = first.system, min(periods, first.trusted, second.trusted)
    # The two may have different multipliers, but their states and controls come first.
    columns = slice(0, system.index.controls.stop)
    if system.distance(first.y[:count, columns], second.y[:count, columns]).max() > tolerance:
        return False
    room = 1e-3 * tolerance * system.payoff_scales
    values = first.present_values(), second.present_values()
    return bool(np.isclose(*values, rtol=tolerance, atol=room).all())


def _has_arrived(path: Trajectory) -> bool:
    target = path.target
    return target is not None and bool(
        path.system.distance(path.y[-3:], target.point).max() < ARRIVED
    )


def growing_for_ever(path: Trajectory, known: int, periods: int) -> Trajectory | None:
    """The balanced growth that its first `known` periods reach, if that meets the conditions."""
    system, index = path.system, path.system.index
    y = None if path.target is not None else in_balanced_growth(system, path.y[:known], periods)
    if y is None:
        return None
    slope = np.zeros((len(index.conditions.shadow_prices), index.states.stop))
    terminal = TerminalCondition(y[-1, index.states], y[-2, index.costates], slope)
    equations = StackedPath(system, terminal)
    y = equations.on_time(y[:-1])
    if not (system.in_range(y[:, index.own_states]).all() and newton.is_solved(equations, y).all()):
        return None
    is_gone = len(y) < periods
    return replace(
        path, equations=equations, y=y, trusted=len(y), goes_on=not is_gone, extinct=is_gone
    )


def _lengthened(path: Trajectory, periods: int, rescue: Rescue) -> Trajectory:
    """To `periods`, or as near as the range of floating-point numbers allows."""
    # Trends that no control moves need not grow in balance, which continuation counts on.
    has_trends = len(path.system.index.exogenous) > 0
    if not has_trends and (longer := _by_continuation(path, periods)):
        return longer
    guesses = []
    for guess in _longer_guesses(path, periods):
        guesses.append(guess)
        y, solved = newton.solve(path.equations, guess)
        if solved.all():
            return replace(path, y=y)
    return (_by_continuation(path, periods) if has_trends else None) or rescue(path, guesses[0])


def _by_continuation(path: Trajectory, periods: int) -> Trajectory | None:
    """For a path with no steady state to aim at; None if it has one, or little is gained."""
    system, y = path.system, path.y
    if path.equations.terminal is None and (
        is_drifting(system, y[: len(y) // 2]) or is_exhausted(system, y)
    ):
        within_range = int(len(y) * FURTHEST / decades(system, y).max())
        longer = continued(path.equations, y, min(periods, within_range))
        if len(longer) > 1.1 * len(y) or len(longer) == periods:
            return replace(path, y=longer)
    return None


def _longer_guesses(path: Trajectory, periods: int) -> Iterator[Array]:
    system, y, target = path.system, path.y, path.target
    if target is None:
        yield stretched(system, y, periods)
        yield replayed(system, stretched(system, y, periods))
        return
    states = path.equations.evaluate("values", y[-1:])[0, system.index.state_rules]
    continued = np.r_[y, simulated(system, target, states, periods - len(y))]
    early, middle = system.distance(y[[len(y) // 4, len(y) // 2]], target.point)
    if middle < 0.9 * early or middle < 1e-3:
        yield from (continued, stretched(system, y, periods))
    else:  # it keeps its distance, as a cycle does
        yield from (stretched(system, y, periods), continued)
