"""Clark and Munro's fishery by GEKKO's own optimal control mode, as a careful user would write it.

The discount factor and the present value are states, since time as a parameter spoils both. The
horizon is long enough for the tail not to matter, and the grid is finest where the effort switches.
"""

import json
import sys

import numpy as np
from gekko import GEKKO

r, K, p, q, c, d, Emax = 0.5, 1000, 2, 0.01, 5, 0.05, 80


def script(points: int) -> float:
    m = GEKKO(remote=False)
    m.time = 300 * np.linspace(0, 1, points) ** 2
    x, factor, value = m.Var(K / 5, lb=0), m.Var(1), m.Var(0)
    E = m.MV(0, lb=0, ub=Emax, fixed_initial=False)
    E.STATUS, E.DCOST = 1, 0
    m.Equation(x.dt() == r * x * (1 - x / K) - q * E * x)
    m.Equation(factor.dt() == -d * factor)
    m.Equation(value.dt() == factor * (p * q * x - c) * E)
    m.Maximize(m.Param(np.eye(points)[-1]) * value)
    m.options.IMODE, m.options.NODES, m.options.SOLVER, m.options.MAX_TIME = 6, 3, 3, 120
    m.options.MAX_ITER = 1000
    try:
        m.solve(disp=False)
    finally:
        m.cleanup()
    return float(value.value[-1])


if __name__ == "__main__":
    print(json.dumps(script(int(sys.argv[1]))))
