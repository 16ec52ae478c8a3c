"""The age model's cooperative path by `--solver newton`, beside CasADi and IPOPT.

The peer's problem is built beforehand, with exact derivatives. Both start with every period at
the steady state and end with its shadow prices; ours also starts from its multipliers.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import age
from benchmarks.harness import Row, best_of, disagreement, faster, lacking, side_by_side, verb
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.numerics.deadline import Deadline
from fishwars.solvers import newton
from fishwars.solvers.equations import StackedPath
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.terminal_candidates import stable_steady_states
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.system import System

_TOLERANCE = 1e-4  # IPOPT stays off the bounds, the further the more a period is discounted


def by_casadi(periods: int) -> Callable[[], np.ndarray]:
    import casadi

    rest, costates = age.steady_state("cooperative")
    w = casadi.SX.sym("w", 4, periods)
    value, gaps, stocks = 0.0, [], age.UNFISHED
    for t in range(periods):
        gaps += [w[0, t] - stocks[0], w[1, t] - stocks[1]]
        stocks, profits = age.period(w[0, t], w[1, t], w[2, t], w[3, t], casadi.exp)
        value += age.rho**t * sum(profits)
    value += age.rho**periods * (costates[0] * stocks[0] + costates[1] * stocks[1])
    problem = {"x": casadi.vec(w), "f": -value, "g": casadi.vertcat(*gaps)}
    quiet = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    solver, guess = casadi.nlpsol("path", "ipopt", problem, quiet), np.tile(rest, (periods, 1))
    guess[0, :2] = age.UNFISHED
    return lambda: solver(x0=guess.ravel(), lbx=0, lbg=0, ubg=0)["x"].full().reshape(-1, 4)


def by_newton(periods: int) -> Callable[[], np.ndarray]:
    system = System(find_model(age.MODEL).scenario(), Regime("cooperative"), Deadline(3600))
    (target,) = stable_steady_states(system)
    equations = StackedPath(system, target.terminal(system))
    guess = equations.pinned(np.tile(target.point, (periods, 1)))

    def solve() -> np.ndarray:
        y, _ = newton.solve(equations, guess)
        return certified(Trajectory(equations, y, periods, goes_on=True, target=target)).y[:, :4]

    return solve


def rows(tiny: bool) -> Iterator[Row]:
    periods = 30 if tiny else 200
    work = f"{periods} periods by newton, against CasADi and IPOPT"
    if row := lacking(work, "casadi"):
        yield row
        return
    casadi = by_casadi(periods)
    # A solve of a millisecond is much slowed by whatever used the processor's caches before it.
    for in_a_row, how in ((1, "in turns"), (5, "repeated")):
        both = (partial(best_of, in_a_row, solve) for solve in (casadi, by_newton(periods)))
        peer, ours = side_by_side(*both, repeats=1 if tiny else 30)
        fault = disagreement(ours.answer, peer.answer, _TOLERANCE)
        yield faster(f"{work}: one solve and our certificate, {how}", ours, peer, 10, fault)
    peer, ours = side_by_side(
        casadi,
        lambda: verb("path", age.MODEL, "--periods", periods, "--solver", "newton"),
        repeats=1 if tiny else 5,
    )
    fault = disagreement(age.table(ours.answer["values"]), peer.answer, _TOLERANCE)
    yield faster(
        f"{work}: all of `path`, with steady states and other starts", ours, peer, 10, fault
    )
