"""The solvers work on arrays, and these functions give the columns the model's own names."""

from collections.abc import Mapping

import numpy as np

from fishwars.numerics.arrays import Array
from fishwars.solvers.system import System
from fishwars.symbolic.conditions import Conditions


def values_by_name(system: System, y: Array) -> dict[str, list[float]]:
    game = system.scenario.game
    table = np.column_stack([y[:, system.index.primal], system.outcome(y).outputs]) + 0.0
    return dict(zip((*game.states, *game.controls, *game.outputs), table.T.tolist(), strict=True))


def payoffs_by_name(system: System, y: Array) -> dict[str, list[float]]:
    payoffs = system.outcome(y).payoffs + 0.0
    return dict(zip(system.scenario.game.players, payoffs.T.tolist(), strict=True))


def shadow_prices_by_name(system: System, values: Array) -> dict[str, dict[str, list[float]]]:
    """Each period's own shadow prices, from the conditions' `values`."""
    costates = values[:, system.index.costate_rules] + 0.0
    return {
        problem.symbolic.coalition.name: {
            name: costates[:, column].tolist()
            for name, column in zip(
                problem.symbolic.shadow_prices, problem.own_costates, strict=True
            )
            if name != system.scenario.game.time_name
        }
        for problem in system.index.problems
        if problem.symbolic is not None and problem.symbolic.shadow_prices
    }


def unknowns_by_name(
    conditions: Conditions, named: Mapping[str, float], costates: Mapping[str, Mapping[str, float]]
) -> dict[str, float]:
    """`named`, and a steady state's `costates` under the names of this period's and the next's."""
    return dict(named) | {
        symbol.name: costates[problem.coalition.name][state]
        for problem in conditions.problems
        for state, link in problem.shadow_prices.items()
        for symbol in (link.now, link.later)
    }


def first_of(columns: dict[str, list[float]]) -> dict[str, float]:
    return {name: column[0] for name, column in columns.items()}
