"""What `game.shock` accepts and refuses, and the game that the rest of the engine sees."""

import numpy as np
import pytest
import sympy as sp
from numpy.polynomial.hermite_e import hermegauss

from fishwars import Game, InputError, Scenario
from fishwars.model.fingerprint import fingerprint
from fishwars.symbolic.general import general
from tests.noise import noisy_games


def stock():
    game = Game()
    x = game.state("x", initial=1, lower=0)
    c = game.control("c", player="owner", lower=0)
    return game, x, c, game.parameter("a", 0.5)


def finished(game, rule):
    game.transition(game["x"], rule)
    game.payoff("owner", sp.log(game["c"]))
    game.discount(0.9)
    game.validate()
    return game


def test_the_usual_tables_have_the_shocks_at_their_means():
    game, x, c, a = stock()
    z = game.shock("z", ("lognormal", 2, a))
    finished(game, game.output("recruits", z * (x - c)))
    assert game.transitions["x"] == game["recruits"] == 2 * sp.exp(a**2 / 2) * (x - c)
    assert game.random_transitions == {"x": z * (x - c)}
    assert Scenario.of(game).has_noise
    assert not Scenario.of(game, {"a": 0}).has_noise


def test_a_payoff_is_the_expected_one():
    game, x, c, a = stock()
    z = game.shock("z", ("discrete", [1, 4], [a, 1 - a]))
    game.transition(x, x - c)
    game.payoff("owner", sp.sqrt(z) * c)
    assert not Scenario.of(game).has_noise
    assert sp.expand(game.payoffs["owner"]) == 2 * c - a * c


def test_general_functions_are_kept():
    game, x, c, a = stock()
    G = game.function("G", lambda s: s**a)
    z = game.shock("z", ("normal", 2, 0.1))
    written = general(finished(game, z * G(x - c)))
    assert written.random_transitions["x"] == z * G(x - c)
    assert written.transitions["x"] == 2 * G(x - c)


def test_chains_are_found_and_regimes_stay_where_they_start():
    shift = Scenario.of(noisy_games.regime_shift(), start={"j": 2})
    assert shift.chain_values == [(1,), (2,)]
    assert float(shift.game.transitions["j"]) == 2
    assert Scenario.of(noisy_games.regime_shift("collapse")).chain_values == [(0,), (1,)]
    with pytest.raises(InputError, match=r"j = 1.5 is none of 1, 2"):
        Scenario.of(shift.game, start={"j": 1.5})


def test_a_state_that_can_take_any_value_is_no_chain_and_no_clock():
    game, x, c, _ = stock()
    price, walk = game.state("price", initial=0), game.state("walk", initial=0)
    z = game.shock("z", ("discrete", [0, 2], [0.5, 0.5]))
    game.transition(price, game.parameter("memory", 0) * price + z)
    game.transition(walk, walk + z)
    finished(game, x - c + walk)
    assert not game.chains
    assert not game.clocks


def test_the_fingerprint_counts_the_noise():
    def with_spread(spread):
        game, x, c, _ = stock()
        return fingerprint(finished(game, x - c + game.shock("z", ("normal", 0, spread))))

    assert with_spread(0.1) == with_spread(0.1) != with_spread(0.2)


@pytest.mark.parametrize(
    ("distribution", "message"),
    [
        (("normal", 0, -1), "sd of shock z is -1: a spread cannot be negative"),
        (("lognormal", -1, 1), "median of shock z is -1"),
        (("discrete", [1, 2], [0.5, 0.4]), "sum to 0.9, and not to 1"),
        (("discrete", [1, 2], [1.5, -0.5]), "must lie between 0 and 1"),
        (("discrete", [1, 2], [1]), "2 values, but 1 chances"),
        (("discrete", 1, 1), "must be a list"),
        (("discrete", range(999), [1 / 999] * 999), "from 1 to 200"),
        (("lognorm", 1, 1), "Did you mean 'lognormal'"),
        ("normal", "must be one of"),
        (("normal", "0", 1), "must be a number"),
    ],
)
def test_an_impossible_distribution_is_refused(distribution, message):
    with pytest.raises(InputError, match=message):
        Game().shock("z", distribution)


def test_it_is_refused_at_any_parameters_or_states():
    with pytest.raises(InputError, match="spread cannot be negative"):
        Scenario.of(noisy_games.fish_war(), {"sigma": -0.1})
    with pytest.raises(InputError, match=r"is -0.2 at bad = 1"):
        Scenario.of(noisy_games.markov_war(), {"stays_bad": 1.2})
    game, x, c, a = stock()
    finished(game, game.shock("z", ("discrete", [1, 2], [a, x / 2])) * (x - c))
    with pytest.raises(InputError, match=r"sum to 0.685 at x = 0.37"):
        Scenario.of(game)


def test_a_shock_is_refused_where_it_has_no_meaning():
    game, x, c, _ = stock()
    z = game.shock("z", ("normal", 1, 1))
    for declare in (
        lambda: game.constraint(c <= z * x),
        lambda: game.control("d", player="owner", upper=z),
        lambda: game.state("y", initial=z),
        lambda: game.discount(z),
        lambda: game.terminal("owner", z * x),
        lambda: game.shock("w", ("normal", z, 1)),
    ):
        with pytest.raises(InputError, match="cannot depend on the shock z"):
            declare()
    with pytest.raises(InputError, match="no meaning in continuous time"):
        game.motion(x, -c)


def expected_payoff(kind, payoff):
    game = Game()
    c = game.control("c", player="owner", lower=0)
    game.payoff("owner", payoff(game.shock("z", (kind, 1.5, 0.3)), c))
    game.validate()
    return float(game.payoffs["owner"].subs(c, 0.7))


@pytest.mark.parametrize(
    ("kind", "payoff"),
    [
        ("lognormal", lambda z, c: z * sp.log(z * c) + c),
        ("lognormal", lambda z, c: (z * c) ** 0.4 - c / (z * (1 + c))),
        ("normal", lambda z, c: -((c - z) ** 4)),
        ("normal", lambda z, c: 2**z * c - z * sp.exp(-z * c)),
    ],
)
def test_a_payoff_that_is_not_linear_in_a_shock_has_its_exact_mean(kind, payoff):
    places, weights = hermegauss(20)
    draws = 1.5 + 0.3 * places if kind == "normal" else 1.5 * np.exp(0.3 * places)
    values = [float(payoff(sp.Float(z), 0.7)) for z in draws]
    assert expected_payoff(kind, payoff) == pytest.approx(np.average(values, weights=weights))


@pytest.mark.parametrize(
    "payoff",
    [sp.Max, lambda z, c: c / z, lambda z, c: c * sp.Piecewise((1, z >= 0), (0, True))],
)
def test_a_payoff_whose_mean_has_no_known_form_is_refused(payoff):
    with pytest.raises(InputError, match="over the normal shock z has no closed form"):
        expected_payoff("normal", payoff)
