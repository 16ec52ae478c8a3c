"""Derived conditions against the ones that Gauteplass and Skonhoft write by hand."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

from fishwars import Regime
from fishwars.symbolic.calculus import partial
from fishwars.symbolic.lagrangian import derive_conditions
from fishwars.symbolic.time_limit import within
from models.age_structured import build

GAME = build()
X1, X2, E1, E2, s0, s1, s2, R = (
    GAME[name] for name in ["X1", "X2", "E1", "E2", "s0", "s1", "s2", "R"]
)
p1, p2, c1, c2, q1, q2 = (GAME[name] for name in ["p1", "p2", "c1", "c2", "q1", "q2"])
rho, left1, left2 = 1 / (1 + GAME["delta"]), sp.exp(-q1 * E1), sp.exp(-q2 * E2)
marginal1, marginal2 = p1 * q1 * X1 * left1 - c1, p2 * q2 * X2 * left2 - c2


def symbol(name):
    return sp.Symbol(name, real=True)


def prices(owner):
    return symbol(f"lambda[{owner}: X1]'"), symbol(f"lambda[{owner}: X2]'")


def assert_conditions(regime, gradients, rules):
    conditions = derive_conditions(GAME, Regime.parse(regime))
    derived = [condition.gradient for condition in conditions.stationarity]
    derived += [link.rule for link in conditions.shadow_prices]
    for found, written in zip(derived, [*gradients, *rules], strict=True):
        assert sp.simplify(found - written) == 0
    return conditions


def young(owner, earns):
    lam, mu = prices(owner)
    return earns * p1 * (1 - left1) + rho * (lam * s0 * R.diff(X1) + mu * s1 * left1)


def old(owner, earns):
    lam, mu = prices(owner)
    return earns * p2 * (1 - left2) + rho * (lam * s0 * R.diff(X2) + mu * s2 * left2)


def efforts(first, second):
    return [
        marginal1 - rho * prices(first)[1] * s1 * q1 * X1 * left1 + symbol(f"mu[{first}: E1 >= 0]"),
        marginal2
        - rho * prices(second)[1] * s2 * q2 * X2 * left2
        + symbol(f"mu[{second}: E2 >= 0]"),
    ]


def test_cooperation():
    both = "fleet1+fleet2"
    assert_conditions("cooperative", efforts(both, both), [young(both, 1), old(both, 1)])


def test_myopia():
    bounds = symbol("mu[fleet1: E1 >= 0]"), symbol("mu[fleet2: E2 >= 0]")
    assert_conditions("myopic", [marginal1 + bounds[0], marginal2 + bounds[1]], [])


def test_open_loop_nash():
    rules = [young("fleet1", 1), old("fleet1", 0), young("fleet2", 0), old("fleet2", 1)]
    assert_conditions("nash", efforts("fleet1", "fleet2"), rules)


def test_stackelberg():
    psi, bound = symbol("psi[fleet1: E2]"), symbol("mu[fleet2: E2 >= 0]")
    nu, eta = symbol("nu[fleet1: E2 >= 0]"), symbol("eta[fleet1: E2 >= 0]")
    gradients = [
        marginal2 + bound,
        efforts("fleet1", "fleet1")[0],
        -(rho * prices("fleet1")[1] * s2 + psi * p2 * q2) * q2 * X2 * left2 + nu,
        psi + eta,
    ]
    rules = [young("fleet1", 1), old("fleet1", 0) + psi * p2 * q2 * left2]
    pairs = assert_conditions("stackelberg:fleet1", gradients, rules).pairs
    assert [(p.slack, p.multiplier, p.partner) for p in pairs[:2]] == [(E2, nu, 1), (bound, eta, 0)]


@pytest.mark.parametrize(
    "expression", [R, X1**X2, X2 ** sp.log(X1), sp.sqrt(X1) * sp.tanh(X1 * X2), X1 / left1**X1]
)
def test_the_quick_derivative_is_sympys(expression):
    assert sp.simplify(partial(expression, X1) - expression.diff(X1)) == 0


def test_slow_work_ends_at_its_time_limit():
    def forever():
        while True:
            sp.expand((X1 + X2) ** 3)

    threads = threading.active_count()
    with pytest.raises(TimeoutError):
        within(0.05, forever)
    with pytest.raises(TimeoutError, match=r"in 0\.05 s"):
        within(0.05, lambda: within(100, forever))
    with pytest.raises(TimeoutError), ThreadPoolExecutor(1) as other:
        other.submit(within, 0.05, lambda: sp.solve((X1 / X2) ** 1.11 - X1 + 1, X1)).result()
    assert threading.active_count() <= threads  # the work has ended, and was not just left
    assert within(30, lambda: 7) == 7
