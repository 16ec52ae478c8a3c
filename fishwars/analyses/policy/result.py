"""A policy holds the controls and values on a grid, and solves any other point on demand."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fishwars.analyses.shared.evidence import FeedbackCertificate
from fishwars.analyses.shared.naming import values_by_name
from fishwars.io.results import Result, Row, records_of
from fishwars.model.errors import InputError, unknown_name
from fishwars.model.scenario import finite_number
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import Deadline
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.iteration import by_name


@dataclass(frozen=True)
class Policy(Result):
    """What each player does, and what the game is worth to it, at each point of a grid.

    Attributes:
        regime: The regime that was solved.
        axes: Each state's values. The grid is every combination, the last state varying fastest.
            Markov chains come first.
        values: Each state, control and output, at each point.
        value_functions: Each coalition's value, at each point.
        steady_states: The stable ones.
        feedback: The certificate of the policies.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
    """

    regime: str
    axes: dict[str, list[float]]
    values: dict[str, list[float]]
    value_functions: dict[str, list[float]]
    steady_states: tuple[dict[str, float], ...]
    feedback: FeedbackCertificate
    notes: tuple[str, ...]
    seconds: float
    _found: Equilibrium = field(repr=False, compare=False, metadata={"json": False})

    def rows(self) -> list[Row]:
        return records_of(self.values | value_columns(self.value_functions))

    def at(self, states: Mapping[str, float]) -> Row:
        """Solve the stage game at any point of the window, without interpolating the table.

        Args:
            states: A value for each state, by name.

        Returns:
            The row for that point.

        Raises:
            InputError: A state is missing or unknown, or the point lies outside the window.
        """
        found, names = self._found, list(self.axes)
        for name in states.keys() - self.axes.keys():
            raise unknown_name("state", name, names)
        if len(states) < len(names):
            raise InputError(f"Give a value for each of {', '.join(names)}.")
        point, order = found.system.start.copy(), list(found.system.scenario.game.states)
        for name in names:
            point[order.index(name)] = value = finite_number(f"State {name}", states[name])
            if order.index(name) in found.box.chains and value not in self.axes[name]:
                listed = ", ".join(f"{each:.15g}" for each in self.axes[name])
                raise InputError(f"State {name} takes only the values {listed}.")
        if not found.box.holds(point):
            raise InputError(
                f"{by_name(found.system, point)} lies outside the window {found.window}."
            )
        found.system.deadline = Deadline()
        values, worth = named_columns(found, *found.play(point[None]))
        return records_of(values | value_columns(worth))[0]


def value_columns(by_coalition: Mapping[str, object]) -> Row:
    return {f"value {name}": value for name, value in by_coalition.items()}


def named_columns(
    found: Equilibrium, y: Array, worth: Array
) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    names = (problem.coalition.name for problem in found.system.conditions.problems)
    return values_by_name(found.system, y), dict(zip(names, worth.T.tolist(), strict=True))
