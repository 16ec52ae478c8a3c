"""How far a path is known to be the best, and the search for better plans that this takes.

    global    Mangasarian's conditions prove that no plan is better (`sufficiency`).
    grid      Dynamic programming found no better plan (`dynamic_programming`).
    local     No small change is better. With many states, nor is any cycle tried (`pulses`).

A sole decision maker restarts from each plan that may lead higher, and so does the leader of myopic
followers. Among rivals, each one's best reply is tested, and the path has the weakest verdict.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.certificate import GAIN_TOLERANCE
from fishwars.solvers.followers import followers_of, own_controls
from fishwars.solvers.jumps import MOST_CONTROLS
from fishwars.solvers.open_loop.control_problem import ControlProblem, Plan
from fishwars.solvers.open_loop.dynamic_programming import Grid, suits_a_grid
from fishwars.solvers.open_loop.multistart import Multistart
from fishwars.solvers.open_loop.pulses import cycles, improved
from fishwars.solvers.open_loop.sufficiency import is_proved
from fishwars.solvers.open_loop.terminal_candidates import gains_by_extinction
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.stage_game import followers_stay
from fishwars.solvers.steady_state.search import search_steady_states
from fishwars.solvers.system import System
from fishwars.solvers.variable_index import PlayerProblem

Optimality = Literal["global", "grid", "local"]
_WEAKEST_FIRST: tuple[Optimality, ...] = ("local", "grid", "global")

_CYCLES = 2  # the best few are tried, since climbing can change their order
_WITHIN_REACH = 0.01  # a plan that is worse by more than this share seldom climbs past the best
_MOST_CLIMBS = 8  # from gainful changes; each one's gain is smaller than the last
_ROUNDS = 2  # of best replies, which only bring a restart near another equilibrium
_MOST_GRIDS = 4  # each has the last one's plan among its nodes
_FLATTERY = 2e-5  # the share by which a grid may promise more than its plan earns
_DECISIVE = 1e-4  # a path that is beaten by more than this share is not reported at all
_SHARE_OF_TIME = 0.75  # of what is left; the rest is for reporting the best path so far


@dataclass(frozen=True)
class Verdict:
    optimality: Optimality
    notes: tuple[str, ...] = ()


class BetterReplyError(SolveError):
    def __init__(self, name: str, gain: float, plan: Array | Plan) -> None:
        super().__init__(f"{name} gains a share of {gain:.1e} by a plan far from the one found")
        self.plan = plan


def verdict_on_replies(
    path: Trajectory, periods: int | None, of_leader: Verdict | None = None
) -> Verdict:
    """Test each coalition's reply to the others. Raises BetterReplyError where one gains."""
    system, verdicts = path.system, []
    for problem in system.index.problems:
        assert problem.symbolic is not None
        if of_leader is not None and problem.symbolic.coalition.leads:
            verdicts.append(of_leader)
        elif is_proved(path, problem):
            verdicts.append(Verdict("global"))
        elif not len(problem.states):
            verdicts.append(Verdict(of_the_myopic(system, problem)))
        elif path.extinct or not suits_a_grid(system, problem):
            verdicts.append(Verdict("local"))
        elif gains_by_extinction(path, system.members(problem.symbolic)):
            verdicts.append(_doubt_of_ending(problem))
        else:
            reply = ControlProblem(system, problem, path, periods)
            own = reply.plan_of(path)
            plan = by_grid(reply, own)[1]
            if plan is not None and _is_decisive(reply, plan, own):
                name, gain = problem.symbolic.coalition.name, reply.gain(plan, own)
                raise BetterReplyError(name, gain, _answered(path, periods, plan, problem))
            verdicts.append(_verdict(reply, plan, own, "local" if plan is None else "grid"))
    notes = tuple(note for verdict in verdicts for note in verdict.notes)
    return Verdict(weakest(verdict.optimality for verdict in verdicts), notes)


def weakest(verdicts: Iterable[Optimality]) -> Optimality:
    return min(verdicts, key=_WEAKEST_FIRST.index, default="global")


def of_the_myopic(system: System, problem: PlayerProblem) -> Optimality:
    """Short of a proof. The certificate has tried such a coalition's `jumps` in every period."""
    assert problem.symbolic is not None
    if problem.symbolic.coalition.leads and followers_of(system) is None:
        return "local"
    return "grid" if len(own_controls(system, problem)) <= MOST_CONTROLS else "local"


def _answered(path: Trajectory, periods: int | None, plan: Plan, first: PlayerProblem) -> Plan:
    """Where best replies lead in turn, once the coalition `first` has left the path for `plan`."""
    system, problems = path.system, path.system.index.problems
    rivals = [p for p in problems if p is not first and suits_a_grid(system, p)]
    for problem in [*rivals, first] * _ROUNDS:
        reply = ControlProblem(system, problem, path, periods).along(plan.points)
        plan = grid_of(reply).plan() or plan
    return plan


def best_optimum(multistart: Multistart) -> Verdict:
    """Add the best paths of a sole decision maker, or a leader, to those of the `multistart`."""
    if multistart.is_proved():
        return Verdict("global")
    search, deadline = _GlobalSearch(multistart), multistart.system.deadline
    try:
        with deadline.at_most(_SHARE_OF_TIME * deadline.remaining()):
            search.run()
    except OutOfTimeError:
        if not multistart.found:
            raise
        late = "Time ran out in the search for better plans: try a larger --time-limit."
        return Verdict("local", (*search.verdict().notes, late))
    return Verdict("global") if multistart.is_proved() else search.verdict()


def grid_of(problem: ControlProblem, plans: Sequence[Plan] = ()) -> Grid:
    """A grid that spans the steady states, and the periods of the first plan that count."""
    system = problem.system
    steady_states = search_steady_states(system).found
    landmarks = [steady.point[system.index.primal] for steady in steady_states]
    for plan in plans[:1]:
        landmarks += list(plan.points[problem.weights[: len(plan.points)] >= _WITHIN_REACH])
    return Grid(problem, np.reshape(landmarks, (-1, len(problem.scales))), plans)


def by_grid(problem: ControlProblem, own: Plan | None) -> tuple[Grid, Plan | None]:
    """The grid's best plan. It is `own` if it only follows that.

    Where the value is convex, interpolation flatters a plan that moves slowly, which may then hide
    a better one. So while the grid promises more than is earned, its plan's states become nodes.
    """
    known, plans = [own] if own else [], list[Plan]()
    for _ in range(_MOST_GRIDS if len(problem.states) == 1 else 1):
        grid = grid_of(problem, known + plans)
        # A small stock that is left to recover stays beside a vanishing one for many periods.
        hopes = own and _is_decisive(problem, replace(own, value=grid.promise()), own)
        if (plan := grid.plan(beside=None if hopes else own)) is None:
            break
        plans.append(plan)
        best = max(known + plans, key=lambda each: each.value)
        promised = problem.gain(replace(best, value=grid.promise()), best)
        if plan is own or promised <= _FLATTERY + problem.unseen:
            break
    return grid, max(plans, key=lambda each: each.value, default=None)


class _GlobalSearch:
    def __init__(self, multistart: Multistart) -> None:
        self.multistart, system = multistart, multistart.system
        periods = multistart.periods if multistart.finite else None
        self.problem = ControlProblem(system, system.index.whole, multistart.leading, periods)
        self.rival: Plan | None = None  # the best of the plans that were simulated
        self.reached: Optimality = "local"

    @property
    def best(self) -> Plan | None:
        path = self.multistart.leading
        return None if path is None else self.problem.plan_of(path)

    def run(self) -> None:
        problem, best = self.problem, self.best
        if suits_a_grid(problem.system, problem.problem):
            grid, plan = by_grid(problem, best)
            if plan is not None and (plan is best or self._is_followed(plan)):
                self.reached = "grid"
                if best and grid.are_alike(plan, best) and not _gains(problem, plan, best):
                    return
                self._climb_from(plan)
        if problem.followers is not None:  # they would be solved for in thousands of plans
            return
        if self.reached == "local" or not self.multistart.has_fine_grid:
            for plan in cycles(problem, _CYCLES):
                if not (self._is_within_reach(plan) and self._climb_from(improved(problem, plan))):
                    break
        best, rival = self.best, self.rival
        is_matched = best is not None and rival is not None and not _gains(problem, rival, best)
        if not (is_matched and self.multistart.has_fine_grid):
            self.multistart.search_further()
        for _ in range(_MOST_CLIMBS):
            best = self.best
            plan = None if best is None else improved(problem, best)
            if plan is None or plan is best or not self._climb_from(plan):
                break

    def verdict(self) -> Verdict:
        best, rival = self.best, self.rival
        if best is not None and rival is not None and _is_decisive(self.problem, rival, best):
            jump = "crosses a jump in the model" if self.problem.system.cautions else "was tried"
            remedy = ""
            if rival.has_ended:
                jump = "uses up a stock, and so ends every cost,"
                remedy = ". A constraint that keeps the stock above zero rules such plans out"
            raise SolveError(
                f"the conditions hold on a path worth {best.value:.6g}, but a plan that {jump} "
                f"earns {rival.value:.6g}{remedy}"
            )
        path, members = self.multistart.leading, self.problem.members
        if best is None or path is None:
            return Verdict("local")
        # A grid may never hit the one choice that leaves exactly nothing.
        loses = path.system.outcome(path.periods[-1:]).payoffs[0, members].sum() < 0
        if loses and not path.extinct and gains_by_extinction(path, members):
            return _doubt_of_ending(self.problem.problem)
        return _verdict(self.problem, rival, best, self.reached)

    def _is_followed(self, plan: Plan) -> bool:
        followers = self.problem.followers
        return followers is None or followers_stay(followers.whole, followers.at(plan.points))

    def _is_within_reach(self, plan: Plan) -> bool:
        best = self.best
        return best is None or self.problem.gain(plan, best) > -_WITHIN_REACH

    def _climb_from(self, plan: Plan) -> bool:
        """Whether a restart from the `plan` gives a new best path."""
        if self.rival is None or plan.value > self.rival.value:
            self.rival = plan
        before = self.multistart.leading
        if self._is_within_reach(plan):
            self.multistart.restart(plan)
        return self.multistart.leading is not before


def _doubt_of_ending(problem: PlayerProblem) -> Verdict:
    assert problem.symbolic is not None
    name = problem.symbolic.coalition.name
    note = f"Using up a stock, if that is allowed, would end the costs of {name}, and may pay."
    return Verdict("local", (note,))


def _gains(problem: ControlProblem, plan: Plan, own: Plan) -> bool:
    """The value of a tail is known to about a hundredth."""
    return problem.gain(plan, own) > GAIN_TOLERANCE + 0.01 * problem.unseen


def _is_decisive(problem: ControlProblem, plan: Plan, own: Plan) -> bool:
    return problem.gain(plan, own) > max(_DECISIVE, problem.unseen)


def _verdict(problem: ControlProblem, plan: Plan | None, own: Plan, reached: Optimality) -> Verdict:
    """The verdict `reached`, unless the `plan` beats the coalition's `own`."""
    assert problem.problem.symbolic is not None
    if plan is None or not _gains(problem, plan, own):
        return Verdict(reached)
    name, gain = problem.problem.symbolic.coalition.name, 100 * problem.gain(plan, own)
    note = f"A plan that could not be certified earns {name} about {gain:.2g}% more than this path."
    return Verdict("local", (note,))
