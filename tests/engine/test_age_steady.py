"""The age-structured fishery's steady states, against independent solves of its equations."""

import pytest
from pytest import approx

from fishwars import steady

MODEL = "age_structured"
RECOMPUTED = {
    "cooperative": (614.0702, 766.7780, 7.0578, 24.7765, 163.775, 257.059),
    "myopic": (488.8194, 350.0000, 35.8666, 4.8790, 285.640, 1.210),
    "stackelberg:fleet1": (500.6005, 376.3913, 29.8628, 12.1486, 293.836, 7.688),
    "stackelberg:fleet2": (495.1947, 364.0483, 36.2985, 2.9679, 294.071, 2.259),
    "nash": (543.9804, 491.9852, 24.1937, 11.2614, 319.525, 44.582),
}


@pytest.mark.parametrize("regime", RECOMPUTED)
def test_recomputed_steady_states_to_the_digits_shown(regime):
    first = steady(MODEL, regime=regime)[0]
    found = [round(first.values[name], 4) for name in ("X1", "X2", "E1", "E2")]
    found += [round(payoff, 3) for payoff in first.payoffs.values()]
    assert tuple(found) == RECOMPUTED[regime]
    assert first.reached and first.stable and first.isolated
    assert first.residual <= 1e-8
    assert first.binding == ()
    assert {evidence.verdict for evidence in first.second_order.values()} == {"maximum"}


def test_the_leader_deters_at_the_kink():
    first = steady(MODEL, regime="stackelberg:fleet1", set={"c2": 15})[0]
    assert round(first.values["X1"], 2) == 546.59
    assert first.values["X2"] == approx(15 / (3 * 0.01), rel=1e-12)
    # With X2 at 500 the two transitions give 31.21269, of which the reference drops the rest.
    assert int(1000 * first.values["E1"]) == 31212
    assert first.values["E2"] == 0
    assert first.kinks == ("E2 >= 0",)
    assert first.stable


def test_a_natural_monopoly_acts_as_the_sole_owner():
    first = steady(MODEL, regime="stackelberg:fleet1", set={"c2": 25})[0]
    alone = steady(MODEL, set={"c2": 1000})[0]
    assert first.values["X2"] < 25 / (3 * 0.01)
    assert (first.binding, first.kinks) == (("E2 >= 0",), ())
    assert first.values == approx(alone.values, rel=1e-10)


def test_shadow_price_of_old_fish_is_what_the_escapement_rule_implies():
    first = steady(MODEL)[0]
    escapement = first.values["X2"] - first.values["H2"]
    implied = (3 - 10 / (0.01 * escapement)) * 1.04 / 0.7
    assert first.shadow_prices["fleet1+fleet2"]["X2"] == approx(implied, rel=1e-10)


def test_an_optimisers_eigenvalues_pair_up_around_the_discount_factor():
    _, small, large = steady(MODEL)[0].eigenvalues
    assert small * large == approx(1.04)


def test_myopic_eigenvalue_is_the_slope_of_recruitment():
    first = steady(MODEL, regime="myopic")[0]
    spawners = 0.5 * first.values["X1"] + first.values["X2"]
    assert first.eigenvalues == approx((0, 0.6 * 1500 * 500 * 0.5 / (500 + spawners) ** 2))


def test_extinction_is_listed_and_comes_first_only_if_it_is_reached():
    assert [(s.extinct, s.stable) for s in steady(MODEL)] == [(False, True), (True, False)]
    found = steady(MODEL, start={"X1": 0, "X2": 0})
    assert found[0].extinct and found[0].reached and found.fate == "extinction"


def test_free_effort_has_no_steady_state_with_fish():
    """Effort runs off to infinity, where its marginal profit is zero only by rounding."""
    found = steady(MODEL, regime="myopic", set={"c1": 0})
    assert all(state.extinct for state in found)
    assert "No steady state other than extinction was found." in found.notes


def test_units_do_not_matter():
    fish, money = 1e6, 1e-3
    scaled = {"a": 1500 * fish, "b": 500 * fish, "c1": 10 * money, "c2": 10 * money}
    scaled |= {"p1": 2 * money / fish, "p2": 3 * money / fish}
    first = steady(MODEL, regime="stackelberg:fleet1", set=scaled)[0]
    assert round(first.values["X2"] / fish, 4) == RECOMPUTED["stackelberg:fleet1"][1]
    assert first.reached and first.stable
