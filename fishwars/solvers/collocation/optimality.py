"""Whether any coalition has a better plan than its part of a certified path.

A concave Hamiltonian proves that it has none (`open_loop.sufficiency`). Otherwise its controls must
maximise the Hamiltonian at each instant, among many that are sampled, and its problem is solved
again by the direct method, with the others' paths fixed. That solve starts from the plan of dynamic
programming if there is one and it goes elsewhere, and else from the path itself.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.collocation.curve import Curve
from fishwars.solvers.collocation.direct import discounting, solve_directly
from fishwars.solvers.collocation.equations import Collocation
from fishwars.solvers.collocation.grid import grid_plan
from fishwars.solvers.collocation.mesh import Mesh, graded_mesh, node_times, radau
from fishwars.solvers.equations import TerminalCondition
from fishwars.solvers.gekko.runner import GekkoError
from fishwars.solvers.jumps import best_jumps
from fishwars.solvers.open_loop.control_problem import moved_by
from fishwars.solvers.open_loop.optimality import Optimality
from fishwars.solvers.open_loop.sufficiency import proved_concave
from fishwars.solvers.stage_game import stake
from fishwars.solvers.variable_index import PlayerProblem
from fishwars.symbolic.calculus import symbols_in
from fishwars.symbolic.concavity import CONCAVE

_NODES = 3  # of a direct solve, whose states are then more exact than its constant controls
_INSTANTS = 24  # at which the Hamiltonian is sampled
_NEAR = 0.05  # a share of the state's size within which the grid's plan is the path itself
_FAR = 16.0  # e-foldings of the discount factor, after which a deviation must end
_PENALTY = 100.0  # on ending it away from the path, against the costate's own size


class Verdict(NamedTuple):
    optimality: Optimality
    gain: float = 0.0  # from the best deviation, as a share of the objective
    notes: tuple[str, ...] = ()


class BetterPlanError(SolveError):
    """A coalition gains by deviating. `plan` has its states and controls, if they are known."""

    def __init__(self, message: str, plan: Curve | None = None) -> None:
        super().__init__(message)
        self.plan = plan


def verdict_on(curve: Curve, problem: PlayerProblem, landmarks: Array, directly: bool) -> Verdict:
    """Raises BetterPlanError. With `directly`, a direct solve is tried even if the grid agrees."""
    system, owner = curve.system, problem.symbolic
    assert owner is not None
    if not len(problem.columns) or _is_proved(curve, problem):
        return Verdict("global")
    name, times = owner.coalition.name, curve.times[:: max(len(curve.y) // _INSTANTS, 1)]
    if not owner.coalition.leads:
        y = curve.at(times)
        gains = best_jumps(system, problem, y)[0] / stake(system, problem, system.payoff(owner, y))
        if gains.max() > 100 * GAIN_TOLERANCE:
            when = times[gains.argmax()]
            raise BetterPlanError(f"{name} gains by a jump in its controls at time {when:.4g}")
    if not len(problem.states):
        return Verdict("local")
    plan = grid_plan(curve, problem, landmarks)
    optimality: Optimality = "local" if plan is None else "grid"
    if plan is not None and _stays_near(curve, *plan):
        if not directly:
            return Verdict(optimality)
        plan = None
    try:
        gain, reply = _best_reply(curve, problem, plan)
    except GekkoError as error:
        note = f"No deviation of {name} could be tried by a direct solve: {error}."
        return Verdict(optimality if plan is None else "local", notes=(note,))
    if gain > GAIN_TOLERANCE:
        raise BetterPlanError(f"{name} gains {100 * gain:.2g}% by another plan", reply)
    return Verdict(optimality, max(gain, 0.0))


def _is_proved(curve: Curve, problem: PlayerProblem) -> bool:
    """By Mangasarian's conditions. No plan may gain for ever by running a state off to infinity."""
    system, owner = curve.system, problem.symbolic
    assert owner is not None
    region = proved_concave(system, problem, curve.y)
    if region is None or not len(problem.states):
        return region is not None
    if curve.target is None:
        constraints = (system.conditions.pairs[k].slack for k in curve.equations().jump_pairs)
        return all(region.bends(e, CONCAVE) for e in (owner.terminal, *constraints))
    roots, states = region.eigenvalues(owner.payoff), moved_by(system, problem)[0]
    costates = curve.target.point[system.index.costates][problem.own_costates[states]]
    ends = np.where(
        costates >= 0, *(e[states] for e in (system.primitives.lowest, system.primitives.highest))
    )
    punished = symbols_in(owner.payoff) if roots is not None and roots.max() < -1e-9 else ()
    free = (system.conditions.states[state].now for state in states[~np.isfinite(ends)])
    return system.discount_of(owner) < 1 and all(state in punished for state in free)


def _stays_near(curve: Curve, times: Array, y: Array) -> bool:
    levels = curve.system.levels
    own = curve.interpolated(times)[:, levels]
    # The grid's plan may reach a level a few steps sooner or later.
    room = _NEAR * np.abs(own).max(axis=0) + 3 * np.abs(np.gradient(own, axis=0))
    return bool((np.abs(y[:, levels] - own) <= room).all())


def _best_reply(
    curve: Curve, problem: PlayerProblem, plan: tuple[Array, Array] | None
) -> tuple[float, Curve]:
    """The share that the coalition gains, and its reply. A gain must last on a finer mesh."""
    system, scheme = curve.system, radau(_NODES)
    assert problem.symbolic is not None
    rate, end = curve.rates[system.members(problem.symbolic)[0]], curve.mesh.end
    if rate and (end > _FAR / rate or (plan is not None and curve.target is not None)):
        end = _FAR / rate
    mesh, knots = graded_mesh(system, end, curve.target is None), curve.mesh.edges[curve.mesh.knots]
    mesh = mesh.with_arcs(
        np.zeros(1), mesh.binding[:1], np.r_[mesh.edges[::2], knots[knots < end], end]
    )
    times = node_times(mesh.edges, scheme)
    start = curve.at(times)
    if plan is not None:
        start = np.column_stack([np.interp(times, plan[0], column) for column in plan[1].T])
    gain, reply = _gain(curve, problem, mesh, start)
    if gain > GAIN_TOLERANCE:
        mesh = mesh.split(3)
        finer, reply = _gain(
            curve, problem, mesh, reply.interpolated(node_times(mesh.edges, scheme))
        )
        gain = finer if finer > gain / 2 else 0.0
    return gain, reply


def _gain(curve: Curve, problem: PlayerProblem, mesh: Mesh, start: Array) -> tuple[float, Curve]:
    system, index, scheme, owner = curve.system, curve.system.index, radau(_NODES), problem.symbolic
    assert owner is not None
    y = curve.at(node_times(mesh.edges, scheme))
    terminal, own = None, index.own_states[: len(problem.states)]
    if curve.target is not None or mesh.end < curve.mesh.end:
        sizes, slope = (
            system.local_scales(y[-1]),
            np.zeros((len(y[0, index.costates]), len(system.start))),
        )
        slope[problem.own_costates, own] = (
            -_PENALTY * sizes[index.costates][problem.own_costates] / sizes[own]
        )
        terminal = TerminalCondition(y[-1, index.states], y[-1, index.costates], slope)
    equations, guess = Collocation(system, mesh, scheme, terminal), y.copy()
    guess[:, problem.columns] = start[:, problem.columns]
    reply = solve_directly(equations, problem, guess).y
    weights, at_end = discounting(equations, problem)

    def objective(plan: Array) -> float:
        if terminal is None:
            left = system.primitives.terminal_payoffs(plan[-1:, own])[
                0, system.members(owner)
            ].sum()
        else:
            gaps = plan[-1, index.states] - terminal.states
            left = (terminal.costates + terminal.slope @ gaps / 2)[problem.own_costates] @ gaps[own]
        return float(weights @ system.payoff(owner, plan) + at_end * left)

    earned = max(np.abs(system.payoff(owner, plan)) @ weights for plan in (y, reply))
    gain = (objective(reply) - objective(y)) / float(stake(system, problem, earned))
    return gain, replace(curve, mesh=mesh, scheme=scheme, y=reply, target=None)
