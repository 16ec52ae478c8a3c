"""With a shock in the model, `fit` agrees with an exact Kalman filter and with plain Laplace."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.optimize import least_squares, minimize

import fishwars
from fishwars import Game, InputError

YEARS = 40


def write(file, **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    text = "\n".join(",".join(map(str, row)) for row in rows).replace("nan", "NA")
    file.write_text(text, encoding="utf-8")
    return file


def gompertz(shock=None):
    """log x' = a + b log x - effort + sigma e, which two surveys see as x and as q x."""
    game = Game("Gompertz")
    a, b = game.parameter("a", 1), game.parameter("b", 0.5, lower=0, upper=1)
    sigma, q = game.parameter("sigma", 0.1, lower=0), game.parameter("q", 1, lower=0)
    x = game.state("x", initial=10, lower=0)
    effort = game.control("effort", player="fleet", lower=0)
    z = game.shock("z", shock or ("lognormal", 1, sigma))
    game.transition(x, z * sp.exp(a - effort) * x**b)
    game.output("survey", q * x)
    game.payoff("fleet", effort * x)
    return game


def kalman(a, b, sigma, q, first, errors, effort, logs):
    """The log-likelihood, and the mean and variance of log x a year after the data."""
    mean, variance, total = np.log(first), 0.0, 0.0
    for rate, seen in zip(effort, logs, strict=True):
        for y, offset, error in zip(seen, (0, np.log(q)), errors, strict=True):
            if not np.isnan(y):
                gap, spread = y - offset - mean, variance + error**2
                total -= (np.log(2 * np.pi * spread) + gap**2 / spread) / 2
                mean, variance = mean + variance / spread * gap, variance * error**2 / spread
        mean, variance = a + b * mean - rate, b**2 * variance + sigma**2
    return total, mean, variance


def test_a_log_linear_model_matches_the_exact_kalman_filter(workspace):
    random, level = np.random.default_rng(1), [np.log(30)]
    effort = random.uniform(0, 0.6, YEARS)
    for rate in effort[:-1]:
        level.append(1.2 + 0.7 * level[-1] - rate + 0.2 * random.normal())
    logs = np.c_[level, level + np.log(0.01)] + [0.1, 0.25] * random.normal(size=(YEARS, 2))
    logs[[5, 6, 20], 0] = logs[:4, 1] = np.nan
    x, survey = np.exp(logs.T)
    file = write(
        workspace.root / "d.csv", year=range(1980, 2020), effort=effort, x=x, survey=survey
    )
    found = fishwars.fit(gompertz(), file, estimate="a,b,sigma,q,x", bootstrap=60)

    def exact(p):
        return kalman(*p[:2], *np.exp(p[2:5]), np.exp(p[5:]), effort, logs)

    best = minimize(lambda p: -exact(p)[0], [1.2, 0.7, *np.log([0.2, 0.01, 30, 0.1, 0.25])]).x
    ours = [*found.estimates.values(), *found.observation_errors.values()]
    assert ours == approx([*best[:2], *np.exp(best[2:])], rel=2e-3)
    likelihood, mean, variance = kalman(*ours[:5], ours[5:], effort, logs)
    assert found.log_likelihood_of_logs == approx(likelihood, abs=1e-6)
    assert likelihood == approx(exact(best)[0], abs=1e-4)
    assert found.latest["x"] == approx(np.exp(mean), rel=1e-6)
    # The latest stock is at least as unsure as the last shock makes it.
    width = np.diff(np.log(found.latest_intervals["x"]))[0]
    assert 0.7 < width / (2 * 1.96 * np.sqrt(variance)) < 1.5
    assert not found.warnings


@pytest.fixture
def fished(workspace):
    """A Schaefer stock with noise, whose survey is made in the middle of each year."""
    random, stock, catches = np.random.default_rng(3), [1000.0], []
    for rate in np.r_[np.linspace(0.05, 0.4, 16), np.linspace(0.3, 0.05, 14)]:
        catches.append(rate * stock[-1])
        grown = stock[-1] * (1 + 0.5 * (1 - stock[-1] / 1000) - rate)
        stock.append(grown * np.exp(0.12 * random.normal() - 0.0072))
    cpue = 0.001 * np.add(stock[1:], stock[:-1]) / 2 * np.exp(0.06 * random.normal(size=30))
    years = np.arange(1990, 2020)
    files = (
        write(workspace.root / "catch.csv", year=years, catch=catches),
        write(workspace.root / "cpue.csv", year=years + 0.5, cpue=cpue),
    )
    return files, np.array(catches), np.log(cpue)


def test_a_nonlinear_model_matches_plain_laplace_and_hands_on_its_noise(fished):
    files, catches, logs = fished
    found = fishwars.fit("surplus_production", files, set={"noise": True}, bootstrap=0, out="f.csv")
    r, K, q, sigma = found.estimates.values()
    error = found.observation_errors["cpue"]

    def residuals(later):
        """By the logarithms of the states, where the product works with the shocks."""
        stock = np.r_[K, np.exp(later)]
        grown = stock[:-1] * (1 + r * (1 - stock[:-1] / K)) - catches
        seen = np.log(q * (stock[1:] + stock[:-1]) / 2)
        return np.r_[(later - np.log(grown) + sigma**2 / 2) / sigma, (logs - seen) / error]

    mode = least_squares(residuals, logs - np.log(q), "3-point", xtol=1e-13, ftol=1e-13)
    deviance = 2 * mode.cost + np.linalg.slogdet(mode.jac.T @ mode.jac)[1]
    deviance += len(logs) * np.log(2 * np.pi * error**2 * sigma**2)
    assert found.log_likelihood_of_logs == approx(-deviance / 2, abs=1e-5)
    assert found.latest["B"] == approx(np.exp(mode.x[-1]), rel=1e-6)
    assert found.shocks["z"] == approx(mode.fun[:30], abs=1e-5)

    # From the latest stock, next year's has the fitted noise about its growth.
    paths = fishwars.simulate("surplus_production", inputs="f.csv", rule="catch = 0", periods=2)
    assert paths.year == 2020
    assert paths.means["B"][0] == approx(found.latest["B"])
    spread = paths.deviations["B"][1] / paths.means["B"][1]
    assert spread == approx(np.sqrt(np.expm1(sigma**2)), rel=0.03)


def test_vanishing_process_error_gives_the_fit_without_it(workspace):
    asked = {"data": "schaefer_simulated.csv", "estimate": "r,K,q", "bootstrap": 0}
    plain = fishwars.fit("surplus_production", **asked)
    faint = fishwars.fit("surplus_production", set={"noise": True, "sigma": 1e-7}, **asked)
    assert faint.estimates == approx(plain.estimates, rel=1e-3)
    assert faint.log_likelihood == approx(plain.log_likelihood, abs=1e-4)
    assert faint.observation_errors["cpue"] == approx(plain.quality["cpue"].sigma, rel=1e-3)
    assert not plain.observation_errors
    # These data were made with none, and the fit says so.
    free = fishwars.fit("surplus_production", asked["data"], set={"noise": True}, bootstrap=0)
    assert free.estimates["sigma"] < 0.01 and not free.flat
    assert [warning[:40] for warning in free.warnings] == [
        "The data do not show that sigma is above"
    ]


def test_hidden_regimes_are_refused(workspace):
    game = gompertz()
    bad = game.state("bad", initial=0)
    game.transition(bad, game.shock("w", ("discrete", [0, 1], [0.9 - bad / 2, 0.1 + bad / 2])))
    file = write(workspace.root / "d.csv", year=range(9), effort=[0.1] * 9, x=range(1, 10))
    with pytest.raises(InputError, match="bad is a Markov chain"):
        fishwars.fit(game, file)
