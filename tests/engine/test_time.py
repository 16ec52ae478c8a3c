"""Time, series, terminal payoffs and each player's discounting, against answers found by hand."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize

import fishwars
from fishwars import Game, InputError, Scenario, path, steady
from fishwars.model.fingerprint import fingerprint

PRICES = [3.0, 4.0, 2.5, 3.5]


def river(north=0.9, south=0.7, prices=PRICES, left=0.3):
    """Two polluters. Payoffs are quadratic, so every regime is a linear system in the controls."""
    game = Game()
    price, rho = game.series("price", prices), game.parameter("rho", south)
    X = game.state("X", initial=1)
    u, v = game.control("u", player="north"), game.control("v", player="south")
    demand = sp.Piecewise((2, game.time < 2), (2.5, True))
    game.transition(X, 0.7 * X + u + v)
    game.payoff("north", price * u - u**2 / 2 - 0.2 * u * v - 0.1 * X**2)
    game.payoff("south", demand * v - v**2 / 2 - 0.3 * u * v - 0.05 * X**2)
    game.terminal("north", -left * X**2)
    game.terminal("south", price * X / 10 - 0.2 * X**2)
    game.discount(north)
    game.discount(rho, player="south")
    return game


def river_by_algebra(regime, periods, factors):
    """The controls and present values of the finite game."""
    t = np.arange(periods + 1)
    price, demand = np.take(PRICES, t, mode="clip"), np.where(t < 2, 2, 2.5)[:-1]
    free, moved = (
        0.7**t,
        np.tril(0.7 ** (t[:, None] - t[:-1] - 1.0), -1),
    )  # X = free + moved (u + v)
    weights = [factor**t for factor in factors]
    harm = [
        w * np.r_[[now] * periods, end]
        for w, now, end in zip(weights, (0.1, 0.05), (0.3, 0.2), strict=True)
    ]
    gain = [0 * t, weights[1] * (t == periods) * price / 10]

    # Each present value is b z + z H z / 2 and a constant, in z = (u, v).
    both, zero = np.hstack([moved, moved]), np.zeros((periods, periods))
    n, s = (np.diag(w[:-1]) for w in weights)
    H = [-np.block([[n, 0.2 * n], [0.2 * n, zero]]), -np.block([[zero, 0.3 * s], [0.3 * s, s]])]
    b = [np.r_[n @ price[:-1], 0 * demand], np.r_[0 * demand, s @ demand]]
    myopic = [(each.copy(), own.copy()) for each, own in zip(H, b, strict=True)]
    for i in (0, 1):
        H[i] -= 2 * both.T @ (harm[i][:, None] * both)
        b[i] += both.T @ (gain[i] - 2 * harm[i] * free)
    u, v = slice(0, periods), slice(periods, None)

    if regime == "cooperative":
        z = np.linalg.solve(-sum(H), sum(b))
    elif regime in ("nash", "myopic"):
        (H0, b0), (H1, b1) = zip(H, b, strict=True) if regime == "nash" else myopic
        rows, right = np.r_[H0[u], H1[v]], np.r_[b0[u], b1[v]]
        size = np.abs(rows).max(axis=1)
        z = np.linalg.solve(-rows / size[:, None], right / size)
    else:  # north leads, and south's reply is linear in its plan
        H1, b1 = (H[1], b[1]) if regime.startswith("commitment") else myopic[1]
        reply = np.r_[np.eye(periods), np.linalg.solve(-H1[v, v], H1[v, u])]
        idle = np.r_[0 * demand, np.linalg.solve(-H1[v, v], b1[v])]
        plan = np.linalg.solve(-reply.T @ H[0] @ reply, reply.T @ (b[0] + H[0] @ idle))
        z = idle + reply @ plan
    values = [b[i] @ z + z @ H[i] @ z / 2 + (gain[i] - harm[i] * free) @ free for i in (0, 1)]
    return z[u], z[v], values


REGIMES = ["nash", "myopic", "stackelberg:north", "commitment:north", "cooperative"]


@pytest.mark.parametrize("solver", ["gekko", "newton"])
@pytest.mark.parametrize("regime", REGIMES)
def test_a_finite_game_with_series_terminal_payoffs_and_unequal_discounting(regime, solver):
    factors = (0.9, 0.9 if regime == "cooperative" else 0.7)
    found = path(river(*factors), 6, regime=regime, finite=True, solver=solver, thorough=True)
    u, v, values = river_by_algebra(regime, 6, factors)
    assert found.solver == solver
    assert found.values["u"] == pytest.approx(u, abs=1e-9)
    assert found.values["v"] == pytest.approx(v, abs=1e-9)
    assert list(found.present_values.values()) == pytest.approx(values, rel=1e-9)
    assert found.values["t"] == [0, 1, 2, 3, 4, 5]
    assert found.values["price"] == [*PRICES, 3.5, 3.5]
    assert any("include terminal payoffs" in note for note in found.notes)


@pytest.mark.parametrize("regime", REGIMES)
def test_the_endless_game_and_its_steady_state(regime):
    factors = (0.8, 0.8 if regime == "cooperative" else 0.7)
    game = river(*factors)
    u, v, values = river_by_algebra(regime, 130, factors)
    found = path(game, 8, regime=regime, solver="newton")
    assert found.values["u"] == pytest.approx(u[:8], abs=1e-8)
    assert list(found.present_values.values()) == pytest.approx(values, rel=1e-8)
    assert any("terminal payoffs do not count" in note for note in found.notes)
    states = steady(game, regime=regime)
    assert states[0].reached
    assert states[0].values.keys() == {"X", "u", "v"}
    assert [states[0].values[name] for name in "uv"] == pytest.approx([u[65], v[65]], abs=1e-6)
    assert "period 3" in states.notes[0]
    assert "price = 3.5" in states.notes[0]


def test_a_player_with_a_factor_of_zero_is_myopic():
    found = path(river(south=0), 6, regime="commitment:north", finite=True, solver="newton")
    u, _, _ = river_by_algebra("stackelberg:north", 6, (0.9, 0.7))
    assert found.values["u"] == pytest.approx(u, abs=1e-9)


def test_a_sweep_follows_one_players_factor_and_a_series():
    game = river(0.8)
    for row in fishwars.sweep(game, {"rho": (0.6, 0.8, 5)}, regime="nash", searches=2).rows():
        assert row["v"] == pytest.approx(river_by_algebra("nash", 130, (0.8, row["rho"]))[1][65])
    rows = fishwars.sweep(game, {"price": (3, 4, 3)}, regime="myopic").rows()
    assert [row["u"] for row in rows] == pytest.approx([(p - 0.5) / 0.94 for p in (3, 3.5, 4)])


def test_a_coalition_needs_equal_discounting():
    message = r"test_time.py, line \d+: Under cooperative, north and south .* 0.9 and 0.7"
    for solve in (lambda game: path(game, 3), steady, fishwars.coalitions):
        with pytest.raises(InputError, match=message):
            solve(river())
    with pytest.raises(InputError, match="differ as rho varies"):
        fishwars.sweep(river(0.9, 0.9), {"rho": (0.8, 0.9, 3)})
    together = path(river(), 2, regime="myopic:north+south", finite=True, solver="newton")
    assert together.values["u"][0] == pytest.approx((3 - 0.5 * 2) / 0.75)


def cake(weight):
    """With log utility each period eats in proportion to its discounted weight."""
    game = Game()
    W = game.state("W", initial=10, lower=0)
    c = game.control("c", player="eater", lower=0)
    game.transition(W, W - c)
    game.payoff("eater", weight(game) * sp.log(c))
    game.terminal("eater", 2 * sp.log(W))
    game.discount(rate=0.25)
    return game


def own_clock(game, step):
    clock = game.state("clock", initial=0)
    game.transition(clock, clock + step)
    return clock


@pytest.mark.parametrize(
    ("weight", "expected"),
    [
        (lambda game: 1 + sp.sqrt(game.time), lambda t: 1 + np.sqrt(t)),
        (lambda game: 1 + sp.Mod(game.time, 3), lambda t: 1 + t % 3),
        (lambda game: sp.Piecewise((3, game.time > 9), (1, True)), lambda t: 1 + 2 * (t > 9)),
        (
            lambda game: sp.Piecewise((3, sp.Eq(game.time, 4)), (1, True)),
            lambda t: 1 + 2 * (t == 4),
        ),
        (
            lambda game: sp.Piecewise((3, own_clock(game, 1) >= 9), (1, True)),
            lambda t: 1 + 2 * (t >= 9),
        ),
        (
            lambda game: sp.Piecewise((3, own_clock(game, 0.1) >= 1), (1, True)),
            lambda t: 1 + 2 * (t >= 10),
        ),
        (
            lambda game: game.series("w", [1, 2, 5]).subs(game.time, game.time - 1),
            lambda t: np.take([1, 1, 2, 5], t, mode="clip"),
        ),
    ],
)
def test_each_period_gets_its_own_weight(weight, expected):
    t = np.arange(12)
    shares = np.r_[0.8**t * expected(t), 0.8**12 * 2]
    eaten = 10 * shares / shares.sum()
    found = path(cake(weight), 12, finite=True)
    assert found.values["c"] == pytest.approx(eaten[:-1], rel=1e-9)
    assert found.present_values["eater"] == pytest.approx(shares @ np.log(eaten), rel=1e-9)
    assert found.solver == "gekko"
    assert not any("pieces" in note for note in found.notes)


def test_an_economy_whose_trends_are_states():
    game = Game()
    K, A, g = (game.state(n, initial=x, lower=0) for n, x in {"K": 2, "A": 1, "g": 0.05}.items())
    s = game.control("s", player="world", lower=0, upper=1)
    game.transition(K, 0.6 * K + s * A * K**0.3)
    game.transition(A, A / (1 - g))
    game.transition(g, 0.97 * g)
    game.payoff("world", -1 / ((1 - s) * A * K**0.3))
    game.discount(rate=0.07)
    periods, level = 40, [1.0]
    for t in range(periods - 1):
        level.append(level[-1] / (1 - 0.05 * 0.97**t))

    def loss(saving):
        capital, total = 2, 0
        for t in range(periods):
            output = level[t] * capital**0.3
            total += 1.07**-t / ((1 - saving[t]) * output)
            capital = 0.6 * capital + saving[t] * output
        return total

    best = minimize(loss, [0.2] * periods, bounds=[(0, 0.9)] * periods, tol=1e-14)
    found = path(game, periods, finite=True)
    assert found.values["A"] == pytest.approx(level, rel=1e-14)
    assert found.present_values["world"] == pytest.approx(-best.fun, rel=1e-7)


def market(price):
    game = Game()
    q = game.control("q", player="firm", lower=0)
    game.payoff("firm", price(game) * q - q**2 / 2)
    game.discount(0.9)
    return game


def test_a_change_long_after_all_seems_steady_still_counts():
    found = path(market(lambda game: game.series("p", [1] * 60 + [100])), 2)
    assert found.present_values["firm"] == pytest.approx(5 * (1 + 0.9**60 * (100**2 - 1)))
    late = river(0.9, 0.9, [3.0] * 70 + [30.0])
    endless, long = (path(late, n, finite=n > 2, solver="newton") for n in (2, 350))
    assert endless.present_values == pytest.approx(long.present_values, rel=1e-9)


@pytest.mark.parametrize(
    "price",
    [lambda t: 1.01**t, lambda t: 2 + sp.cos(t), lambda t: sp.exp(-t / 10), lambda t: 1 + t % 2],
)
def test_where_time_never_stops_mattering_there_is_a_path_and_no_steady_state(price):
    game = market(lambda game: price(game.time))
    found = steady(game)
    assert found.status == "none exists"
    assert "Time never stops mattering" in found.notes[0]
    exact = sum(0.9**t * float(price(t)) ** 2 / 2 for t in range(400))
    assert path(game, 2, solver="newton").present_values["firm"] == pytest.approx(exact, rel=1e-9)
    with pytest.raises(InputError, match="never stops mattering"):
        fishwars.sweep(game, {})


def test_a_trend_that_is_switched_off_cannot_be_swept():
    game = market(lambda game: 2 + game.parameter("g", 0) * game.time)
    assert steady(game)[0].values["q"] == pytest.approx(2)
    with pytest.raises(InputError, match="depends on g"):
        fishwars.sweep(game, {"g": (0, 0.1, 3)})
    capped = market(lambda game: sp.Min(1.5**game.time, game.parameter("cap", 7)))
    assert steady(capped)[0].values["q"] == pytest.approx(7)


def test_which_steady_state_is_reached_depends_on_the_way():
    game = Game()
    X = game.state("X", initial=0.8, lower=0)
    game.transition(X, X * (1 + (X - 0.4) * (1 - X)) * (1 - game.series("loss", [0.1, 0])))
    assert steady(game, regime="myopic")[0].values["X"] == pytest.approx(1)
    assert steady(game, regime="myopic", set={"loss": [0.7, 0]}).fate == "extinction"
    with pytest.raises(InputError, match="does not change with time"):
        fishwars.basins(game, regime="myopic")


def test_time_leaves_the_name_t_to_the_model():
    game = Game()
    price = game.series("price", [4, 6])
    tax, q = game.parameter("t", 1), game.control("q", player="firm")
    game.payoff("firm", (price - tax) * q - q**2 / 2)
    game.output("year", 2030 + game.time)
    found = path(game, 3, solver="newton")
    assert found.values["q"] == pytest.approx([3, 5, 5])
    assert found.values["year"] == [2030, 2031, 2032]
    assert steady(game)[0].values == pytest.approx({"q": 5})


def test_every_declaration_counts_in_keys_and_survives_pickling():
    games = [river(), river(prices=[3.0, 4.0]), river(left=0.4), river()]
    games[-1].discount(0.5, player="north")
    games = [Scenario.of(game).game for game in games]
    assert len({game.content for game in games}) == len(set(map(fingerprint, games))) == 4
    replaced = Scenario.of(river(), {"price": [3, 4]}).game
    assert fingerprint(replaced) == fingerprint(games[1])
    assert pickle.loads(pickle.dumps(replaced)).content == replaced.content


def test_myopic_savers_run_one_stock_down_while_another_stays():
    game = Game()
    K, air = game.state("K", initial=200, lower=0), game.state("air", initial=800, lower=0)
    s = game.control("s", player="world", lower=0, upper=1)
    game.transition(K, K / 2 + s * K**0.3)
    game.transition(air, 80 + 0.9 * air + K**0.3)
    game.payoff("world", -(((1 - s) * K**0.3) ** -0.5))
    found = path(game, 80, regime="myopic", finite=True, solver="newton")
    assert found.values["K"] == pytest.approx(200 * 0.5 ** np.arange(80), rel=1e-12, abs=0)


def test_feedback_rules_are_followed_to_the_long_run():
    """Log utility gives each player a fixed share, whatever the weather (Levhari and Mirman)."""
    game = Game()
    X = game.state("X", initial=0.5, lower=0)
    catches = {
        name: game.control(f"c_{name}", player=name, lower=0, upper=most * X)
        for name, most in {"a": 0.35, "b": 0.6}.items()
    }
    game.transition(X, game.series("weather", [1.2, 0.9, 1]) * sp.sqrt(X - sum(catches.values())))
    for (name, catch), factor in zip(catches.items(), (0.9, 0.6), strict=True):
        game.payoff(name, sp.log(catch))
        game.discount(factor, player=name)
    found = steady(game, regime="feedback")
    assert found[0].reached
    assert found[0].values["X"] == pytest.approx(1 / (1 / 0.45 + 1 / 0.3 - 1), rel=1e-4)
