"""`check`, on a model whose steady states are known by hand."""

import shlex

import pytest
import sympy as sp

import fishwars
from fishwars import Game, InputError
from fishwars.analyses.check import proof
from fishwars.formulas import parse_formula, steady_system
from fishwars.symbolic import cache

MODEL = """
from fishwars import Game


def build() -> Game:
    game = Game("Constant escapement")
    r = game.parameter("r", 0.5, lower=0)
    K = game.parameter("K", 100, lower=0)
    c = game.parameter("c", 20, lower=0)
    p = game.parameter("p", 1, lower=0)
    tax = game.parameter("tax", 0, lower=0)
    X = game.state("X", initial=K, lower=0)
    h = game.control("h", player="boat", lower=0)
    left = game.output("left", X - h)
    game.transition(X, left + r * left * (1 - left / K))
    game.payoff("boat", (p - tax) * h - c * h**2 / (2 * X * 10))
    game.discount(1 / 1.05)
    return game
"""
RULE = "h = 10*(p - tax)*X/c"
TAME = {"c": 50}


@pytest.fixture
def pond(workspace):
    workspace.write("models/pond.py", MODEL)
    return workspace


def verdicts(*claims, **options):
    options = {"regime": "myopic", "set": TAME} | options
    return fishwars.check("pond", claim=claims, **options)


def test_each_verdict(pond):
    expected = {
        RULE: "proved",
        "h = 10*p*X/c": "refuted",  # true only while the tax is at its default of zero
        "h = 10*(1 - tax)*X/c": "refuted",  # true only while p is 1
        f"{RULE}*(1 + 1e-8)": "refuted",
        "h + 1e30*(X - left - h) = X": "refuted",
        "exp(-900*X) = 0": "refuted",
        "h = sqrt(-X)": "refuted",
        "h > 10*(p - tax)*X/c": "refuted",
        "h >= 10*(p - tax)*X/c": "proved",
        "0 < h": "refuted",  # by a tax above the price
        "diff(X, K) = X/K": "proved",
        "diff(X, c) < 0": "refuted",
        "X < X[cooperative]": "holds",
        "X < 1e6": "holds",
        "abs(X - 1e6) = 1e6 - X": "holds",  # true nearby, and no theorem
        "sqrt(X^2 - 2e6*X + 1e12) = 1e6 - X": "holds",
        "(X + 1e100)^2 - 1e200 - 2e100*X = 0": "undecided",  # rounding hides X^2
        "1e20*(h - 10*(p - tax)*X/c) + 1 = 0": "undecided",
        "log(-X) < 0": "undecided",
        "X != 1e6": "holds",
        "X != 60": "undecided",  # draws lie on both sides of it
    }
    found = verdicts(*expected)
    assert {each.statement: each.verdict for each in found} == expected
    assert all(each.draws == 40 for each in found if each.verdict == "holds")


def test_slopes_agree_with_differences(pond):
    def stock(c):
        return fishwars.steady("pond", set={"c": c})[0].values["X"]

    slope = (stock(20.001) - stock(19.999)) / 0.002
    claims = [f"abs(diff(X, c) - {slope * factor:.12f}) < 1e-6" for factor in (1, 1.01)]
    found = fishwars.check("pond", claim=claims, here=True)
    assert [each.verdict for each in found] == ["holds", "refuted"]


def test_a_counterexample_runs_again_and_is_corrected(pond, cli):
    options = ["--regime", "myopic", "--set", "c=50", "--json"]
    first = cli("check", "pond", "--claim", "h = 10*p*X/c", *options)
    (claim,) = first.json["claims"]
    assert first.code == 1 and {"id", "source", "verdict", "evidence"} <= claim.keys()
    example = claim["counterexample"]
    assert example["set"].keys() == {"c", "tax"}
    again = cli(*shlex.split(example["command"])[1:], "--json")
    assert again.code == 1
    assert again.json["claims"][0]["counterexample"]["left"] == pytest.approx(example["left"])
    assert cli("check", "pond", "--claim", "h = 10*p*X/c", "--here", *options).code == 0
    corrected, _, verdict = claim["corrected"].rpartition(" ")
    assert verdict == "(proved)" and verdicts(corrected)[0].verdict == "proved"


def test_a_correction_is_a_closed_form_under_the_name_that_was_used():
    game = Game("Beverton and Holt")
    b = game.parameter("b", 0.95, lower=0, upper=1)
    r, K = game.parameter("r", 2, lower=0), game.parameter("K", 100, lower=0)
    X = game.state("X", initial=K, lower=0)
    h = game.control("h", player="owner", lower=0, upper=X)
    S = game.output("S", X - h)
    game.transition(X, r * S / (1 + S / K))
    game.payoff("owner", h)
    game.discount(b)
    escapement = K * (sp.sqrt(b * r) - 1)
    stock = r * escapement / sp.sqrt(b * r)
    expected = {"S": escapement, "X": stock, "h": stock - escapement}
    found = fishwars.check(game, claim=["S = K*(sqrt(b*r) - 1)*1.000001", "K = X", "h = 3"])
    at = {b: 0.8, r: 3, K: 7}
    for verdict, (name, form) in zip(found, expected.items(), strict=True):
        left, right = verdict.corrected.removesuffix(" (proved)").split(" = ")
        value = parse_formula(right, {symbol.name: symbol for symbol in at}).subs(at)
        assert (left, float(value)) == (name, pytest.approx(float(form.subs(at))))


def test_here_reads_a_figure_to_its_last_digit(pond):
    # With a fifth caught, X = K*(1 - 0.25/r)/0.8.
    expected = {"X = 62.5": "holds", "X = 62.50001": "refuted", "X = 62": "refuted"}
    expected |= {"h/3 = 4.17": "holds", "h/3 = 4.16": "refuted", "h/100 = 0": "refuted"}
    assert [each.verdict for each in verdicts(*expected, here=True)] == [*expected.values()]
    assert verdicts("X = 62.5")[0].verdict == "refuted"


@pytest.mark.parametrize(
    "arguments",
    [
        ["--claim", "Y = 1"],
        ["--claim", "X + 1"],
        ["--claim", ""],
        ["--claim", "diff(X, h) > 0"],
        ["--claim", "X > 0", "--regime", "stackelberg:nobody"],
        ["--here"],
        ["--id", "none"],
    ],
)
def test_bad_input(pond, cli, arguments):
    outcome = cli("check", "pond", *arguments)
    assert outcome.code == 2 and outcome.err.startswith("Error") and not outcome.out


def test_a_continuum_decides_nothing_about_its_members():
    game = Game()
    a = game.parameter("a", 2, lower=0)
    u, v = (game.control(name, player="owner") for name in "uv")
    game.payoff("owner", -((u + v - a) ** 2))
    first = fishwars.steady(game)[0].values["u"]
    found = fishwars.check(game, claim=["u + v = a", f"abs(u - {first:.12f}) < 1e-6"], here=True)
    assert [each.verdict for each in found] == ["proved", "undecided"]
    found = fishwars.check(game, claim=["u = v", "u + v = 2*a", "u + v < 1000"])
    assert [each.verdict for each in found] == ["undecided", "refuted", "holds"]


def test_rounding_refutes_no_slope_of_zero():
    game = Game()
    r, speed = game.parameter("r", 0.7, lower=0), game.parameter("speed", 0.6, lower=0, upper=1)
    X, seen = (game.state(name, initial=1, lower=0) for name in ("X", "seen"))
    h = game.control("h", player="boat")
    game.transition(X, X + r * X * (1 - X / 3) - h)
    game.transition(seen, speed * X + (1 - speed) * seen)
    game.payoff("boat", h - 3.3 * h**2 / seen)
    assert fishwars.check(game, claim="diff(X, speed) = 0")[0].verdict == "proved"


def test_a_papers_claims_in_check_and_run(pond, cli):
    pond.write(
        "derivations/pond.py",
        """
        def plan(study):
            study.sections = ["claims"]


        def claims(book):
            case = book.case("myopic", set={"c": 50}, binding=[])
            case.formula("rule", "p. 1", "h = X/c", corrected="h = 10*(p - tax)*X/c")
            case.formula("bad-repair", "p. 1", "h = X/c", corrected="h = 2*X/c")
            case.number("stock", "p. 2", "Stock", "62.5", "X")
            case.number("fitted", "p. 2", "Stock", "62.5", "X", fitted=True)
            case.predicate("small", "p. 3", "K is small", lambda point: point["K"] < 110)
            book.case("myopic", set={"c": 50}, binding=["h >= 0"]).formula("idle", "p. 4", "X > 0")
            free = book.case(ranges={"z": (0, 200)}, assume="z < K")
            free.formula("growth", "p. 5", "r*z*(1 - z/K) > 0")
            free.formula("powers", "p. 5", "(r*z)^c = r^c*z^c")
            book.case(ranges={"z": (0, 200)}).formula("unassumed", "p. 5", "r*z*(1 - z/K) > 0")
        """,
    )
    checked = cli("check", "pond", "--set", "K=7", "--json")
    claims = {claim["id"]: claim for claim in checked.json["claims"]}
    assert checked.code == 0
    assert [claim["verdict"] for claim in claims.values()] == [
        *("refuted", "refuted", "holds", "undecided", "refuted", "undecided"),
        *("proved", "proved", "refuted"),
    ]
    assert (
        claims["rule"]["corrected"].endswith("(proved)") and not claims["bad-repair"]["corrected"]
    )
    study = cli("run", "pond", "--json").json
    assert study["claims"] == checked.json["claims"] and len(study["tables"]["claims"]) == 9


def test_a_mistake_in_a_claim_is_reported_with_its_line(pond):
    lines = ["def claims(book):", "    book.case().predicate('a', '', '', lambda p: p.nothing)"]
    pond.write("derivations/pond.py", "\n".join(lines))
    with pytest.raises(InputError, match=r"pond\.py, line 2"):
        fishwars.check("pond")


def test_closed_forms_come_with_their_conditions(pond):
    namespace = {}
    exec(MODEL, namespace)
    game = namespace["build"]()
    (form,) = [f for f in steady_system(game, "myopic").solve() if f["X"] != 0]
    given = {"r": 0.5, "K": 100, "c": 50, "p": 1, "tax": 0}
    assert form["X"].subs({game[k]: v for k, v in given.items()}) == pytest.approx(62.5)
    assert form.holds(given) and not form.holds(given | {"c": 20})
    assert all(isinstance(condition, sp.Rel) for condition in form.conditions)


def test_without_a_steady_state_a_claim_is_about_any_state():
    game = Game()
    m = game.parameter("m", 0.2, lower=0)
    size = game.state("size", initial=1, lower=0)
    game.output("alive", sp.exp(-m * size))
    game.transition(size, size + 1)
    found = fishwars.check(game, claim=["alive <= 1", "alive = 1 - m*size", "size < 1000"])
    assert [each.verdict for each in found] == ["proved", "undecided", "undecided"]


def test_a_proof_ends_at_its_limits_and_only_a_finished_one_is_kept(pond, monkeypatch, tmp_path):
    total = "X + K + c + p + r"
    huge = f"({total} + h)^60 = ({total} + 10*(p - tax)*X/c)^60"
    assert verdicts(huge, here=True)[0].verdict == "holds"

    def endless(*arguments):
        while True:
            sp.expand(sp.Dummy() + 1)

    def hurried(**settings):
        with monkeypatch.context() as patch:
            patch.setattr(proof, "PROOF_SECONDS", 0.1)
            patch.setattr(proof.Prover, "is_zero", endless)
            return verdicts(RULE, here=True, **settings)[0].verdict

    monkeypatch.setenv(cache.FOLDER_VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_WORTH_KEEPING", 0)
    assert hurried() == "holds"
    assert verdicts(RULE, here=True)[0].verdict == "proved"
    assert (hurried(), hurried(set=TAME | {"r": 0.51})) == ("proved", "holds")
