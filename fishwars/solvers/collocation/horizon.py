"""The endless path that reaches no steady state, as the limit of ever longer finite games.

Cake eating and balanced growth are such paths, and so is any in which time never stops mattering.
The horizon doubles until neither the reported part of the path nor a present value changes.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.collocation.mesh import Mesh, breaks_of, graded_mesh, node_times, radau
from fishwars.solvers.collocation.refinement import NODES, refined
from fishwars.solvers.system import System

# A change this small from one horizon to its double leaves about its square to all later ones.
_SETTLED = 1e-5
_MOST_DOUBLINGS = 12
_GROWING = 3  # doublings in a row that each add more than the last, once discounting has told


class DivergenceError(SolveError):
    """The present value has no limit."""


def limit_of_finite_games(
    system: System, until: float, solve: Callable[[Mesh, Curve | None], Curve]
) -> Curve:
    """`solve` finds a finite game's path on a first mesh, from a guess if there is one."""
    rate = -np.log(system.discounts[system.discounts > 0].max())
    end = min(3 / rate if rate else np.inf, 30 / system.pace(system.reference))
    curve = solve(graded_mesh(system, end, finite=True), None)
    added, growing, changes = np.full(len(system.players), np.inf), 0, [np.inf]
    for _ in range(_MOST_DOUBLINGS):
        last, curve = curve, _twice_as_long(curve, solve)
        values = curve.present_values()
        before, added = added, np.abs(values - last.present_values())
        moves = added / (np.abs(values) + 1e-3 * system.payoff_scales)
        grows = (added > 1.5 * before) & (moves > _SETTLED)
        growing = (growing + 1) * bool(grows.any() and (not rate or rate * last.mesh.end > 2))
        if growing == _GROWING:
            raise DivergenceError(_too_fast(curve, int(grows.argmax())))
        times = np.linspace(0, min(until, last.mesh.end), 20)
        changes.append(max(system.distance(curve.at(times), last.at(times)).max(), moves.max()))
        # Where convergence is slower than exponential, the change itself must be negligible.
        left = changes[-1] * min(changes[-1] / (changes[-2] + 1e-300), 1)
        if until < last.mesh.end and changes[-1] <= _SETTLED and left <= _SETTLED / 1000:
            return replace(curve, is_cut=True)
    raise SolveError(f"the path still changes when the horizon is doubled to {curve.mesh.end:.3g}")


def _too_fast(curve: Curve, player: int) -> str:
    system, times = curve.system, curve.mesh.end * np.array([0.3, 0.6])
    flows = np.abs(system.outcome(curve.at(times)).payoffs[:, player])
    growth = np.log(flows[1] / flows[0]) / (times[1] - times[0])
    return (
        f"The payoff of {system.players[player]} grows at least as fast as it is discounted (at "
        f"the rate {growth:.3g}, against {curve.rates[player] + 0:.3g}), so its present value is "
        "infinite and no path is best. Raise the discount rate, or end the game with --finite."
    )


def _twice_as_long(curve: Curve, solve: Callable[[Mesh, Curve | None], Curve]) -> Curve:
    """From a guess that has new time in the middle, in which all keeps growing as it does there."""
    system, mesh, end = curve.system, curve.mesh, curve.mesh.end
    near = curve.interpolated(end * np.array([0.37, 0.43, 0.5, 0.55]))
    with np.errstate(all="ignore"):
        rates = np.log(near[1:] / near[:-1]) / (end * np.array([[0.06], [0.07], [0.05]]))
        growth = np.where(np.ptp(rates, axis=0) < 0.3 * np.abs(rates[1]), rates[1], 0.0)
    growth[system.index.clocks] = 0

    def stretched(times: Array) -> Array:
        added = np.clip(times - end / 2, 0, end)
        with np.errstate(over="ignore"):
            return curve.interpolated(times - added) * np.exp(added[:, None] * growth)

    middle = np.diff(mesh.edges)[mesh.interval_at(np.array([end / 2]))[0]]
    inserted = np.linspace(end / 2, 1.5 * end, int(min(end / middle, 1000)) + 2)[1:-1]
    moved = mesh.edges + end * (mesh.edges > end / 2)
    longer = replace(mesh, breaks=breaks_of(system, 2 * end))
    longer = longer.with_arcs(moved[:-1], mesh.binding, np.r_[moved, inserted])
    guess = replace(curve, mesh=longer, y=stretched(node_times(longer.edges, radau(NODES))))
    with suppress(SolveError):
        return refined(guess, longer)
    return solve(graded_mesh(system, 2 * end, finite=True), guess if growth.any() else None)
