"""Policy and value functions on a grid of states."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from fishwars.analyses.shared.evidence import FeedbackCertificate
from fishwars.analyses.shared.feedback import (
    by_name,
    certificate_notes,
    certificate_of,
    precision_notes,
)
from fishwars.analyses.shared.naming import values_by_name
from fishwars.io.results import Result, Row
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario, finite_number
from fishwars.numerics.arrays import Array
from fishwars.numerics.deadline import Deadline
from fishwars.solvers.feedback.box import combinations
from fishwars.solvers.feedback.equilibrium import Equilibrium, solve
from fishwars.solvers.feedback.iteration import EXACT
from fishwars.solvers.feedback.window import spans_of

MOST_POINTS = 100_000
_GRID = {1: 101, 2: 21, 3: 9}


@dataclass(frozen=True)
class Policy(Result):
    """What each player does, and what the game is worth to it, at each point of a grid."""

    regime: str
    axes: dict[str, list[float]]  # the grid is every combination, the last state varying fastest
    values: dict[str, list[float]]  # states, controls and outputs
    value_functions: dict[str, list[float]]  # by coalition
    steady_states: tuple[dict[str, float], ...]  # the stable ones
    feedback: FeedbackCertificate
    notes: tuple[str, ...]
    seconds: float
    _found: Equilibrium = field(repr=False, compare=False, metadata={"json": False})

    def rows(self) -> list[Row]:
        return _rows(self.values, self.value_functions)

    def at(self, states: Mapping[str, float]) -> Row:
        """The row for any `states` in the window, solved there and not interpolated."""
        found, names = self._found, list(self.axes)
        for name in states.keys() - self.axes.keys():
            raise unknown_name("state", name, names)
        if len(states) < len(names):
            raise InputError(f"Give a value for each of {', '.join(names)}.")
        point = np.array([finite_number(f"State {name}", states[name]) for name in names])
        if not found.box.holds(point):
            raise InputError(f"{by_name(found, point)} lies outside the window {found.window}.")
        found.system.deadline = Deadline()
        return _rows(*_columns(found, *found.play(point[None])))[0]


def find_policy(scenario: Scenario, regime: Regime, grid: int | None, time_limit: float) -> Policy:
    """On `grid` points along each state, over the regime's window where it gives one."""
    most = int(MOST_POINTS ** (1 / max(len(scenario.game.states), 1)))
    if grid is not None and not (isinstance(grid, Integral) and 2 <= grid <= most):
        raise InputError(f"The grid must be a whole number from 2 to {most}, not {grid!r}.")
    found = solve(scenario, regime, Deadline(time_limit), at_least=bool(regime.window))
    system = found.system
    count = _GRID[len(found.box.low)] if grid is None else grid
    axes = {}
    for name, (low, high) in spans_of(system, found.box).items():
        first, last = dict(regime.window).get(name, (low, high))
        axes[name] = np.linspace(max(first, low), min(last, high), count)
    y, worth = found.play(combinations(list(axes.values())))
    values, by_coalition = _columns(found, y, worth)
    notes = [*_cautions(found, y), *certificate_notes(found)]
    if system.discount == 1:
        notes.append("With no discounting, values are relative: only their differences count.")
    return Policy(
        regime=str(regime),
        axes={name: ticks.tolist() for name, ticks in axes.items()},
        values=values,
        value_functions=by_coalition,
        steady_states=tuple(
            {name: column[0] for name, column in values_by_name(system, steady.point[None]).items()}
            for steady in found.steady_states
            if steady.stable
        ),
        feedback=certificate_of(found),
        notes=tuple(notes),
        seconds=system.deadline.elapsed,
        _found=found,
    )


def value_columns(by_coalition: Mapping[str, object]) -> Row:
    return {f"value {name}": value for name, value in by_coalition.items()}


def _cautions(found: Equilibrium, y: Array) -> Iterator[str]:
    step = found.best.first
    leaving = np.count_nonzero(~found.box.holds(step.period.later(y)))
    if leaving and step.misfit > EXACT:
        yield (
            f"From {leaving} of the {len(y)} points play leaves the window, beyond which values "
            "are extrapolated. A wider --window makes those rows surer."
        )
    yield from precision_notes(found.disagreement(y, step))


def _columns(
    found: Equilibrium, y: Array, worth: Array
) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    names = (problem.coalition.name for problem in found.system.conditions.problems)
    return values_by_name(found.system, y), dict(zip(names, worth.T.tolist(), strict=True))


def _rows(values: Mapping[str, list[float]], worth: Mapping[str, list[float]]) -> list[Row]:
    columns = {**values, **value_columns(worth)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
