"""Each example against an answer that is obtained without our solvers.

The parameters are moved by a seeded few percent, so that no answer rests on the defaults.
"""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from scipy.special import lambertw

import fishwars
from fishwars.io.workspace import gallery

ANSWERS = {}


def answer(name, *regimes):
    def register(function):
        ANSWERS.update({(name, regime): function for regime in regimes or ["cooperative"]})
        return function

    return register


def quadratic(*terms, size):
    """The symmetric matrix of a sum of terms (coefficient, i, j) in a vector's entries."""
    matrix = np.zeros((size, size))
    for coefficient, i, j in terms:
        matrix[i, j] += coefficient / 2
        matrix[j, i] += coefficient / 2
    return matrix


def riccati(A, B, payoffs, beta, regime):
    """Rules u = F z, and values z'V z, where z' = A z + B u and i earns (z, u)' Q_i (z, u).

    The last entry of z is 1, and player i chooses u_i. Under `nash`, V z is half the costate.
    """
    A, B = np.array(A, float), np.array(B, float)
    n, m = B.shape
    deciders = [sum(payoffs)] * m if regime == "cooperative" else payoffs
    V, ahead = [np.zeros((n, n))] * m, np.c_[A, B]
    for _ in range(1500):
        H = [Q + beta * ahead.T @ each @ ahead for Q, each in zip(deciders, V, strict=True)]
        conditions = np.array([H[i][n + i] for i in range(m)])
        F = -np.linalg.solve(conditions[:, n:], conditions[:, :n])
        play = np.r_[np.eye(n), F]
        V = [each[:n] @ play if regime == "nash" else play.T @ each @ play for each in H]
    return F, A + B @ F


def linear_path(names, start, F, motion):
    z, rows = np.array([*start, 1.0]), []
    for _ in range(4):
        rows.append([*z[:-1], *F @ z])
        z = motion @ z
    return dict(zip(names, np.transpose(rows), strict=True))


def towards(start, target, most, least):
    """The most rapid approach, where the next state lies between least(x) and most(x)."""
    states = [start]
    for _ in range(11):
        states.append(min(max(target, least(states[-1])), most(states[-1])))
    return states


def by_euler_equation(consumption, marginal, gross_return, beta, start, end):
    """The states of 400 periods that solve u'(c) = beta u'(c') R(x'), between two given ends."""

    def errors(inner):
        x = np.r_[start, inner, end]
        slope = marginal(consumption(x[:-1], x[1:]))
        return beta * slope[1:] * gross_return(inner) / slope[:-1] - 1

    inner = fsolve(errors, end + (start - end) * 0.9 ** np.arange(1, 400), xtol=1e-12, band=(1, 1))
    assert abs(errors(inner)).max() < 1e-10
    return np.r_[start, inner[:5]]


@answer("brock_mirman")
def _(p, regime):
    y, saved = p.A * p.k**p.alpha, p.alpha * p.beta
    steady = {"k": (saved * p.A) ** (1 / (1 - p.alpha))}
    return {"c": [(1 - saved) * y], "k": [p.k, saved * y]}, steady


@answer("ramsey")
def _(p, regime):
    k = (p.alpha * p.A / (p.delta + p.d)) ** (1 / (1 - p.alpha))
    path = by_euler_equation(
        lambda now, then: (1 - p.d) * now + p.A * now**p.alpha - then,
        lambda c: c**-p.eta,
        lambda k: 1 - p.d + p.alpha * p.A * k ** (p.alpha - 1),
        1 / (1 + p.delta),
        p.k,
        k,
    )
    return {"k": path}, {"k": k}


@answer("plourde")
def _(p, regime):
    X = p.K * (p.r - p.delta) / (2 * p.r)
    path = by_euler_equation(
        lambda now, then: now + p.r * now * (1 - now / p.K) - then,
        lambda h: 1 / h,
        lambda X: 1 + p.r * (1 - 2 * X / p.K),
        1 / (1 + p.delta),
        p.X,
        X,
    )
    return {"X": path}, {"X": X}


@answer("cake_eating")
def _(p, regime):
    kept = p.beta ** (1 / p.eta)
    return {"c": (1 - kept) * p.W * kept ** np.arange(5)}, None


@answer("rebelo")
def _(p, regime):
    return {"c": (1 - p.beta) * p.A * p.k * (p.beta * p.A) ** np.arange(5)}, None


@answer("dasgupta_heal")
def _(p, regime):
    e = (1 - p.beta) * p.S * p.beta ** np.arange(5)
    return {"e": e, "c": [(1 - p.alpha * p.beta) * p.A * p.k**p.alpha * e[0] ** p.nu]}, None


@answer("golosov")
def _(p, regime):
    e = p.nu * (1 - p.beta * (1 - p.phi)) / (p.beta * p.gamma)
    y = math.exp(-p.gamma * p.M) * p.k**p.alpha * e**p.nu
    return {"e": [e] * 5, "c": [(1 - p.alpha * p.beta) * y]}, {"M": e / p.phi}


@answer("hotelling")
def _(p, regime):
    def extraction(rent):
        return np.maximum(p.a - p.c - rent * (1 + p.delta) ** np.arange(200), 0) / p.b

    rent = brentq(lambda rent: extraction(rent).sum() - p.S, 0, p.a, xtol=1e-14)
    return {"q": extraction(rent)[:20]}, {"S": 0}


@answer("clark")
def _(p, regime):
    z = p.c / (p.p * p.K)
    m = z + 1 - p.delta / p.r
    X = p.K / 4 * (m + math.sqrt(m**2 + 8 * z * p.delta / p.r))
    return {}, {"X": X, "h": p.r * X * (1 - X / p.K)}


@answer("ricker")
def _(p, regime):
    S = (1 - lambertw(math.exp(1 - p.a) / p.beta).real) / p.b
    return {"S": [S] * 5}, {"X": S * math.exp(p.a - p.b * S)}


@answer("spence")
def _(p, regime):
    def gain(X):  # of leaving one more whale
        return p.beta * p.a * (p.p * p.A * X ** (p.a - 1) - p.w / p.q / X) - p.p + p.w / p.q / X

    X = brentq(gain, 1, 1000, xtol=1e-13)
    return {"X": towards(p.X, X, lambda X: p.A * X**p.a, lambda X: 0)}, {"X": X}


@answer("nerlove_arrow")
def _(p, regime):
    G = (p.R * p.g / (p.delta + p.d)) ** (1 / (1 - p.g))
    return {"G": towards(p.G, G, lambda G: math.inf, lambda G: (1 - p.d) * G)}, {"G": G}


@answer("faustmann")
def _(p, regime):
    volume = [p.V0]
    for _ in range(40):
        volume.append(volume[-1] + p.r * (p.K - volume[-1]))
    age = max(range(40), key=lambda a: p.beta**a * (volume[a] - p.c) / (1 - p.beta ** (a + 1)))
    return {"u": ([0] * age + [1]) * 2}, None


@answer("shallow_lake")
def _(p, regime):
    def kept(x):
        return (1 - p.b) * x + x**2 / (1 + x**2)

    def gain(x):  # of one more unit of phosphorus, in a steady state
        slope = 1 - p.b + 2 * x / (1 + x**2) ** 2
        return (1 - p.beta * slope) / (x - kept(x)) - 2 * p.beta * p.c * x

    # Value iteration decides which steady state the start leads to, and its equation where it is.
    grid = np.linspace(0.01, 3, 600)
    loading = grid - kept(grid)[:, None]
    earned = np.where(loading > 0, np.log(abs(loading)) - p.c * grid[:, None] ** 2, -1e9)
    value = np.zeros(len(grid))
    for _ in range(400):
        value = (earned + p.beta * value).max(axis=1)
    rule, at = (earned + p.beta * value).argmax(axis=1), np.searchsorted(grid, p.x)
    for _ in range(400):
        at = rule[at]
    return {}, {"x": brentq(gain, grid[at] - 0.1, grid[at] + 0.1, xtol=1e-14)}


@answer("gordon", "nash")
def _(p, regime):
    open_access = p.r / p.q * (1 - p.c / (p.p * p.q * p.K))
    return {}, {"E1": open_access / 4, "E3": open_access / 4}


@answer("cournot", "nash")
def _(p, regime):
    return {}, {"q2": (p.a - p.c) / (4 * p.b), "p": (p.a + 3 * p.c) / 4}


@answer("stackelberg", "stackelberg:firm1")
def _(p, regime):
    q1, q2 = (p.a - 2 * p.c1 + p.c2) / (2 * p.b), (p.a + 2 * p.c1 - 3 * p.c2) / (4 * p.b)
    return {}, {"q1": q1, "q2": q2}


@answer("singh_vives", "nash")
def _(p, regime):
    return {}, dict.fromkeys(["p1", "p2"], (p.a + p.b * p.c) / (2 * p.b - p.d))


@answer("tullock", "nash")
def _(p, regime):
    return {}, dict.fromkeys(["x1", "x2", "x3"], p.V * 2 / 9)


@answer("barrett", "cooperative", "nash")
def _(p, regime):
    return {}, {"Q": p.a * p.b / (p.b + p.c / (5 if regime == "cooperative" else 1))}


@answer("gisser_sanchez")
def _(p, regime):
    H, one, w = range(3)
    terms = (p.a - p.c * p.L, one, w), (-p.b / 2, w, w), (p.c, H, w)
    A, B = [[1, p.R / p.S], [0, 1]], [[-(1 - p.m) / p.S], [0]]
    F, motion = riccati(A, B, [quadratic(*terms, size=3)], 1 / (1 + p.delta), regime)
    return linear_path(["H", "w"], [p.H], F, motion), {"H": motion[0, 1] / (1 - motion[0, 0])}


@answer("pollution", "cooperative", "nash", "feedback")
def _(p, regime):
    P, one = range(2)
    payoffs = [quadratic((p.A, one, e), (-0.5, e, e), (-p.s / 2, P, P), size=4) for e in (2, 3)]
    F, motion = riccati([[1 - p.k, 0], [0, 1]], [[1, 1], [0, 0]], payoffs, p.beta, regime)
    steady = {"P": motion[0, 1] / (1 - motion[0, 0])}
    return linear_path(["P", "e1", "e2"], [p.P], F, motion), steady


@answer("sticky_prices", "nash", "feedback")
def _(p, regime):
    price, one = range(2)
    payoffs = [quadratic((1, price, q), (-p.c, one, q), (-0.5, q, q), size=4) for q in (2, 3)]
    A, B = [[1 - p.s, p.s * p.a], [0, 1]], [[-p.s, -p.s], [0, 0]]
    F, motion = riccati(A, B, payoffs, p.beta, regime)
    steady = {"p": motion[0, 1] / (1 - motion[0, 0])}
    return linear_path(["p", "q1", "q2"], [p.p], F, motion), steady


@answer("reynolds", "nash", "feedback")
def _(p, regime):
    one = 2
    payoffs = [
        quadratic((p.a, one, K), (-1, 0, K), (-1, 1, K), (-p.c / 2, 3 + K, 3 + K), size=5)
        for K in (0, 1)
    ]
    F, motion = riccati(np.diag([1 - p.d, 1 - p.d, 1]), np.eye(3, 2), payoffs, p.beta, regime)
    steady = np.linalg.solve(np.eye(2) - motion[:2, :2], motion[:2, 2])
    path = linear_path(["K1", "K2", "I1", "I2"], [p.K1, p.K2], F, motion)
    return path, {"K1": steady[0], "K2": steady[1]}


@answer("fischer_mirman", "cooperative", "feedback")
def _(p, regime):
    # A value is linear in the logarithms, and its weight on a stock is the inverse of the share.
    growth = np.array([[p.a, p.b], [p.b, p.a]])
    earned = [1, 1] if regime == "cooperative" else [1, 0]
    share = 1 / np.linalg.solve(np.eye(2) - p.beta * growth, earned)[0]
    steady = {"X": (1 - share) ** ((p.a + p.b) / (1 - p.a - p.b))}
    return {"c1": [share * p.X], "c2": [share * p.Y]}, steady


@answer("isoelastic_commons", "cooperative", "feedback")
def _(p, regime):
    rivals = int(regime == "feedback")

    def condition(w):
        return (1 - 2 * w) ** (1 - p.k) - p.alpha * p.beta * (1 - rivals * w)

    w = brentq(condition, 0, 0.5, xtol=1e-14)
    X = p.phi * ((1 - p.alpha) / (1 - p.alpha * (1 - 2 * w) ** p.k)) ** (1 / p.k)
    return {"c1": [w * p.X]}, {"X": X}


@pytest.mark.parametrize(("name", "regime"), ANSWERS)
def test_an_example_gives_its_known_answer(name, regime):
    model, draw = gallery()[name], np.random.default_rng(list(name.encode()))
    defaults = model.scenario().parameters
    values = {key: value * draw.uniform(0.97, 1.02) for key, value in defaults.items()}
    given = SimpleNamespace(**values, **model.scenario(values).start)
    path, steady = ANSWERS[name, regime](given, regime)
    exactness = {"rel": 1e-5 if regime == "feedback" else 1e-6, "abs": 1e-7}
    assert path or steady
    if path:
        found = fishwars.path(name, max(map(len, path.values())), regime=regime, set=values)
        for key, column in path.items():
            assert found.values[key][: len(column)] == pytest.approx(list(column), **exactness)
    if steady:
        reached = fishwars.steady(name, regime=regime, set=values)[0]
        assert reached.reached
        assert {key: reached.values[key] for key in steady} == pytest.approx(steady, **exactness)


def test_every_example_has_an_answer():
    assert {name for name, _ in ANSWERS} == set(gallery())


def test_list_offers_the_examples_and_a_copy_takes_the_place_of_one(workspace, cli):
    offered = {row["name"]: row for row in cli("list", "--json").json["examples"]}
    assert "Cournot (1838)" in offered["cournot"]["summary"] and "Tullock" in cli("list").out
    text = Path(offered["cournot"]["file"]).read_text(encoding="utf-8")
    workspace.write("models/cournot.py", text.replace('"a", 20', '"a", 40'))
    assert fishwars.steady("cournot", regime="nash")[0].values["q1"] == pytest.approx(18)
