"""What a verdict rests on, and where a counterexample is sought. The right answers are by hand."""

import shlex

import pytest
import sympy as sp

import fishwars
from fishwars import Game, InputError
from fishwars.analyses.check import proof
from fishwars.formulas import parse_formula, parse_statement

DUOPOLY = """
from fishwars import Game


def build() -> Game:
    game = Game("Two bakers")
    a, b = game.parameter("a", 12, lower=0), game.parameter("b", 2, lower=0)
    c1, c2 = game.parameter("c1", 2, lower=0), game.parameter("c2", 3, lower=0)
    q1, q2 = (game.control(f"q{i}", player=f"baker{i}", lower=0) for i in (1, 2))
    P = game.output("P", a - b * (q1 + q2))
    game.payoff("baker1", (P - c1) * q1)
    game.payoff("baker2", (P - c2) * q2)
    return game
"""
QUANTITY = "q1 = (a - 2*c1 + c2)/(3*b)"


@pytest.fixture
def bakers(workspace):
    workspace.write("models/bakers.py", DUOPOLY)
    return lambda *claims, **more: fishwars.check("bakers", claim=claims, regime="nash", **more)


def are_met(provided, **values):
    """At these parameters, which must be all that the conditions name."""
    names = {name: sp.Rational(str(value)) for name, value in values.items()}
    return all(r.func(*r.args) for text in provided for r in parse_statement(text, names))


def test_no_proof_assumes_its_claim(bakers):
    found = bakers("q2 > 0", "a + c1 > 2*c2", "P > c2", "payoff[baker2] > 0")
    for each in found:
        assert each.verdict == "refuted" and "given parameters, and near them" in each.evidence
        assert each.counterexample.threshold == {"c2": pytest.approx(7)}
    assert bakers("q2[myopic] > 0")[0].verdict == "refuted"
    assert bakers("q2 > 0", here=True)[0].verdict == "holds"
    assert bakers("q2 = 0", set={"c2": 8})[0].verdict == "refuted"
    assert [(each.verdict, each.provided) for each in bakers("q2 >= 0")] == [("proved", ())]


def test_an_identity_has_its_conditions_and_the_formula_outside_them(bakers, cli):
    latex = r"q_1 = \frac{a - 2c_1 + c_2}{3b}"
    (found,) = bakers(latex)
    assert (found.verdict, found.read) == ("proved", QUANTITY)
    assert {*found.provided} == {"a + c1 >= 2*c2", "a + c2 >= 2*c1"}
    assert found.outside.set["c2"] > 7 and found.outside.formula == "q1 = (a - c1)/(2*b)"
    text = cli("check", "bakers", "--regime", "nash", "--claim", latex).out
    assert all(each in text.splitlines()[0] for each in ("proved", *found.provided))
    assert f"Read as:  {QUANTITY}" in text


def test_a_coincidence_is_pointed_out_and_can_be_assumed(bakers):
    (found,) = bakers("q1 = q2", set={"c2": 2})
    assert found.verdict == "refuted" and '--assume "c1 = c2"' in found.evidence
    (found,) = bakers("q1 = q2", assume="c1 = c2")
    assert found.verdict == "proved" and "c1 = c2" in found.provided
    assert bakers("3*c1 = c2 + 1", assume="c1 = (c2 + 1)/3")[0].verdict == "proved"
    assert bakers("q2 > q1", assume="c1 > c2 and a + c2 > 2*c1")[0].verdict == "proved"
    for impossible in ("c1 = -1", "a < 0", "a > 1 or b > 1"):
        with pytest.raises(InputError):
            bakers("q1 > 0", assume=impossible)


def test_alternatives_and_implications(bakers):
    expected = {
        "c1 = c2 => q1 = q2": "proved",
        "c1 > c2 => q1 > q2": "refuted",
        "q1 > 0 or q2 > 0": "refuted",  # where the price covers neither cost
        "b > 0 or q2 > 5": "proved",
        "q2 = 0 => q1 = (a - c1)/(2*b)": "proved",
    }
    assert {each.statement: each.verdict for each in bakers(*expected)} == expected


def test_derivatives_by_a_control_and_of_the_second_order(bakers):
    expected = {
        "diff(payoff[baker1], q1) = 0": "proved",
        "∂²payoff[baker1]/∂q1² = -2b": "proved",
        "diff(q1, b, 2) = 2*q1/b^2": "proved",
        "diff(diff(q1, b), a) = -1/(3*b^2)": "proved",
        "diff(q1, b, b) = q1/b^2": "refuted",
        "diff(q1[stackelberg:baker1], c1) < diff(q1, c1)": "proved",
    }
    assert {each.statement: each.verdict for each in bakers(*expected)} == expected
    with pytest.raises(InputError, match="both are solved for"):
        bakers("dq_1/dq_2 < 0")


def test_a_narrow_failure_far_away_is_found(bakers):
    (found,) = bakers("(b - 40)^2 + (a - 90)^2 > 1")
    at = found.counterexample.set
    assert found.verdict == "refuted" and (at["b"] - 40) ** 2 + (at["a"] - 90) ** 2 <= 1


def test_a_failure_of_the_prover_leaves_holds(bakers, monkeypatch):
    def broken(*_):
        raise RecursionError

    monkeypatch.setattr(proof.Prover, "is_zero", broken)
    assert bakers("3*b*q1 + 2*c1 = a + c2")[0].verdict == "holds"


def test_a_branch_has_its_own_condition():
    game = Game()
    r, K = game.parameter("r", 0.4, lower=0), game.parameter("K", 50, lower=0)
    p, delta = game.parameter("p", 8, lower=0), game.parameter("delta", 0.1, lower=0)
    X = game.state("X", initial=K, lower=0)
    h = game.control("h", player="owner", lower=0)
    game.transition(X, X + r * X * (1 - X / K) - h)
    game.payoff("owner", p * h - h**2 / 2)
    game.discount(1 / (1 + delta))
    (found,) = fishwars.check(game, claim="X = K*(r - delta)/(2*r)")
    # The stock can yield 5 for ever, so a lower choke price sates the owner at a larger stock.
    given = {"r": 0.4, "K": 50, "delta": 0.1}
    assert found.verdict == "proved" and are_met(found.provided, p=5.1, **given)
    assert not are_met(found.provided, p=4.9, **given)


def saving():
    game = Game()
    A, a = game.parameter("A", 3, lower=0), game.parameter("a", 0.25, lower=0, upper=1)
    rho = game.parameter("rho", 0.8, lower=0, upper=1)
    k = game.state("k", initial=0.1, lower=0)
    c = game.control("c", player="saver", lower=0)
    game.transition(k, A * k**a - c)
    game.payoff("saver", sp.log(c))
    game.discount(rho)
    return game


def test_cobb_douglas_at_the_steady_state():
    claims = ["c > k", "c = A*k^a - k", "k = (a*rho*A)^(1/(1 - a))", "c > 0"]
    far, rest, closed, sign = fishwars.check(saving(), claim=claims)
    assert far.counterexample.threshold == {"a": pytest.approx(1 / (2 * 0.8), rel=1e-4)}
    assert rest.verdict == "proved" and "at the steady state" in rest.evidence and rest.restates
    assert [(each.verdict, each.provided) for each in (closed, sign)] == [("proved", ())] * 2


def test_policies_and_paths():
    rules = ["c = A*k^a - k", "c = (1 - a*rho)*A*k^a", "c = (1 - a*rho)*A*k^a*min(1, 2*k/k^*)"]
    found = fishwars.check(saving(), claim=rules, scope="policy")
    assert [each.verdict for each in found] == ["refuted", "proved", "refuted"]
    euler = "c[t+1]/c[t] = rho*a*A*k'^(a - 1)"
    found = fishwars.check(saving(), claim=[euler, euler.replace("'", "")], scope="path")
    assert [each.verdict for each in found] == ["proved", "refuted"]
    with pytest.raises(InputError, match="needs --scope path"):
        fishwars.check(saving(), claim=euler)


def test_a_path_needs_no_steady_state_and_its_counterexample_runs_again(cli):
    options = ["check", "cake_eating", "--scope", "path", "--json"]
    true, false = cli(*options, "--claim", "c'/c = beta^(1/eta)", "--claim", "c' = beta*c").json[
        "claims"
    ]
    assert (true["verdict"], false["verdict"]) == ("proved", "refuted")
    assert cli(*shlex.split(false["counterexample"]["command"])[1:]).code == 1


def test_a_rule_between_periods_says_which_bounds_must_be_slack():
    (found,) = fishwars.check("hotelling", claim="p' - c = (1 + delta)*(p - c)", scope="path")
    assert found.verdict == "proved" and {"q[t+1] > 0", "S[t+1] > q[t+1]"} <= {*found.provided}


def test_feedback_policies_in_closed_form_rank_the_regimes():
    claims = ["x < x[cooperative]", "c1 > x/4"]
    below, share = fishwars.check("levhari_mirman", claim=claims, regime="feedback")
    # Each takes the share (1 - alpha*beta)/(2 - alpha*beta), and beta is 0.9.
    assert below.verdict == "proved"
    assert share.counterexample.threshold == {"alpha": pytest.approx(2 / 3 / 0.9, rel=1e-4)}


def test_nested_powers():
    game = Game()
    w, n = (game.parameter(name, 0.4, lower=0, upper=1) for name in "wn")
    s = game.parameter("s", 0.7, lower=0, upper=1)
    Z = game.state("Z", initial=2, lower=0)
    game.transition(Z, s * (w * Z**n + 2) ** (1 / n))
    found = fishwars.check(game, claim=["Z = ((s^(-n) - w)/2)^(-1/n)", "Z = (s^(-n) - w)^(-1/n)"])
    assert [each.verdict for each in found] == ["proved", "refuted"] and not found[0].provided


def test_regimes_with_powers_in_their_closed_forms_are_ranked():
    game = Game()
    a, rho = (game.parameter(name, 0.6, lower=0, upper=1) for name in ("a", "rho"))
    G = game.state("G", initial=1, lower=0)
    gifts = [game.control(f"g{i}", player=f"donor{i}", lower=0) for i in (1, 2)]
    game.transition(G, sum(gifts))
    for i, gift in enumerate(gifts, 1):
        game.payoff(f"donor{i}", G**a - gift**2 / 2)
    game.discount(rho)
    # G^(2 - a) is 2*rho*a under nash, and twice that under cooperation.
    found = fishwars.check(game, claim=["G > G[nash]", "G > 2*G[nash]"])
    assert [each.verdict for each in found] == ["proved", "refuted"]


def test_the_steady_state_that_a_mine_reaches():
    game = Game()
    p, c = game.parameter("p", 3, lower=0), game.parameter("c", 6, lower=0)
    ore = game.state("ore", initial=9, lower=0)
    q = game.control("q", player="miner", lower=0, upper=ore)
    game.transition(ore, ore - q)
    game.payoff("miner", (p - c + ore) * q - q**2)
    game.discount(0.8)
    (found,) = fishwars.check(game, claim="ore = c - p")
    assert found.verdict == "proved" and are_met(found.provided, p=3, c=11)
    assert not are_met(found.provided, p=3, c=13) and not are_met(found.provided, p=7, c=6)


def test_a_proof_says_whether_it_is_for_every_function():
    game = Game()
    r, delta = game.parameter("r", 0.4, lower=0, upper=1), game.parameter("delta", 0.1, lower=0)
    F = game.function("F", lambda x: r * x * (1 - x), assume="F'' < 0")
    X = game.state("X", initial=1, lower=0)
    h = game.control("h", player="owner", lower=0)
    game.transition(X, X + F(X) - h)
    game.payoff("owner", sp.sqrt(h))
    game.discount(1 / (1 + delta))
    rule, slope = fishwars.check(game, claim=["F'(X) = delta", "dX/dδ < 0"], here=True)
    assert all("for every function F" in each.evidence for each in (rule, slope))
    assert "F''(X) < 0" in slope.provided
    (form,) = fishwars.check(game, claim="X = (r - delta)/(2*r)", here=True)
    assert form.verdict == "proved" and "given form of F" in form.evidence


def test_a_bound_that_is_slack_here_is_refuted_where_it_binds():
    (found,) = fishwars.check("age_structured", claim="E1 > 0")
    state = fishwars.steady("age_structured", set=found.counterexample.set)[0]
    assert found.verdict == "refuted" and "E1 >= 0" in state.binding


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("claims.txt", "# Section 2\r\n{0}  % eq. 4\r\n\r\nq1 = a/bc1\r\nq₂ > 0\r\n", "utf-16"),
        ("claims.csv", 'id;claim\nfirst;{0}\n;q1 = a/bc1\nlast;"q₂ > 0"\n', "utf-8-sig"),
    ],
)
def test_a_file_of_claims_goes_on_past_one_that_cannot_be_read(
    bakers, cli, tmp_path, name, text, encoding
):
    (tmp_path / name).write_bytes(text.format(QUANTITY).encode(encoding))
    outcome = cli("check", "bakers", "--regime", "nash", "--claims", str(tmp_path / name), "--json")
    first, second, third = outcome.json["claims"]
    assert [each["verdict"] for each in (first, second, third)] == [
        "proved",
        "undecided",
        "refuted",
    ]
    assert second["unread"] and "a/(b*c1)" in second["evidence"] and outcome.code == 1
    assert parse_formula(first["outside"]["formula"][4:], {"a": 9, "b": 1, "c1": 1}) == 4
