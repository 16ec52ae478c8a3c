"""The horizon is lengthened: to a given length by SciPy's BDF method, or to its limit.

The limit is reached by pseudo-transient continuation. Each step is linearly implicit,

    (I/h - J) (V_next - V) = dV/dtau

with J the Jacobian of dV/dtau. The steps h are short enough to follow the finite games until
those have nearly settled. Then they grow without end, which is Newton's method.
"""

from collections.abc import Callable
from itertools import count, product

import numpy as np
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from fishwars.model.errors import SolveError
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.hjb.scheme import Iterate, Scheme
from fishwars.solvers.feedback.iteration import EXACT, PRECISE
from fishwars.symbolic.long_run import clock_readings, settling_period

_SCRAP = 0.01  # of a typical payoff over the span
_FIRST_STEP, _SHORTEST, _LONGEST = 1e-3, 1e-9, 1e8  # in spans
_FOLLOWED = 0.5  # the share by which dV/dtau may change in a step that follows the finite games
_NEARLY_SETTLED = 1e-3  # of the largest dV/dtau so far
_SETTLED = 1e-14  # of the stakes: rounding alone
_MOST_STEPS, _MOST_RESUMED = 400, 40
_MOST_CALLS, _CALLS_A_STEP = 1500, 150  # a smooth game needs 400, and more at each jump in a series
_MOST_LOST = 4  # steps from a good guess that lead to where an instant has no equilibrium
_RISES, _LATE = 6, 20  # values that speed up for so many steps, after so many spans, explode


class UnboundedValuesError(SolveError):
    """The values of ever longer games have no limit."""


def at_the_end(scheme: Scheme, clocks: Array, *, finite: bool) -> Iterate:
    """The last instant, when the values are the terminal payoffs.

    With nothing to leave, a payoff such as ln(c) has no maximum. Unless the game is `finite`, the
    states then get a small scrap value, of either sign.
    """
    box = scheme.box.at(clocks)
    states = box.lattice(scheme.basis.ticks)
    values = scheme.game(np.zeros((len(states), len(scheme.scales)))).terminal(states)
    first = scheme.at(values, None, clocks)
    if first.is_solved:
        return scheme.at(values, first.y, clocks, jumps=True)
    for signs in () if finite else product((1, -1), repeat=len(box.low)):
        scrap = np.outer(box.coordinates(states) @ signs, _SCRAP * scheme.span * scheme.scales)
        if (last := scheme.at(scrap, None, clocks)).is_solved:
            return last
    raise SolveError(
        f"the game's last instant has no equilibrium at {first.unsolved}, as "
        "when a control has no bound and the states left are worth nothing"
    )


def limit(now: Iterate, *, resumed: bool = False) -> Iterate:
    """The limit of ever longer games, up to a constant. `resumed` values are near it already."""
    scheme, span = now.scheme, now.scheme.span
    if not now.is_solved:
        raise SolveError(f"no equilibrium of an instant's game was found at {now.unsolved}")
    length, elapsed, largest = span * (_LONGEST if resumed else _FIRST_STEP), 0.0, 0.0
    rises = lost = 0
    first, unit = now.stakes, eye_array(now.values.size, format="csc")
    for _ in range(_MOST_RESUMED if resumed else _MOST_STEPS):
        change = _centred(now.change)
        size, error = np.linalg.norm(change / first), np.abs(span * change / now.stakes).max()
        if error <= _SETTLED:
            return now
        largest = max(largest, float(size))
        free = resumed or (size < _NEARLY_SETTLED * largest and not rises)
        try:
            move = splu(csc_array(unit / length - now.jacobian)).solve(change.ravel())
        except RuntimeError:  # the matrix is singular at this length
            move = np.full(change.size, np.nan)
        move = _centred(move.reshape(change.shape))
        after = scheme.at(now.values + move, now.y)
        reached = _centred(after.change) / first if after.is_solved else np.inf + change
        turn = np.linalg.norm(reached - change / first) / size
        shrinks = np.linalg.norm(reached) / size
        tiny = np.abs(move / now.stakes).max() < EXACT and length >= span
        if shrinks > 0.5 and (error <= EXACT / 10 or (tiny and error <= 100 * PRECISE)):
            return after if shrinks < 1 else now
        if (free and shrinks < 1) or turn < 1.5 * _FOLLOWED:
            now, elapsed = after, elapsed + length
            rises = 0 if resumed or shrinks < 1 else rises + 1
            length *= 10 if free and shrinks < 1 else np.clip(_FOLLOWED / (turn + 1e-9), 0.5, 2.5)
            length = min(length, _LONGEST * span)
        else:
            length = min(length, 4 * span) / 4
        if rises >= _RISES and elapsed > _LATE * span:
            raise UnboundedValuesError(
                "the values grow without bound as the horizon grows, either because a payoff grows "
                "faster than it is discounted, or because they depend on states beyond the window"
            )
        lost += not after.is_solved
        if length < _SHORTEST * span or (resumed and lost > _MOST_LOST):
            break
    beyond = "" if resumed or free else f" beyond {elapsed:.3g}"
    raise SolveError(f"the values on {scheme.basis} do not settle as the horizon grows{beyond}")


def backwards(last: Iterate, end: float, tolerance: float) -> Callable[[float], Array]:
    """The values at the nodes at each time from 0 to the `end`, where they are `last`."""
    with clock.paused():
        from scipy.integrate import solve_ivp

    scheme, shape, scenario = last.scheme, last.values.shape, last.scheme.system.scenario
    latest, calls, longest = last, count(), longest_step(scenario)

    def at(time: float, values: Array) -> Iterate:
        nonlocal latest
        if next(calls) > _MOST_CALLS + _CALLS_A_STEP * end / longest:
            raise SolveError(
                f"the values on {scheme.basis} change too abruptly near t = {time:.4g}"
            )
        clocks = clock_readings(scenario, np.array([min(time, np.nextafter(end, 0))]))[0]
        now = scheme.at(values.reshape(shape), latest.y, clocks)
        latest = now if now.is_solved else latest
        return now

    def jacobian(time: float, values: Array) -> csc_array:
        at(time, values)
        return -latest.jacobian

    found = solve_ivp(
        lambda time, values: -at(time, values).change.ravel(),
        (end, 0.0),
        last.values.ravel(),
        method="BDF",
        jac=jacobian,
        dense_output=True,
        rtol=tolerance,
        atol=np.resize(tolerance * last.stakes / 10, last.values.size),
        max_step=longest,
    )
    if not found.success:
        raise SolveError(
            f"the values on {scheme.basis} cannot be followed back beyond t = {found.t[-1]:.4g}"
        )
    return lambda time: found.sol(time).reshape(shape)


def longest_step(scenario: Scenario) -> float:
    """Of an integrator, so that it skips no value of a series and no season."""
    return 0.5 if scenario.game.clocks and settling_period(scenario) else np.inf


def _centred(table: Array) -> Array:
    """A constant in a value bears on no choice, and without discounting it never settles."""
    return table - table.mean(axis=0)
