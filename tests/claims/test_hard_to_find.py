"""False claims that no draw near the given parameters would expose. The answers are by hand."""

import pytest
import sympy as sp

import fishwars
from fishwars import Game


def two_peaks():
    """The best x is 1 if k > 0, but x = 1 is a local maximum wherever k > -2*z."""
    game = Game()
    k, z = game.parameter("k", 0.5), game.parameter("z", 1, lower=0)
    x = game.control("x", player="owner", lower=-1, upper=1)
    game.payoff("owner", z * x**2 + k * x)
    return game


def test_a_local_optimum_proves_nothing_where_another_is_better():
    claims = ["x > 0", "x = 1", "payoff = z + k", "k > 0"]
    sign, corner, worth, given = fishwars.check(two_peaks(), claim=claims)
    assert sign.verdict == corner.verdict == "refuted"
    assert not corner.counterexample.threshold  # the local maximum's is -2, and the true one 0
    assert worth.verdict == "proved" and "no other solution" in worth.evidence
    assert "mu[owner: x <= 1] > 0" in worth.provided and worth.optimality != "global"
    assert given.counterexample.threshold == {"k": 0}


def prices():
    """p1 = ((2 + d)*a + 2*c1 + d*c2)/(4 - d^2), and likewise p2."""
    game = Game()
    a, d = game.parameter("a", 10, lower=0), game.parameter("d", 0.5, lower=0, upper=1)
    c = [game.parameter(f"c{i}", i, lower=0) for i in (1, 2)]
    p = [game.control(f"p{i}", player=f"shop{i}", lower=0) for i in (1, 2)]
    for i in (0, 1):
        game.payoff(f"shop{i + 1}", (p[i] - c[i]) * (a - p[i] + d * p[1 - i]))
    return game


def test_a_strict_inequality_fails_where_like_players_tie():
    for each in fishwars.check(prices(), claim=["p1 != p2", "(p1 - p2)^2 > 0"], regime="nash"):
        at = {"c1": 1, "c2": 2} | each.counterexample.set
        assert each.verdict == "refuted" and at["c1"] == at["c2"]


def test_the_ends_of_a_range():
    claims = ["d < 1", "dp1/dc2 > 0", "dp1/dc1 > 0"]
    bound, cross, own = fishwars.check(prices(), claim=claims, regime="nash")
    assert (bound.verdict, bound.kind, bound.counterexample.set) == (
        "refuted",
        "edge case",
        {"d": 1},
    )
    assert (cross.verdict, cross.provided) == ("proved", ("d > 0",))
    assert (own.verdict, own.provided) == ("proved", ())


def test_a_condition_is_refuted_where_no_steady_state_is_left():
    game = Game()
    r, delta = game.parameter("r", 0.5, lower=0, upper=1), game.parameter("delta", 0.05, lower=0)
    X = game.state("X", initial=0.5, lower=0)
    h = game.control("h", player="owner", lower=0)
    game.transition(X, X + r * X * (1 - X) - h)
    game.payoff("owner", sp.log(h))
    game.discount(1 / (1 + delta))
    (found,) = fishwars.check(game, claim="X > 0")
    assert found.verdict == "refuted" and "no steady state" in found.evidence
    at = {"r": 0.5, "delta": 0.05} | found.counterexample.set
    assert at["delta"] > at["r"]


def emissions():
    """e = max(0, a - beta*D/(1 - beta*(1 - m))) at every stock."""
    game = Game()
    a, D = game.parameter("a", 10, lower=0), game.parameter("D", 0.5, lower=0)
    S = game.state("S", initial=5, lower=0)
    e = game.control("e", player="mill", lower=0)
    game.transition(S, 0.8 * S + e)
    game.payoff("mill", a * e - e**2 / 2 - D * S)
    game.discount(0.9)
    return game


@pytest.mark.parametrize(
    ("scope", "claim"), [("policy", "e > 0"), ("policy", "S > 0.1"), ("path", "S' >= S")]
)
def test_paths_are_sought_far_from_the_given_one(scope, claim):
    assert fishwars.check(emissions(), claim=claim, scope=scope)[0].verdict == "refuted"


def test_a_rule_that_fails_where_a_bound_binds_says_so():
    (found,) = fishwars.check(emissions(), claim="e = a - 0.9*D/0.28", scope="policy")
    assert found.verdict in ("proved", "holds") and found.provided


def escapement():
    """h = (1 - theta*beta)*X at every stock."""
    game = Game()
    theta, beta = (game.parameter(name, 0.5, lower=0, upper=1) for name in ("theta", "beta"))
    X = game.state("X", initial=1, lower=0)
    h = game.control("h", player="owner", lower=0, upper=X)
    game.transition(X, 2 * (X - h) ** theta)
    game.payoff("owner", sp.log(h))
    game.discount(beta)
    return game


def test_a_policy_in_closed_form_is_searched_over_parameters_and_states():
    claims = ["h > X/100", "(X - 37)^2 + (h - 9)^2 > 1", "X < 90"]
    corner, island, state = fishwars.check(escapement(), claim=claims, scope="policy")
    assert corner.counterexample.set["theta"] * corner.counterexample.set["beta"] > 0.99
    assert island.counterexample.variables == {"X": pytest.approx(37, abs=1)}
    assert state.counterexample.variables["X"] >= 90


def test_the_slopes_of_a_rule():
    claims = ["dh/dX = 1 - βθ", "dh/dβ = -θX", "d²h/dX² = 0", "dX'/dX > 0", "dh/dX = 1"]
    found = [each.verdict for each in fishwars.check(escapement(), claim=claims, scope="policy")]
    assert found[:3] == ["proved"] * 3 and found[3] in ("proved", "holds") and found[4] == "refuted"
    # Under nash no closed form is sought, and e falls by 0.9/0.28 with D.
    claims = ["de/dD = -0.9/0.28", "de/dD = -0.9/0.29", "de/dS = 0"]
    found = fishwars.check(emissions(), claim=claims, scope="policy", regime="nash", here=True)
    assert [each.verdict for each in found] == ["holds", "refuted", "holds"]


def capacity():
    """q = (a - c)/2, between 0 and M."""
    game = Game()
    a, c, M = (game.parameter(*each, lower=0) for each in (("a", 10), ("c", 2), ("M", 6)))
    q = game.control("q", player="firm", lower=0, upper=M)
    game.payoff("firm", (a - q - c) * q)
    return game


def test_a_verdict_says_where_its_text_has_a_value():
    claims = ["q/q = 1", "log(a - c) < a", "(a + c)/(a + c) = 1"]
    found = [(each.verdict, each.provided) for each in fishwars.check(capacity(), claim=claims)]
    assert found == [("proved", ("q != 0",)), ("holds", ("a > c",)), ("proved", ())]


def test_the_search_goes_past_a_kink_in_the_claim():
    claims = ["min(q, M - 0.0001) = q", "q = (a - c)/2 + max(0, M - 5000)"]
    strip, far = fishwars.check(capacity(), claim=claims)
    assert strip.counterexample.right - strip.counterexample.left <= 1e-4
    assert far.counterexample.threshold == {"M": pytest.approx(5000, rel=1e-4)}


def test_an_assumed_equation_may_be_nonlinear():
    (found,) = fishwars.check(prices(), claim="p1 = p2", assume="c1^2 = c2^2", regime="nash")
    assert (found.verdict, found.provided) == ("proved", ("c1 = c2",))
    (found,) = fishwars.check(prices(), claim="c1 < 2", assume="(c1 - 2)^2 = 1/4")
    assert found.provided == ("c1 = 3/2",)  # and not the other root, at which it is false


@pytest.mark.parametrize(("name", "heading"), [("claims.txt", ""), ("claims.csv", "claim;id\n")])
def test_a_code_page_is_noted_only_where_it_matters(tmp_path, name, heading):
    (tmp_path / name).write_bytes(f"{heading}a >= 0;\nd² <= 1;\n".encode("cp1252"))
    found = fishwars.check(prices(), claims=tmp_path / name)
    (note,) = (each for each in found.notes if "Unicode" in each)
    assert f" {2 + bool(heading)} " in note and found[1].verdict == "proved"


def test_a_line_of_aligned_latex():
    (found,) = fishwars.check(prices(), claim=r"d^2 &\le 1, \\")
    assert found.verdict == "proved"
