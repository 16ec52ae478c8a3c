"""Proofs of concavity. A false one would pass a lower peak off as the global optimum."""

import numpy as np
import pytest
import sympy as sp

from fishwars.symbolic.concavity import ANY, CONCAVE, CONVEX, Region

x, h, z, a, rival = sp.symbols("x h z a rival", real=True)
RANGES = {x: (0, np.inf), h: (0, np.inf), z: ANY, a: (0.3, 0.3), rival: (0, np.inf)}
REGION = Region([x, h, z], RANGES, [x - h])


@pytest.mark.parametrize(
    "expression",
    [
        (x - h) * (2 - (x - h) / 7),
        h - 3 * h**2 / x,
        x**a * h ** (1 - a),
        sp.log(x**a - h),
        sp.log(h * x**a),
        h ** (1 - 5 * a) / (1 - 5 * a),
        4 * (x - h) / (2 + x - h),
        x + a * x * sp.log(9 / x),
        x * (1 - (x / 9) ** a),
        (9 - h - rival) * h * 2,
        -((z - x) ** 2) - sp.exp(z),
        sp.Min(x, 3 - h**2),
    ],
)
def test_usual_forms_are_proved_concave(expression):
    assert REGION.bends(expression, CONCAVE) and not REGION.bends(expression, CONVEX)


@pytest.mark.parametrize(
    "expression",
    [
        x * h,
        1e-12 * x * h - h**2,
        x**0.6 * h**0.5,
        x * sp.exp(1 - x),
        x**2 * (1 - x),
        -1 / (x - 1) ** 2,  # concave on each side of its pole
        -1 / z,
        -(z**3),
        sp.log(z**2),
        -(h**2) / x**2,
        (rival - 1) * x**2,
        sp.sqrt(z**2 + 1),
        sp.Max(x, 1),
        sp.Piecewise((x, x < 1), (x + 1, True)),
        4 * (x - 2 * h) / (2 + x - 2 * h),
    ],
)
def test_what_is_not_concave_is_not_proved_so(expression):
    assert not REGION.bends(expression, CONCAVE)


def test_no_random_expression_is_proved_against_its_own_chords():
    random, proved = np.random.default_rng(0), 0

    def drawn(depth):
        if not depth:
            return random.choice([x, h, z, x - h, 1 + x, 2 - h, a, rival])
        first, second = drawn(depth - 1), drawn(random.integers(depth))
        power = random.choice([-2, -1, -a, a, sp.S.Half, 1 + a, 2, 3])
        forms = first + second, first - second, first * second, first**power, -(first**power)
        return random.choice([*forms, sp.log(first), -sp.exp(first)])

    ends = random.exponential(2, (2, 3, 4000)) - [[0], [0], [2]]
    ends[:, 1] = ends[:, 0] * random.random((2, 4000))
    for _ in range(150):
        expression = drawn(2)
        if not (given := expression.subs(a, 0.3).evalf()).has(
            sp.zoo, sp.nan, sp.I
        ) and REGION.bends(expression, CONCAVE):
            function, other = (
                sp.lambdify([x, h, z, rival], given),
                random.exponential(2, 4000),
            )
            with np.errstate(all="ignore"):
                first, second, middle = (function(*at, other) for at in (*ends, ends.mean(axis=0)))
                is_fine = middle >= (first + second) / 2 - 1e-9 * (1 + abs(first) + abs(second))
            assert np.all(is_fine | ~np.isfinite(first + second)), expression
            proved += 1
    assert proved > 30
