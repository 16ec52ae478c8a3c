"""Simulated figures agree with closed forms, with solved values and with plain loops."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.stats import norm

import fishwars
from fishwars import Game, InputError, SolveError
from fishwars.analyses.simulate import chunks, paths
from fishwars.model.origin import ORIGIN, Origin
from tests.noise import noisy_games


def owner(*, constraint=None, shock=None):
    """Brock and Mirman's: x' = z (x - c)^0.5, where log z is normal with sd 0.2 and mean 0."""
    game = Game("One owner")
    beta, sigma = game.parameter("beta", 0.9), game.parameter("sigma", 0.2)
    x = game.state("x", initial=1, lower=0)
    c = game.control("c", player="owner", lower=0, upper=x)
    game.output("log_x", sp.log(x))
    game.transition(
        x, game.shock("z", shock(x) if shock else ("lognormal", 1, sigma)) * (x - c) ** 0.5
    )
    game.payoff("owner", sp.log(c))
    game.terminal("owner", 3 * sp.log(x))
    game.discount(beta)
    if constraint:
        game.constraint(constraint(x, c))
    return game


def log_moments(share, periods, sigma=0.2):
    """The mean and sd of log x in each period, if that `share` is taken."""
    t = np.arange(periods)
    return math.log(1 - share) * (1 - 0.5**t), sigma * np.sqrt((1 - 0.25**t) / 0.75)


def value_of(share, beta=0.9):
    return beta ** np.arange(2000) @ (math.log(share) + log_moments(share, 2000)[0])


def agrees(found, player, value):
    error = found.standard_errors[player]
    assert 0 < error < 0.01 * abs(value)
    assert found.present_values[player] == approx(value, abs=3.5 * error)


def test_a_formula_gives_the_lognormal_fan_and_its_chances():
    found = fishwars.simulate(
        owner(), rule="c = 0.4*x", periods=12, paths=60_000, limits={"x": 0.5}
    )
    mean, sd = log_moments(0.4, 12)
    for label, share in (("5%", 0.05), ("50%", 0.5), ("95%", 0.95)):
        assert found.quantiles["x"][label] == approx(np.exp(mean + sd * norm.ppf(share)), rel=0.01)
    assert found.means["log_x"] == approx(mean, abs=0.004)
    assert found.deviations["log_x"] == approx(sd, abs=0.004)
    below = norm.cdf((math.log(0.5) - mean[1:]) / sd[1:])
    assert found.chances["x"] == approx([0, *below], abs=0.008)
    assert max(below) < found.chances_ever["x"] < sum(below)
    agrees(found, "owner", value_of(0.4))
    shown = 0.9 ** np.arange(12) @ (math.log(0.4) + mean)
    assert found.values_shown["owner"] == approx(shown, abs=0.02)
    assert not any(found.events.values()) and not found.cautions

    # The mean change of the catch, by a plain loop on other draws.
    x = np.ones((12, 50_000))
    for t, draws in enumerate(np.random.default_rng(5).normal(size=(11, 50_000))):
        x[t + 1] = np.exp(0.2 * draws) * (0.6 * x[t]) ** 0.5
    assert found.variation["c"] == approx(np.abs(np.diff(x, axis=0)).sum() / x[1:].sum(), rel=0.01)


def test_the_standard_error_counts_the_periods_that_are_not_shown():
    """With one period shown, all the value's error comes from the thinned later ones."""
    game = owner()
    runs = [
        fishwars.simulate(game, rule="c = x/2", periods=1, paths=2000, seed=s, set={"beta": 0.7})
        for s in range(60)
    ]
    scores = [(r.total[0] - value_of(0.5, 0.7)) / r.total[1] for r in runs]
    assert abs(np.mean(scores)) < 0.4 and 0.75 < np.std(scores) < 1.25


def test_rules_meet_the_same_draws():
    found = fishwars.simulate(owner(), rule=["c = 0.4*x", "Half: c = x/2"], periods=9, paths=500)
    (other,) = found.others
    # In this game luck adds the same to both values, so their difference has no sampling error.
    assert other.rule == "Half" and other.standard_errors["owner"] > 0.01
    assert other.gain[0] == approx(value_of(0.5) - value_of(0.4), abs=1e-5) and other.gain[1] < 1e-6


def test_a_finite_game_ends_with_its_terminal_payoff():
    found = fishwars.simulate(owner(), rule="c = 0.4*x", periods=3, finite=True, paths=20_000)
    mean = log_moments(0.4, 4)[0]
    agrees(found, "owner", 0.9 ** np.arange(3) @ (math.log(0.4) + mean[:3]) + 0.9**3 * 3 * mean[3])


def test_with_no_discounting_only_the_periods_shown_have_a_value():
    found = fishwars.simulate(owner(), rule="c = x/2", periods=4, set={"beta": 1, "sigma": 0})
    assert found.present_values == {"owner": None}
    assert found.values_shown["owner"] == approx(sum(math.log(0.5) + log_moments(0.5, 4)[0]))


def test_the_noisy_fish_war_has_its_value_and_stationary_moments():
    game = noisy_games.fish_war()
    game.output("log_x", sp.log(game["x"]))
    found = fishwars.simulate(game, regime="feedback", periods=25, paths=40_000)
    agrees(found, "p2", -20.807159)
    assert found.long_run["log_x"]["mean"] == approx(-1.2767626, abs=3.5 * 0.231 / 200)
    assert found.long_run["log_x"]["sd"] ** 2 == approx(0.05333333, rel=3.5 * 2**0.5 / 200)


def test_the_linear_quadratic_game_has_its_values_and_stationary_moments():
    found = fishwars.simulate(noisy_games.pollution(), regime="feedback", periods=70, paths=20_000)
    agrees(found, "p1", -243.43298)
    agrees(found, "p2", 196.9228)
    assert found.long_run["P"]["mean"] == approx(65.7781, abs=3.5 * 3.6 / 141)
    assert found.long_run["P"]["sd"] ** 2 == approx(12.906742, rel=3.5 / 100)
    assert not found.cautions
    early = fishwars.simulate(noisy_games.pollution(), regime="feedback", periods=9, paths=500)
    assert "P is still changing" in early.cautions[0]


@pytest.mark.parametrize(
    ("game", "settings", "regime", "player", "value"),
    [
        (noisy_games.escapement, {"w": 0.35}, "cooperative", "owner", 320.46986),
        (noisy_games.risky_war, {}, "feedback", "p1", 7.3004752),
        (noisy_games.regime_shift, {}, "cooperative", "owner", 334.76373),
        (lambda: noisy_games.regime_shift("end"), {}, "cooperative", "owner", 267.73501),
        (noisy_games.markov_war, {}, "feedback", "p1", -21.476793),
        (noisy_games.pollution, {"sigma": 1e-3}, "feedback_stackelberg:p1", "p1", -201.18874),
    ],
)
def test_simulated_values_agree_with_the_solved_ones(game, settings, regime, player, value):
    found = fishwars.simulate(game(), regime=regime, set=settings, periods=20)
    agrees(found, player, value)


def test_vanishing_noise_gives_the_deterministic_path():
    asked = {"regime": "feedback", "periods": 6, "paths": 100}
    found = fishwars.simulate(noisy_games.risky_war(), set={"sigma": 1e-7}, **asked)
    assert found.present_values["p1"] == approx(7.3894628, rel=1e-5)
    x = [1.0]
    for _ in range(5):
        x.append((0.6 * (x[-1] * (1 - 2 * 0.45701309)) ** 0.5 + 0.4) ** 2)
    assert found.quantiles["x"]["5%"] == approx(x, rel=1e-5) == found.quantiles["x"]["95%"]
    certain = fishwars.simulate("levhari_mirman", **asked)
    solved = fishwars.path("levhari_mirman", regime="feedback", periods=6)
    assert certain.paths == 1 and certain.present_values == approx(solved.present_values, rel=1e-5)


def test_paths_outside_the_window_are_counted():
    asked = {"regime": "feedback", "periods": 2, "paths": 2000, "window": {"P": (10, 32)}}
    game = noisy_games.pollution()
    found = fishwars.simulate(game, start={"P": 20}, **asked)
    # P' = 0.9 P + e1 + e2 + noise, with the known rules.
    beyond = norm.sf(32, 18 + 5.1917992 + 5.9435633 - 20 * (0.050099383 + 0.019187395), 2)
    assert found.events["outside"] == approx(2000 * beyond, abs=25)
    assert "leaves the window" in found.cautions[0]


def test_a_path_that_leaves_its_range_ends_there():
    game = Game()
    x = game.state("x", initial=1, lower=0)
    u = game.control("u", player="owner", lower=0)
    game.transition(x, game.shock("z", ("discrete", [-1, 1], [0.2, 0.8])))
    game.payoff("owner", u)
    game.discount(0.9)
    found = fishwars.simulate(game, rule="u = 5", periods=4, paths=20_000, limits={"x": 0.5})
    assert found.chances["x"] == approx(1 - 0.8 ** np.arange(4), abs=0.012)
    assert found.means["u"] == approx(5 * (1 - np.array(found.chances["x"])))
    assert found.quantiles["x"]["5%"] == [1, 0, 0, 0]
    assert found.events["ended"] == approx(20_000 * (1 - 0.8**4), rel=0.02)
    agrees(found, "owner", 5 / (1 - 0.9 * 0.8))


def test_a_rule_is_held_to_bounds_and_constraints():
    floor = owner(constraint=lambda x, c: x - c >= 0.7)
    found = fishwars.simulate(floor, rule="c = 2", periods=2, paths=4000)
    assert found.means["c"][0] == approx(0.3) and found.events["held"] == 4000
    too_low = norm.cdf(math.log(0.7**0.5) / 0.2)
    assert found.events["broken"] == found.events["undefined"] == approx(4000 * too_low, rel=0.1)
    assert found.present_values == {"owner": None}  # with no catch, its logarithm has no value


def test_a_rule_may_use_time_other_controls_and_the_last_catch():
    fitted = {"B": 500, ORIGIN: Origin(2025, history={"catch1": {2024: 100}})}
    rule = "catch1 = max(0.8*catch1[t-1], 60); catch2 = catch1/2 * step(t - 2)"
    found = fishwars.simulate(
        "surplus_production", rule=rule, set={"fleets": 2}, start=fitted, periods=4
    )
    assert found.means["catch1"] == approx([80, 64, 60, 60])
    assert found.means["catch2"] == approx([0, 0, 30, 30])
    assert found.rows()[0]["year"] == 2025


def test_tuning_finds_the_peak_or_the_edge_of_the_risk():
    asked = {"rule": "c = F*x", "tune": {"F": (0.1, 0.9)}, "periods": 12, "set": {"beta": 0.5}}
    free = fishwars.simulate(owner(), risk=1, paths=200, **asked).tuning
    assert free.at == approx(1 - 0.5 * 0.5, abs=1e-3) and not free.risk_binds
    found = fishwars.simulate(owner(), limits={"x": 0.4}, **asked)
    edge = 1 - 0.4 * math.exp(norm.ppf(0.95) * 0.2 / 0.75**0.5)
    assert found.tuning.at == approx(edge, abs=0.012) and found.tuning.risk_binds
    assert 0.048 < max(found.chances["x"]) == found.tuning.risk <= 0.05
    with pytest.raises(SolveError, match="The least is"):
        fishwars.simulate(owner(), limits={"x": 2}, paths=200, **asked)


def figures(found):
    return {k: v for k, v in found.to_dict().items() if k not in ("seconds", "resumed", "files")}


def test_workers_and_interruptions_do_not_change_the_result(workspace, monkeypatch):
    monkeypatch.setattr(paths, "_CHUNK", 2000)
    asked = {"rule": "c = x/2", "periods": 4, "paths": 4100, "set": {"beta": 0.5}}
    whole = fishwars.simulate(owner(), jobs=1, **asked)

    def interrupted(*given):
        if given[-1] == 2:
            raise KeyboardInterrupt
        return paths.follow(*given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(chunks, "follow", interrupted)
        fishwars.simulate(owner(), jobs=1, out="s.json", **asked)
    with pytest.raises(InputError, match="differs in its seed"):
        fishwars.simulate(owner(), seed=1, out="s.json", **asked)
    resumed = fishwars.simulate(owner(), out="s.json", **asked)
    assert resumed.resumed == 2734 and figures(resumed) == figures(whole)
    assert json.loads(Path("s.json").read_text(encoding="utf-8"))["chances"] == whole.chances
    assert not Path("s.json.unfinished").exists()

    asked["regime"] = "cooperative"
    alone = fishwars.simulate(owner(), jobs=1, **asked)
    monkeypatch.setattr("fishwars.analyses.shared.parallel._WORTH_A_POOL", 0)
    assert figures(fishwars.simulate(owner(), jobs=2, **asked)) == figures(alone)


def test_a_cluster_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    asked = {"rule": "c = x/2", "periods": 3, "paths": 300, "set": {"beta": 0.5}}
    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        there = fishwars.simulate(owner(), scheduler=cluster.scheduler_address, **asked)
    assert figures(there) == figures(fishwars.simulate(owner(), **asked))


def test_the_command_writes_its_tables_and_fans(workspace, cli):
    options = "--set=noise=true", "--paths=200", "--periods=5", "--limit=B=B_MSY*1.5"
    rules = "--rule=catch = 0.2*B", "--rule=Cap $1: catch = min(90, B/2)"
    done = cli("simulate", "surplus_production", *options, *rules, "--out=s.xlsx", "--figure=f.png")
    assert done.code == 0 and "greatest chance that B < 750" in done.out
    assert Path("s.xlsx").is_file() and Path("f.png").is_file()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"paths": 10**9}, "paths must be a whole number from 2 to 1,000,000"),
        ({"periods": 0}, "periods must be a whole number"),
        ({"periods": 10_000, "paths": 10**6}, "Ask for fewer"),
        ({"quantiles": [0, 0.5]}, "from 0.001 to 0.999"),
        ({"rule": "c = __import__('os').getcwd()"}, ""),
        ({"rule": "x = 1"}, "Unknown control 'x'"),
        ({"rule": "c < 1"}, "CONTROL = FORMULA"),
        ({"rule": ""}, "leaves out c"),
        ({"rule": "c = z*x"}, "a shock, which is drawn later"),
        ({"rule": "c = c[t-1]"}, "needs a record"),
        ({"rule": "c = sqrt(x - 2)"}, "has no value in period 0, at x = 1"),
        ({"limits": {"x": "c/2"}}, "must follow from the parameters"),
        ({"tune": {"F": (0, 1)}}, "No --rule has the parameter F"),
        ({"tune": {"beta": (0, 1)}}, "belongs to the model"),
        ({"tune": {"F": (0, 1)}, "risk": 5}, "a share from 0 to 1"),
        ({"regime": "nash"}, "keep to plans"),
        ({"set": {"sigma": -1}}, "cannot be negative"),
    ],
)
def test_bad_requests_are_refused(asked, message):
    with pytest.raises(InputError, match=message or None):
        fishwars.simulate(owner(), **{"rule": "c = x/2"} | asked)


def test_a_spread_that_turns_negative_on_the_way_is_refused():
    game = owner(shock=lambda x: ("lognormal", 1, x - 0.6))
    with pytest.raises(InputError, match=r"at x = .*cannot be negative"):
        fishwars.simulate(game, rule="c = x/2", paths=100)


def test_continuous_time_is_refused():
    with pytest.raises(InputError, match="continuous time"):
        fishwars.simulate("clark_munro")


def test_tuning_under_log_utility_does_not_choose_extinction():
    game = owner()
    tuned = fishwars.simulate(game, rule="c = F*x", tune={"F": (0, 1)}, risk=1, paths=200)
    assert tuned.tuning.at == approx(1 - 0.5 * 0.9, abs=2e-3)
    assert any("look like a gain" in c for c in fishwars.simulate(game, rule="c = x").cautions)


def test_a_game_with_no_state_repeats_its_equilibrium():
    game = Game("Cournot's market with random demand")
    demand = game.shock("z", ("lognormal", 10, 0.5))
    outputs = [game.control(f"q{k}", player=f"firm{k}", lower=0) for k in (1, 2)]
    for k, output in enumerate(outputs, 1):
        game.payoff(f"firm{k}", output * (demand - sum(outputs)))
    game.discount(0.9)
    found = fishwars.simulate(game, regime=["feedback", "myopic"], periods=5)
    each = 10 * math.exp(0.125) / 3
    assert found.means["q1"] == approx([each] * 5)
    assert found.deviations["q1"] == [0] * 5
    agrees(found, "firm1", each**2 / 0.1)
