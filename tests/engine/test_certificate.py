"""The certificate must fail for what is wrong."""

import games
import numpy as np
import pytest
from pytest import approx

from fishwars import Regime, Scenario, SolveError
from fishwars.numerics.clock import Deadline
from fishwars.solvers.certificate import residuals
from fishwars.solvers.curvature import local_gain
from fishwars.solvers.equations import StageGame
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.deviations import best_reply, objective
from fishwars.solvers.open_loop.equilibrium import find_equilibrium
from fishwars.solvers.open_loop.trajectory import Trajectory
from fishwars.solvers.system import System
from fishwars.symbolic.program import Program
from models.age_structured import build


def system_of(game, regime="cooperative"):
    return System(Scenario.of(game), Regime.parse(regime), Deadline())


def solved(game, regime, periods):
    return find_equilibrium(system_of(game, regime), periods, True, use_gekko=False).path


@pytest.mark.parametrize("regime", ["cooperative", "nash", "stackelberg:fleet1"])
def test_an_error_in_any_unknown_of_a_late_period_is_seen(regime):
    path = solved(build(), regime, 1000)
    assert residuals(path.equations, path.y).max() < 1e-12
    for column, scales in enumerate(path.system.scales):
        y = path.y.copy()
        y[900, column] += 1e-6 * (abs(y[900, column]) + scales)
        with pytest.raises(SolveError, match="hold only to"):
            certified(Trajectory(path.equations, y, len(y), goes_on=False))


def test_the_local_estimate_is_the_true_gain_in_a_quadratic_game():
    path = solved(games.quadratic(), "nash", 5)
    system, y = path.system, path.y.copy()
    y[:, system.index.controls.start] += [0.1, -0.2, 0, 0.05, 0]
    for t in range(4):
        y[t + 1, 0] = system.outcome(y[t : t + 1]).next_states[0, 0]
    problem = system.index.problems[0]
    lost = objective(path.equations, problem, path.y) - objective(path.equations, problem, y)
    assert lost > 0.01
    assert local_gain(path.equations, problem, y) == approx(lost, rel=1e-3)
    gain, _ = best_reply(Trajectory(path.equations, y, 5, goes_on=False), problem)
    assert gain * abs(objective(path.equations, problem, y)) == approx(lost, rel=1e-6)


def test_a_stationary_minimum_has_no_certificate():
    system = system_of(games.single(lambda u: (u - 1) ** 2))
    equations, y = StageGame(system), np.array([[1.0]])
    assert residuals(equations, y)[0] == 0
    assert local_gain(equations, system.index.problems[0], y) == np.inf


def test_a_pole_is_no_root():
    system = system_of(games.single(lambda u: -1 / (1 - u)))
    assert residuals(StageGame(system), np.array([[1 - 1e-12]]))[0] > 0.1


def test_compiled_derivatives_match_differences():
    system = system_of(build(), "commitment:fleet1")
    program, y = system.index.program, system.reference
    assert isinstance(program, Program)
    steps = np.diag(1e-6 * system.scales)
    ahead, behind = (program.values(y + sign * steps, system.parameters) for sign in (1, -1))
    exact = program.jacobian(y, system.parameters) * system.scales
    room = 1e-7 * np.abs(exact).sum(axis=1, keepdims=True)
    assert np.all(np.abs((ahead - behind).T / 2e-6 - exact) <= room)
