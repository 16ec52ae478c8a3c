"""The solvers against published figures, and against brute force where there are none."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import quad

from derivations.size_structured._gekko import control_optimum, knife_edge_optimum
from derivations.size_structured._knife_edge import KnifeEdge
from derivations.size_structured._perfect import (
    bounded_owner,
    capped_competition,
    competition,
    first_best,
)
from derivations.size_structured._regulation import Market
from fishwars import InputError, SolveError, maximise_concave, path


def brute_payoff(net, s0, f, rival_s0, rivals_f, m=0.2, c=0.3):
    def flow(s):
        return f * net(s) * np.exp(-m * s - f * (s - s0) - rivals_f * max(s - rival_s0, 0))

    kink = max(s0, rival_s0)
    return quad(flow, s0, kink)[0] + quad(flow, kink, 200, limit=200)[0] - c * f


def brute_race(fishery, threshold, cap=np.inf):
    """Profit and numbers caught, fishing down to `threshold` in small steps."""
    sizes, step = np.linspace(fishery.floor + 1e-9, 30, 60001, retstep=True)
    cohort, survival, profit, numbers = fishery.cohort, 1.0, 0.0, 0.0
    stocks = zip(
        cohort.x0(sizes).tolist(), cohort.n0(sizes), threshold(sizes).tolist(), strict=True
    )
    for x0, n0, level in stocks:
        if x0 * survival > level > 0:
            left = max(level / x0, survival * np.exp(-cap * step))
            profit += x0 * (survival - left) - fishery.c * np.log(survival / left)
            numbers, survival = numbers + n0 * (survival - left), left
    return profit, numbers


@pytest.mark.parametrize(
    ("c", "N", "expected"),
    [
        (0.03, 1, (4.2926, 1.2137, 1.7827)),
        (0.03, 2, (0.2217, 1.9447, 0.1538)),
        (0.03, 4, (0.0631, 1.2004, 0.0263)),
        (0.3, 1, (3.5497, 0.4895, 1.5984)),
        (0.3, 2, (0.5610, 0.5552, 0.3349)),
        (0.3, 4, (0.1763, 0.3465, 0.0662)),
        (3, 1, (2.1531, 0.1513, 0.9460)),
        (3, 2, (0.8548, 0.1252, 0.3449)),
        (3, 4, (0.3508, 0.0783, 0.0922)),
    ],
)
def test_knife_edge_equilibria(fishery, c, N, expected):
    found = KnifeEdge(fishery(c=c), N).equilibrium()
    assert (found.s0, found.f, found.profit / N) == approx(expected, abs=5e-5)


@pytest.mark.parametrize(("c", "N"), [(0.3, 100_000), (1e-5, 2), (24.99, 3)])
def test_extreme_equilibria_meet_the_closed_form(fishery, c, N):
    found = KnifeEdge(fishery(c=c), N).equilibrium()
    f = found.f
    assert found.profit > 0
    assert found.s0 == approx(f / ((0.2 + (N - 1) * f) * (0.2 + N * f)), rel=1e-7)


def test_nobody_fishes_at_high_costs(fishery):
    assert first_best(fishery(c=1.85)).s0 is None
    assert Market(fishery(c=1.85), kind="number").best_price() == 0
    assert KnifeEdge(fishery(c=25.01), 2).equilibrium().s0 is None


@pytest.mark.parametrize("s0", [0.4, 3.0])
def test_both_branches_of_the_payoff(fishery, s0):
    game = KnifeEdge(fishery(kp=0.5, kw=0.8), 3, "weight", 0.4)
    expected = brute_payoff(lambda s: (s**0.5 - 0.4) * s**0.8, s0, 0.3, 1.5, 0.9)
    assert game.payoff(s0, 0.3, 1.5, 0.9) == approx(expected, rel=1e-8)


def test_the_certificate_finds_deviations(fishery):
    game = KnifeEdge(fishery(), 2)
    nash = game.equilibrium()
    assert game.gains(1.05 * nash.s0, nash.f)["A"] > 1e-5
    assert game.gains(0.95 * nash.s0, nash.f)["B"] > 1e-5
    assert game.gains(nash.s0, 1.05 * nash.f)["B"] > 1e-5


def test_quotas_at_their_best(fishery):
    rising = fishery(kp=0.5, kw=0.5)
    markets = [Market(rising, kind=kind) for kind in ("value", "weight", "number")]
    profits = [market.at(market.best_price()).profit for market in markets]
    assert [*profits, first_best(rising).profit] == approx(
        [0.4297, 0.8016, 0.8990, 0.9954], abs=5e-5
    )


def test_a_weight_quota_beats_a_number_quota_with_a_knife_edge(fishery):
    rising = fishery(kp=0.5, kw=0.5)
    market = Market(rising, 2, "weight")
    price = market.best_price()
    found = market.at(price)

    def payoff(s0, f):
        return brute_payoff(lambda s: s - price * s**0.5, s0, f, found.s0, found.f)

    steps = (0.5, 0.98, 1, 1.02, 2)
    assert max(payoff(a * found.s0, b * found.f) for a in steps for b in steps) == payoff(
        found.s0, found.f
    )
    number = Market(rising, 2, "number")
    total = brute_payoff(lambda s: s, found.s0, 2 * found.f, 0, 0)
    assert found.profit == approx(total) and total > number.at(number.best_price()).profit + 0.02


def test_a_value_quota_can_clear_at_three_prices(fishery):
    prices, stable = zip(*Market(fishery()).clearing_prices(0.6), strict=True)
    assert stable == (True, False, True) and prices[0] == 0
    levels = 0.3 / (1 - np.array(prices[1:]))
    assert levels * np.log(5 / np.e / levels) == approx([0.6, 0.6])


@pytest.mark.parametrize("kind", ["value", "weight", "number"])
def test_a_quota_that_is_tiny_beside_the_stock_clears(fishery, kind):
    market = Market(fishery(R=5e5, c=1e5, kp=0.5), 2, kind)
    ((price, _),) = market.clearing_prices(0.5)
    assert market.at(price).catch[kind] == approx(0.5, rel=1e-4)


def test_a_minimum_size_binds(fishery):
    assert competition(fishery(smin=5)).profit == approx(first_best(fishery()).profit)
    found = KnifeEdge(fishery(smin=2), 3).equilibrium()
    low, at, high = (
        brute_payoff(lambda s: s, 2, k * found.f, 2, 2 * found.f) for k in (0.999, 1, 1.001)
    )
    assert found.s0 == 2 and at > max(low, high)


def test_quotas_with_two_peaks(fishery, two_peaks):
    bumpy = fishery(weight=two_peaks)
    found = competition(bumpy, "number", 0.5)
    assert len(bumpy.cohort.peaks) == len(found.intervals) == 2
    expected = brute_race(bumpy, lambda s: 0.3 / (1 - 0.5 / bumpy.cohort.v(s)))
    assert (found.profit, found.catch["number"]) == approx(expected, rel=2e-3)


@pytest.mark.parametrize("cap", [0.05, 0.4, 1.5])
def test_effort_caps_with_two_peaks(fishery, two_peaks, cap):
    bumpy = fishery(weight=two_peaks)
    expected, _ = brute_race(bumpy, lambda s: np.full_like(s, 0.3), cap)
    assert capped_competition(bumpy, cap).profit == approx(expected, abs=1e-3)


def test_the_bounded_owner_pauses_between_peaks(fishery, two_peaks):
    bumpy = fishery(weight=two_peaks)
    exact = bounded_owner(bumpy, 0.1)
    _, meshed = control_optimum(bumpy, 0.1, np.linspace(0, 24, 161), 60)
    assert len(exact.intervals) == 2
    assert meshed.objective == approx(exact.profit, rel=5e-4)


@pytest.mark.parametrize(("regime", "fmax"), [("cooperative", 1), ("myopic", 0.05)])
def test_the_engine_agrees_where_size_is_continuous(fishery, regime, fmax):
    plan = (bounded_owner if regime == "cooperative" else capped_competition)(fishery(), fmax)
    settings = {"continuous": True, "fmax": fmax}
    found = path("size_structured", 17, regime=regime, finite=True, set=settings)
    assert [found.switches[0].at, found.switches[-1].at] == approx([plan.s0, plan.last])
    assert found.present_values["owner"] == approx(plan.profit)


def test_gekko_on_a_curve_with_no_closed_form(fishery):
    odd = fishery(weight="s^3/(20 + s^2)", price="min(2, 1 + w/4)")
    owner = KnifeEdge(odd, 1).equilibrium()
    values = knife_edge_optimum(odd, owner.s0, owner.f, 600).values
    assert owner.integrals == "quadrature"
    assert (values["s0"][0], values["f"][0]) == approx((owner.s0, owner.f), rel=1e-6)


def test_gekko_on_a_table_whose_tail_is_condensed(fishery, two_peaks):
    table = fishery(weight=two_peaks, m=0.35)
    owner = KnifeEdge(table, 1).equilibrium()
    solved = knife_edge_optimum(table, owner.s0, owner.f, 60)
    found = [solved.values["s0"][0], solved.values["f"][0], solved.payoffs["owner"][0]]
    assert found == pytest.approx([owner.s0, owner.f, owner.profit], rel=1e-7)


@pytest.mark.parametrize("settings", [{"kp": 0.3, "kw": 0.4}, {"weight": "bertalanffy", "t0": -1}])
@pytest.mark.parametrize(("size", "decay"), [(0.0, 0.2), (0.01, 0.3), (6.0, 9.0)])
def test_sympy_and_quadrature_agree(fishery, settings, size, decay):
    cohort = fishery(**settings).cohort
    exact = cohort.tail(cohort.v, size, decay)
    assert exact.exact
    assert exact[:2] == approx(cohort.tail_by_quadrature(cohort.v, size, decay)[:2], rel=1e-10)


def test_a_concave_programme():
    x, y = sp.symbols("x y")
    budget, guess = [x + 2 * y <= 4, x >= 0, y >= 0], {x: 1, y: 1}
    found = maximise_concave(sp.log(x) + sp.log(y), budget, guess)
    assert (found.values[x], found.values[y]) == approx((2, 1), rel=1e-5)
    assert found.objective + found.gap >= np.log(2) - 1e-12
    with pytest.raises(InputError, match="not linear"):
        maximise_concave(x, [x * y <= 1], guess)
    with pytest.raises(SolveError):
        maximise_concave(x + y, [x >= 0, y >= 0], guess)
