"""All of `path` by GEKKO, beside GEKKO scripts for the age model: cooperative, and an MPEC.

A script's time is that of writing its model and solving it once. It is given the steady state
to start from and to end with. `path` finds that itself, tries several starts, and certifies.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from gekko import GEKKO

from benchmarks import age
from benchmarks.harness import Row, disagreement, faster, side_by_side, verb

_TOLERANCE = 1e-3  # IPOPT stays off the bounds, the further the more a period is discounted


def script(periods: int, rest: list[float], prices: list[float], leading: bool) -> np.ndarray:
    """If fleet 1 is `leading`, it earns its own profit and fleet 2 replies period by period."""
    m = GEKKO(remote=False)
    w = [[m.Var(value, lb=0) for value in rest] for _ in range(periods)]
    stocks = age.UNFISHED
    for t, (X1, X2, E1, E2) in enumerate(w):
        m.Equations([stocks[0] == X1, stocks[1] == X2])
        stocks, profits = age.period(X1, X2, E1, E2, m.exp)
        m.Maximize(age.rho**t * (profits[0] if leading else profits[0] + profits[1]))
        if leading:
            loss = m.Var(0, lb=0)  # on fleet 2's last unit of effort
            m.Equation(loss == age.c2 - age.p2 * age.q2 * X2 * m.exp(-age.q2 * E2))
            m.Equation(loss * E2 <= 1e-6)
    m.Maximize(age.rho**periods * (prices[0] * stocks[0] + prices[1] * stocks[1]))
    m.options.IMODE, m.options.SOLVER, m.options.MAX_TIME = 3, 3, 120
    m.options.OTOL = m.options.RTOL = 1e-8
    try:
        m.solve(disp=False)
    finally:
        m.cleanup()
    return np.array([[variable.value[0] for variable in row] for row in w])


def rows(tiny: bool) -> Iterator[Row]:
    periods = 30 if tiny else 200
    for regime in ("cooperative", "stackelberg:fleet1")[: 1 if tiny else None]:
        peer, ours = side_by_side(
            partial(script, periods, *age.steady_state(regime), regime != "cooperative"),
            partial(verb, "path", age.MODEL, "--periods", periods, "--regime", regime),
            repeats=1 if tiny else 3,
        )
        fault = disagreement(age.table(ours.answer["values"]), peer.answer, _TOLERANCE)
        if ours.answer["solver"] != "gekko":
            fault = "our answer is not GEKKO's"
        yield faster(f"{periods} periods, {regime}, against a GEKKO script", ours, peer, 1, fault)
