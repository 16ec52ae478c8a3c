"""One system at many rows of parameters, a row for each point."""

from functools import lru_cache

import numpy as np
import sympy as sp

from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array, Mask
from fishwars.solvers.system import System
from fishwars.symbolic.calculus import piecewise
from fishwars.symbolic.program import Program


class Batch:
    """The conditions of `base` at other parameters, with the ranges that depend on them.

    A row is `valid` if a scenario could be made of it, with the same conditions as `base`.
    """

    def __init__(self, base: System, parameters: Array) -> None:
        limited, states = _limited(base.scenario), base.scenario.game.states
        program = _limits(limited, base.conditions.parameters)
        table = program.values(parameters, parameters[:, :0]).reshape(len(parameters), -1, 3)
        value, lower, upper = table.transpose(2, 0, 1)
        first_state = len(limited) - len(states)

        self.discount: Array = value[:, first_state - 1]
        # Without foresight the conditions are other ones.
        self.valid: Mask = ((self.discount > 0) == (base.discount > 0)) & np.all(
            np.isfinite(value) & (lower <= value) & (value <= upper), axis=1
        )
        self.system = base.at_parameters(parameters)
        primitives = self.system.primitives
        primitives.lowest, primitives.highest = lower[:, first_state:], upper[:, first_state:]


def _limited(scenario: Scenario) -> tuple[tuple, ...]:
    """Each parameter, the discount factor and each state's start, with its two bounds."""
    game = scenario.game
    chosen = {name: sp.Float(value) for name, value in scenario.chosen_start.items()}
    return (
        *((p.symbol, p.lower, p.upper) for p in game.parameters.values()),
        (sp.S.Zero if game.discount_factor is None else game.discount_factor, 0, 1),
        *((chosen.get(s.name, s.initial), s.lower, s.upper) for s in game.states.values()),
    )


@lru_cache(maxsize=16)
def _limits(limited: tuple[tuple, ...], parameters: tuple[sp.Symbol, ...]) -> Program:
    expressions = (
        piecewise(sp.sympify(part))
        for value, lower, upper in limited
        for part in (value, -sp.oo if lower is None else lower, sp.oo if upper is None else upper)
    )
    return Program(expressions, parameters, ())
