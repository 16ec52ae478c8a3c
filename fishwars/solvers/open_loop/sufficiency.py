"""Mangasarian's sufficient conditions, under which a certified path is a global optimum.

With the path's own costates lambda and multipliers mu, suppose that each period's Lagrangian

    payoff(x, u) + rho lambda[t+1] transition(x, u) + mu[t] slack(x, u)

is concave in the states and controls that the coalition moves. No feasible plan x then earns more
than the path x* does, plus the limit of rho^T lambda[T] (x*[T] - x[T]). The transversality
condition is that this limit is never positive. In a finite game the terminal payoff must be concave
instead. Concavity is proved term by term.
"""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from fishwars.numerics.arrays import Array
from fishwars.solvers.curvature import weights
from fishwars.solvers.open_loop.control_problem import moved_by
from fishwars.solvers.open_loop.terminal_candidates import gains_by_extinction
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.sampling import random_states
from fishwars.solvers.search import SAME_POINT
from fishwars.solvers.stage_game import stake
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.concavity import CONCAVE, CONVEX, Region

_ROUNDING = 1e-12  # a share of its scale by which a costate of zero may have either sign
_NEGLIGIBLE = 1e-9  # a share of the objective that no reported digit shows
_CHORDS = 32  # tried before SymPy is asked; most functions that are not concave fail on one


def is_proved(path: Trajectory, problem: PlayerProblem) -> bool:
    """Whether the coalition is proved to have no better plan, given what the others do."""
    system = path.system
    assert problem.symbolic is not None
    if not len(problem.columns):
        return True
    members = system.members(problem.symbolic)
    if len(problem.states) and (path.extinct or gains_by_extinction(path, members)):
        return False  # the conditions take the date of the end as given
    region = proved_concave(system, problem, path.y)
    if region is None:
        return False
    if len(problem.states) and path.goes_on:
        return _is_transversal(path, problem, region)
    left = _of_members(system.scenario.game.terminal_payoffs, problem)
    step = {system.scenario.game[name]: f for name, f in system.scenario.game.transitions.items()}
    return not len(problem.states) or region.bends(left.xreplace(step), CONCAVE)


def proved_concave(system: System, problem: PlayerProblem, y: Array) -> Region | None:
    """The region over which the Lagrangian is proved concave at the multipliers of all `y`."""
    assert problem.symbolic is not None
    if problem.symbolic.coalition.leads:  # its followers' conditions are no convex constraint
        return None
    game, index = system.scenario.game, system.index
    states, controls = moved_by(system, problem)
    if len(states) and (y[:, index.steep.columns] == 0).any():  # the conditions there are limits
        return None
    costates = (y / system.scales)[:, index.costates][:, problem.own_costates[states]]
    gains, harms = (costates > _ROUNDING).any(axis=0), (costates < -_ROUNDING).any(axis=0)
    if _has_a_dent(system, problem, states[gains], states[harms]):
        return None
    quantities = [*game.states.values(), *game.controls.values()]
    ranges = {q.symbol: system.scenario.range_of(q) for q in quantities}
    ranges |= {game[name]: (value, value) for name, value in system.scenario.parameters.items()}
    pairs = problem.symbolic.inequalities
    region = Region(
        (quantities[k].symbol for k in (*states, *controls)), ranges, (p.slack for p in pairs)
    )

    def terms() -> Iterator[tuple[sp.Expr, int]]:
        yield _of_members(game.payoffs, problem), CONCAVE
        for moved, way in ((states[gains], CONCAVE), (states[harms], CONVEX)):
            yield from ((game.transitions[quantities[k].name], way) for k in moved)
        yield from ((p.slack, CONCAVE) for p in pairs if y[:, index.column[p.multiplier]].any())

    return region if all(region.bends(term, way) for term, way in terms()) else None


def may_be_concave(system: System, problem: PlayerProblem) -> bool:
    """Whether a proof is not ruled out, whatever the signs of the costates turn out to be."""
    states, none = moved_by(system, problem)[0], np.array([], dtype=int)
    return not _has_a_dent(system, problem, none, none) and not any(
        _has_a_dent(system, problem, one, none) and _has_a_dent(system, problem, none, one)
        for one in states[:, None]
    )


def _of_members(payoffs: dict[str, sp.Expr], problem: PlayerProblem) -> sp.Expr:
    assert problem.symbolic is not None
    return sp.Add(*(payoffs.get(player, 0) for player in problem.symbolic.coalition.members))


def _has_a_dent(
    system: System, problem: PlayerProblem, concave: np.ndarray, convex: np.ndarray
) -> bool:
    """Whether a chord between two feasible points shows a term to bend the wrong way."""
    assert problem.symbolic is not None
    drawn = random_states(system, 2 * _CHORDS, np.random.default_rng(0))[:, system.index.primal]
    first, second = drawn[:_CHORDS], drawn[:_CHORDS].copy()
    moved = np.concatenate(moved_by(system, problem))
    second[:, moved] = drawn[_CHORDS:, moved]
    points, members = np.r_[first, second, (first + second) / 2], system.members(problem.symbolic)
    outcome, sizes = system.primitives(points), system.primitives.sizes(points)
    terms, room = (
        np.c_[
            each.payoffs[:, members].sum(axis=1),
            each.next_states[:, concave],
            sign * each.next_states[:, convex],
        ].reshape(3, _CHORDS, -1)
        for each, sign in ((outcome, -1), (sizes, 1))
    )
    feasible = system.primitives.allowed(points).reshape(3, -1)[:2].all(axis=0)
    with np.errstate(invalid="ignore"):
        dented = (terms[0] + terms[1]) / 2 - terms[2] > _NEGLIGIBLE * room.sum(axis=0)
    return bool(dented[feasible].any())


def _is_transversal(path: Trajectory, problem: PlayerProblem, region: Region) -> bool:
    """Whether no plan can gain for ever by running a state off to infinity, or by hoarding.

    Either the state's range ends on the side that its costate makes tempting, or the payoff is a
    strictly concave quadratic in it, so that running off costs more than it brings.
    """
    system, index, last = path.system, path.system.index, path.periods[-1]
    assert problem.symbolic is not None
    discounts = weights(system, problem, max(path.trusted, 2))
    if discounts[1] == 1 or not np.isfinite(path.present_values()).all():
        return False
    is_steady = path.target is not None and system.distance(last, path.target.point) <= SAME_POINT
    value = path.present_values()[system.members(problem.symbolic)].sum()
    payoff = _of_members(system.scenario.game.payoffs, problem)
    roots = region.eigenvalues(payoff)
    punishes = is_steady and roots is not None and roots.max() < -_NEGLIGIBLE
    for state in moved_by(system, problem)[0]:
        costate = last[index.costates][problem.own_costates[state]]
        end = (system.primitives.lowest if costate >= 0 else system.primitives.highest)[state]
        if not np.isfinite(end):
            if not (punishes and system.conditions.states[state].now in symbols_in(payoff)):
                return False
        elif not is_steady:
            left = discounts[-1] * costate * (last[state] - end)
            if not left <= _NEGLIGIBLE * stake(system, problem, value):
                return False
    return True
