"""The age-structured fishery's paths, against a direct search that knows nothing of the engine."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from fishwars import path, steady
from fishwars.io.workspace import find_model
from fishwars.model.regime import Regime
from fishwars.numerics.clock import Deadline
from fishwars.solvers.open_loop.certificate import certified
from fishwars.solvers.open_loop.start import Start
from fishwars.solvers.open_loop.terminal_candidates import stable_steady_states
from fishwars.solvers.system import System

MODEL = "age_structured"
DEFAULTS = find_model(MODEL).scenario(None, None)
REGIMES = ["cooperative", "myopic", "nash", "stackelberg:fleet1", "stackelberg:fleet2"]


def present_values(efforts, given=DEFAULTS.parameters, start=DEFAULTS.start):
    """Efforts by period and fleet; NaN stands for the myopic choice."""
    get = lambda name: np.array([given[f"{name}1"], given[f"{name}2"]])  # noqa: E731
    p, c, q, s, alpha = map(get, ["p", "c", "q", "s", "alpha"])
    stock, total = np.array([start["X1"], start["X2"]], dtype=float), np.zeros(2)
    for t, effort in enumerate(efforts):
        effort = np.where(np.isnan(effort), np.log(np.maximum(1, stock * p * q / c)) / q, effort)
        left = stock * np.exp(-q * effort)
        total += (p * (stock - left) - c * effort) / (1 + given["delta"]) ** t
        spawners = alpha @ stock
        stock = np.array([given["s0"] * given["a"] * spawners / (given["b"] + spawners), s @ left])
    return total


def best(objective, count):
    found = minimize(
        lambda e: -objective(e), np.full(count, 15.0), bounds=[(0, None)] * count, tol=1e-13
    )
    return -found.fun


def efforts_of(found):
    return np.column_stack([found.values["E1"], found.values["E2"]])


def test_finite_cooperation_matches_a_direct_search():
    found = path(MODEL, periods=6, finite=True)
    assert list(found.present_values.values()) == approx(
        present_values(efforts_of(found)), rel=1e-12
    )
    direct = best(lambda e: present_values(e.reshape(6, 2)).sum(), 12)
    assert sum(found.present_values.values()) == approx(direct, rel=1e-8)


def test_finite_nash_leaves_no_fleet_a_better_reply():
    found = path(MODEL, regime="nash", periods=6, finite=True)
    for fleet, value in enumerate(found.present_values.values()):

        def reply(own, fleet=fleet):
            efforts = efforts_of(found)
            efforts[:, fleet] = own
            return present_values(efforts)[fleet]

        assert best(reply, 6) == approx(value, rel=1e-8)


def test_finite_leader_matches_a_direct_search_over_the_followers_reaction():
    found = path(MODEL, regime="stackelberg:fleet1", periods=6, finite=True)
    direct = best(lambda e: present_values(np.column_stack([e, np.full(6, np.nan)]))[0], 6)
    assert found.present_values["fleet1"] == approx(direct, rel=1e-8)


@pytest.mark.parametrize("regime", REGIMES)
def test_no_end_effect_shows_and_the_tail_is_counted(regime):
    short, long = (
        path(MODEL, regime=regime, periods=3),
        path(MODEL, regime=regime, periods=900, solver="newton"),
    )
    assert (short.solver, long.solver) == ("gekko", "newton")
    assert efforts_of(short) == approx(efforts_of(long)[:3], abs=1e-9)
    assert list(short.present_values.values()) == approx(
        present_values(efforts_of(long)), rel=1e-10
    )
    # Discounting must not hide the late periods from the solver.
    last = {name: values[-1] for name, values in long.values.items()}
    assert last == approx(steady(MODEL, regime=regime)[0].values, rel=1e-10)
    assert max(short.residual, long.residual) <= 1e-8
    assert short.notes == ()


def test_the_deterring_path_lands_on_the_kink():
    found = path(MODEL, regime="stackelberg:fleet1", set={"c2": 15}, periods=12, thorough=True)
    assert found.values["X2"][3:] == approx([500] * 9, rel=1e-11)
    assert found.values["E2"][0] > 0 and found.values["E2"][3:] == [0] * 9
    assert found.starts_agreeing == found.starts > 3


def test_without_discounting_only_the_infinite_sums_are_null():
    found = path(MODEL, set={"delta": 0}, start={"X1": 5000}, periods=60)
    assert found.present_values["fleet2"] is None
    assert found.payoffs["fleet1"][-1] == 0
    assert found.present_values["fleet1"] == approx(sum(found.payoffs["fleet1"]))
    assert found.present_values["fleet1"] > 0


def test_shadow_price_is_the_slope_of_the_present_value():
    def joint(young):
        return path(MODEL, start={"X1": young}, periods=1, solver="newton")

    up, down = (sum(joint(young).present_values.values()) for young in (700.01, 699.99))
    assert joint(700).shadow_prices["fleet1+fleet2"]["X1"] == approx([(up - down) / 0.02], rel=1e-7)


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("finite", [False, True])
def test_an_extinct_stock_stays_so(regime, finite):
    found = path(MODEL, regime=regime, start={"X1": 0, "X2": 0}, periods=300, finite=finite)
    assert not np.any(list(found.values.values()))
    assert found.present_values == {"fleet1": 0, "fleet2": 0}


@pytest.mark.parametrize("regime", ["myopic", "nash"])
def test_a_stock_that_recovers_late_still_has_a_value(regime):
    start = {"X1": 1e-30, "X2": 1e-30}
    found = path(MODEL, regime=regime, start=start, periods=2, solver="newton")
    long = path(MODEL, regime=regime, start=start, periods=900, solver="newton")
    replayed = present_values(efforts_of(long), start=start)
    assert replayed.min() > 0.1
    assert list(found.present_values.values()) == approx(replayed, rel=1e-8)


def test_a_local_optimum_is_not_taken_for_the_best():
    """Sparing the young for fleet 2 is a peak here, but a lower one than taking them at once."""
    given = DEFAULTS.parameters | {"s1": 0.52, "s2": 0.47, "a": 1184, "b": 1926, "delta": 0.275}
    given |= {"alpha1": 0.95, "alpha2": 1.5, "p1": 1.135, "p2": 4.1, "c1": 2.8, "c2": 2.3}
    given |= {"q1": 0.25, "q2": 0.005}
    start = {"X1": 900, "X2": 32}
    found = path(MODEL, set=given, start=start, periods=5)
    myopic = present_values(np.full((200, 2), np.nan), given, start).sum()
    assert sum(found.present_values.values()) >= myopic * (1 - 1e-12)
    assert found.starts_agreeing < found.starts
    assert "a better one may exist" in found.notes[0]


def test_newton_does_not_stop_at_the_peak_nearest_to_the_only_steady_state():
    given = {"s0": 0.66, "s1": 0.65, "s2": 0.62, "a": 1800, "b": 690, "delta": 0.021}
    given |= {"alpha1": 0.58, "alpha2": 0.71, "p1": 0.78, "p2": 2.6, "c1": 27, "c2": 10}
    given |= {"q1": 0.054, "q2": 0.0036}
    start = {"X1": 3300, "X2": 140}
    system = System(DEFAULTS.of(DEFAULTS.game, given, start), Regime("cooperative"), Deadline())
    (rest,) = stable_steady_states(system)
    nearest = certified(Start(system, rest, gekko_first=False).solve(5, finite=False))
    found = path(MODEL, set=given, start=start, periods=5, solver="newton")
    assert sum(found.present_values.values()) > 1.05 * nearest.present_values().sum()


def drawn(seed):
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    given = {name: random.uniform(0.3, 0.93) for name in ("s0", "s1", "s2")}
    given |= {"a": spread(500, 5000), "b": spread(100, 2000), "delta": spread(0.01, 0.5)}
    for i in "12":
        given |= {f"alpha{i}": spread(0.2, 2), f"p{i}": spread(0.5, 8)}
        given |= {f"c{i}": spread(2, 30), f"q{i}": spread(0.005, 0.5)}
    starts = [
        {},
        {"X1": spread(1, 3000), "X2": spread(1, 3000)},
        {"X1": spread(1e-6, 1), "X2": spread(1e-6, 1)},
        {"X1": 0, "X2": spread(0.01, 1000)},
    ]
    return given, starts[seed % len(starts)]


@pytest.mark.parametrize("seed", range(8))
def test_random_fisheries_are_certified_and_none_beats_cooperation(seed):
    given, start = drawn(seed)
    joint = {}
    for regime in REGIMES:
        assert steady(MODEL, regime=regime, set=given, start=start)[0].residual <= 1e-8
        found = path(MODEL, regime=regime, set=given, start=start, periods=20, thorough=seed < 4)
        assert found.residual <= 1e-8 and found.deviation_gain <= 1e-6
        joint[regime] = sum(found.present_values.values())
    assert max(joint.values()) <= joint["cooperative"] * (1 + 1e-9)
