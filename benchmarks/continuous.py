"""A path in continuous time, beside a script in GEKKO's IMODE 6: its time, and its error."""

from collections.abc import Iterator
from functools import partial
from math import exp, log, sqrt

from benchmarks.harness import Row, disagreement, fishwars, python, side_by_side
from benchmarks.peers.gekko_flow import K, c, d, p, q, r

_BUDGET = 3.0  # seconds for a path with one state
_SAME_PROBLEM = 1e-2  # the script's value is within this share of ours


def continuous(tiny: bool) -> Iterator[Row]:
    for points in (61,) if tiny else (301, 1001):
        ours, peer = side_by_side(
            partial(fishwars, "path", "clark_munro", "--periods", 20),
            partial(python, "-m", "benchmarks.peers.gekko_flow", points),
            repeats=1 if tiny else 5,
            warm=not tiny,
        )
        values = ours.answer["present_values"]["owner"], peer.answer
        work = f"the linear fishery, against IMODE 6 on {points} points"
        fault = disagreement(values[:1], values[1:], _SAME_PROBLEM)
        yield Row(f"{work}: time", ours.seconds, peer.seconds, 1, fault)
        mine, theirs = (abs(value / _exact_value() - 1) for value in values)
        yield Row(f"{work}: error of the present value", mine, theirs, 0.01, unit="of it")
    yield Row("the linear fishery, against its budget", ours.seconds, _BUDGET, 1)


def _exact_value() -> float:
    """No fishing from K/5 until the golden-rule stock, and its rent from then on."""
    z = c / (p * q * K)
    m = z + 1 - d / r
    x = K / 4 * (m + sqrt(m**2 + 8 * z * d / r))
    switch = log(4 * x / (K - x)) / r
    return exp(-d * switch) * (p - c / (q * x)) * r * x * (1 - x / K) / d
