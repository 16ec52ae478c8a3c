"""Claims in continuous time, under noise and under a leader. The right answers are by hand."""

import shlex

import pytest
import sympy as sp

import fishwars
from fishwars import Game, InputError

STANDING = ("proved", "holds")


def verdicts(model, *claims, **options):
    return [each.verdict for each in fishwars.check(model, claim=claims, **options)]


def growth():
    """c = phi*k with phi = (d + m*(1 - a))/a, and k^(1 - a) nears 1/(phi + m)."""
    game = Game()
    a = game.parameter("a", 0.3, lower=0, upper=1)
    m, d = game.parameter("m", 0.05, lower=0), game.parameter("d", 0.04, lower=0)
    k = game.state("k", initial=1, lower=0)
    c = game.control("c", player="saver", lower=0)
    game.motion(k, k**a - m * k - c)
    game.payoff("saver", c ** (1 - a) / (1 - a))
    game.discount(rate=d)
    return game


def test_a_steady_state_and_its_eigenvalues():
    claims = ["a*k^(a - 1) = d + m", "eigenvalue[1] + eigenvalue[2] = d", "eigenvalue[2] < 1"]
    speed = "eigenvalue[1] = -(1 - a)*(d + m)/a"
    rule, trace, bound, slow = fishwars.check(growth(), claim=[*claims, speed])
    assert rule.verdict == "proved" and {trace.verdict, slow.verdict} <= {*STANDING}
    at = {"a": 0.3, "m": 0.05, "d": 0.04} | bound.counterexample.set
    assert at["d"] + (1 - at["a"]) * (at["d"] + at["m"]) / at["a"] > 1


def test_a_singular_steady_state_has_no_eigenvalue():
    (found,) = fishwars.check("clark_munro", claim="eigenvalue[1] < 0", here=True)
    assert found.verdict == "undecided" and "singular arc" in found.evidence


def test_derivatives_by_time_along_the_path():
    euler = "(a*k^(a - 1) - m - d)/a"
    spellings = ["c'/c", r"\frac{\dot{c}}{c}", "ċ/c(t)", r"\frac{d}{dt} \ln(c)", "(dc/dt)/c"]
    claims = [f"{each} = {euler}" for each in spellings]
    claims += [f"c'/c = 1.001*{euler}", "λ' = (d + m - a*k^(a - 1))*λ", "k'' < 0 => k' < 0"]
    expected = ["proved"] * 5 + ["refuted", "proved", "refuted"]
    assert verdicts(growth(), *claims, scope="path", here=True) == expected


def test_a_path_in_closed_form_may_name_the_time(cli):
    claim = "P = P^* + (20 - P^*)*exp(t*(d - sqrt((d + 2*k)^2 + {}*s))/2)"
    options = ["check", "shared_pollution", "--regime", "nash", "--scope", "path", "--here"]
    true, false = (cli(*options, "--json", "--claim", claim.format(n)).json for n in (8, 8.01))
    assert (true["claims"][0]["verdict"], false["claims"][0]["verdict"]) == ("holds", "refuted")
    assert cli(*shlex.split(false["claims"][0]["counterexample"]["command"])[1:]).code == 1


def test_a_policy_in_continuous_time():
    phi = "(d + m*(1 - a))/a"
    found = verdicts(
        growth(), f"c = {phi}*k", f"dc/dk = {phi}", "c = k^a - m*k", scope="policy", here=True
    )
    assert {*found[:2]} <= {*STANDING} and found[2] == "refuted"


def test_a_most_rapid_approach():
    rising, singular = fishwars.check(
        "clark_munro", claim=["x' > 0", "E = r*(1 - x/K)/q"], scope="path", here=True
    )
    assert rising.verdict == "refuted" and rising.counterexample.variables == {
        "x": pytest.approx(595.97407)
    }
    assert singular.verdict == "proved" and {"E > 0", "Emax > E"} <= {*singular.provided}
    assert verdicts("clark_munro", "E = 0", scope="path", here=True) == ["refuted"]


@pytest.mark.parametrize(
    ("model", "scope", "claim", "cause"),
    [
        ("clark_munro", "path", "x[t+1] > x", "no next period"),
        ("clark_munro", "steady", "x' = 0", "needs --scope path"),
        ("clark_munro", "steady", "dx/dt = 0", "needs --scope path"),
        ("clark_munro", "policy", "E = t", "time since the start"),
        ("schaefer", "path", r"\dot{B} = 0", "Time is discrete"),
        ("reed", "path", "h > 0", "no meaning under noise"),
        ("reed", "policy", "x' > s", "no meaning under noise"),
        ("reed", "policy", "h < z*x", "drawn after the choices"),
        ("reed", "steady", "x > x[nash]", "no meaning under noise"),
    ],
)
def test_what_has_no_meaning_is_refused(model, scope, claim, cause):
    with pytest.raises(InputError, match=cause):
        fishwars.check(model, claim=claim, scope=scope)


def risky_saving():
    """The share taken is 1 - (alpha*beta*E[sqrt(z)])^2, and E[sqrt(z)] = exp(-sigma^2/8)."""
    game = Game()
    alpha, beta = (
        game.parameter(*each, lower=0, upper=1) for each in (("alpha", 0.6), ("beta", 0.9))
    )
    sigma = game.parameter("sigma", 0.3, lower=0)
    x = game.state("x", initial=1, lower=0)
    c = game.control("c", player="owner", lower=0, upper=x)
    z = game.shock("z", ("lognormal", sp.exp(-(sigma**2) / 2), sigma))
    game.transition(x, z * (alpha * sp.sqrt(x - c) + 1 - alpha) ** 2)
    game.payoff("owner", sp.sqrt(c))
    game.discount(beta)
    return game


def test_noise_is_never_dropped_in_silence():
    certain, risky = (f"c = (1 - (alpha*beta)^2{more})*x" for more in ("", "*exp(-sigma^2/4)"))
    (found,) = fishwars.check(risky_saving(), claim=certain, here=True)
    assert found.verdict == "proved" and "shocks at their means" in found.about
    false, true = verdicts(risky_saving(), certain, risky, scope="policy", here=True)
    assert false == "refuted" and true in STANDING


def test_a_policy_is_tried_in_every_regime():
    game = Game()
    x, bad = game.state("x", initial=0.5, lower=0), game.state("bad", initial=0, lower=0, upper=1)
    c = game.control("c", player="owner", lower=0, upper=x)
    chance = 0.1 + 0.6 * bad
    game.transition(bad, game.shock("z", ("discrete", [0, 1], [1 - chance, chance])))
    game.transition(x, (x - c) ** (0.4 + 0.3 * bad))
    game.payoff("owner", sp.log(c))
    game.discount(0.9)
    # The shares 1/A_j solve A = 1 + 0.9*alpha*P*A, and are 0.624 and 0.429.
    (found,) = fishwars.check(game, claim="c > x/2", scope="policy", here=True)
    assert found.verdict == "refuted" and found.counterexample.variables["bad"] == 1
    (found,) = fishwars.check(game, claim="c < x", here=True)
    assert "regime held at bad = 0" in found.about


def test_a_leader_in_every_period():
    options = {"regime": "feedback_stackelberg:player1", "here": True}
    shares = ["c1 = (1 - alpha*beta)*x", "c2 = alpha*beta*c1", "c2 = c1"]
    *true, false = verdicts("levhari_mirman", *shares, **options)
    assert {*true} <= {*STANDING} and false == "refuted"
    assert verdicts("levhari_mirman", "c1 = x - c2 - x^2", scope="policy", **options) == ["refuted"]


@pytest.mark.parametrize("model", ["clark_munro", "shared_pollution", "reed"])
def test_the_textbook_models_claims_stand(model):
    found = fishwars.check(model)
    assert {each.verdict for each in found} <= {*STANDING} and found.counts["proved"]
