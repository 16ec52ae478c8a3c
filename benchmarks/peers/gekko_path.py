"""The age model's path by GEKKO alone: under cooperation, or as the MPEC of a leader.

It is given the steady state to start from and to end with, and it solves once. `path` finds that
steady state itself, tries several starts, and certifies its answer.
"""

import json
import sys

import numpy as np
from gekko import GEKKO

from benchmarks.peers import age


def script(periods: int, steady: list[float], costates: list[float], leading: bool) -> np.ndarray:
    """If fleet 1 is `leading`, it earns its own profit and fleet 2 replies period by period."""
    m = GEKKO(remote=False)
    w = [[m.Var(value, lb=0) for value in steady] for _ in range(periods)]
    stocks = age.UNFISHED
    for t, (X1, X2, E1, E2) in enumerate(w):
        m.Equations([stocks[0] == X1, stocks[1] == X2])
        stocks, profits = age.period(X1, X2, E1, E2, m.exp)
        m.Maximize(age.rho**t * (profits[0] if leading else profits[0] + profits[1]))
        if leading:
            loss = m.Var(0, lb=0)  # on fleet 2's last unit of effort
            m.Equation(loss == age.c2 - age.p2 * age.q2 * X2 * m.exp(-age.q2 * E2))
            m.Equation(loss * E2 <= 1e-6)
    m.Maximize(age.rho**periods * (costates[0] * stocks[0] + costates[1] * stocks[1]))
    m.options.IMODE, m.options.SOLVER, m.options.MAX_TIME = 3, 3, 120
    m.options.OTOL = m.options.RTOL = 1e-8
    try:
        m.solve(disp=False)
    finally:
        m.cleanup()
    return np.array([[variable.value[0] for variable in row] for row in w])


if __name__ == "__main__":
    print(json.dumps(script(*json.loads(sys.argv[1])).tolist()))
