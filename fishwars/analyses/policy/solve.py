"""A feedback equilibrium's policy and value functions are evaluated on a grid of states."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np

from fishwars.analyses.policy.result import Policy, named_columns
from fishwars.analyses.shared.feedback import certificate_notes, certificate_of, precision_notes
from fishwars.analyses.shared.naming import first_of, values_by_name
from fishwars.model.errors import InputError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.box import combinations
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.iteration import EXACT
from fishwars.solvers.feedback.solve import solve
from fishwars.solvers.feedback.window import side_names, spans_of

MOST_POINTS = 100_000  # each point solves a stage game, and becomes a row
_GRID = {1: 101, 2: 21, 3: 9}


def find_policy(scenario: Scenario, regime: Regime, grid: int | None, time_limit: float) -> Policy:
    """On `grid` points along each state, over the regime's window where it gives one."""
    regimes = scenario.chain_values if scenario.has_noise else [()]
    most = int((MOST_POINTS / len(regimes)) ** (1 / max(len(side_names(scenario)), 1)))
    if grid is not None and not (isinstance(grid, Integral) and 2 <= grid <= most):
        raise InputError(f"The grid must be a whole number from 2 to {most}, not {grid!r}.")
    found = solve(scenario, regime, Deadline(time_limit), at_least=bool(regime.window))
    system = found.system
    count = _GRID[len(found.box.low)] if grid is None else grid
    axes, usual = {}, spans_of(system, found.usual_box)
    for name, (low, high) in spans_of(system, found.box).items():
        first, last = dict(regime.window).get(name, usual[name])
        axes[name] = np.linspace(max(first, low), min(last, high), count)
    states = found.box.in_every_regime(found.box.with_clocks(combinations(list(axes.values()))))
    axes = dict(zip(scenario.game.chains, map(np.unique, found.box.regimes.T), strict=False)) | axes
    y, worth = found.play(states)
    values, by_coalition = named_columns(found, y, worth)
    notes = [*_cautions(found, y), *certificate_notes(found)]
    if scenario.has_noise:
        notes.insert(0, "The rules allow for the shocks, and the values are expected values.")
    if found.horizon.periods:
        clock = next(iter(scenario.game.clocks))
        notes.append(
            f"The rules change with time. These are period 0's; --start {clock}= moves it."
        )
    if (system.discounts == 1).any():
        notes.append("With no discounting, values are relative: only their differences count.")
    return Policy(
        regime=str(regime),
        axes={name: ticks.tolist() for name, ticks in axes.items()},
        values=values,
        value_functions=by_coalition,
        steady_states=tuple(
            first_of(values_by_name(system, steady.point[None]))
            for steady in found.steady_states
            if steady.stable
        ),
        feedback=certificate_of(found),
        notes=tuple(notes),
        seconds=system.deadline.elapsed,
        _found=found,
    )


def _cautions(found: Equilibrium, y: Array) -> Iterator[str]:
    step = found.best.first
    leaving = np.count_nonzero(~found.box.holds(step.period.later(y)))
    if leaving and step.misfit > EXACT:
        yield (
            f"From {leaving} of the {len(y)} points play leaves the window, beyond which values "
            "are extrapolated. A wider --window makes those rows surer."
        )
    yield from precision_notes(found.disagreement(y, step))
