"""These records describe what each player gains by breaking an agreement."""

from dataclasses import dataclass
from typing import Literal

from fishwars.io.results import Result, Row


@dataclass(frozen=True)
class Deviation:
    """A player's best deviation, at the point of the agreement where it gains most."""

    period: int | None  # None in the long run, which under noise has many states
    states: dict[str, float]
    agreed: dict[str, float]  # its own controls under the agreement
    controls: dict[str, float]  # those that it would choose instead
    keeping: float  # its value from keeping the agreement
    breaking: float  # its value from this deviation and the punishment


@dataclass(frozen=True)
class Point:
    """A point of the agreement that was tested."""

    period: int | None
    states: dict[str, float]
    gains: dict[str, float]
    owed: dict[str, float] | None  # the value of all later side payments, where those must vary


@dataclass(frozen=True)
class Agreement(Result):
    """Whether cooperation is self-enforcing. Its flat table has a row for each player.

    Attributes:
        threat: The play that follows any deviation for ever: "feedback" or "myopic".
        discount_factor: The players' own, at which the gains are found.
        basis: Whether gains are present values in the period of the deviation or, with no
            discounting, payoffs per period in the long run.
        unit: The unit of the payoffs.
        self_enforcing: Whether nobody ever gains by deviating; None if that cannot be told.
        gains: The most that each player who has a choice gains by deviating; negative for a loss.
        error: How far off the gains may be.
        deviations: Each such player's best deviation.
        payments_suffice: Whether any side payments make the agreement hold.
        side_payments: The least constant ones that do, per period and negative for those who
            pay; None if no constant ones do.
        least_discount_factor: The least at which the agreement holds without side payments; None
            if there is none, or it was not sought.
        holds_between: The ranges of discount factors in which it holds, among those tried.
        points: The gains at each point of the agreement that was tested.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
    """

    threat: str
    discount_factor: float
    basis: Literal["present value", "long run"]
    unit: str
    self_enforcing: bool | None
    gains: dict[str, float]
    error: float
    deviations: dict[str, Deviation]
    payments_suffice: bool
    side_payments: dict[str, float] | None
    least_discount_factor: float | None
    holds_between: tuple[tuple[float, float], ...]
    points: tuple[Point, ...]
    notes: tuple[str, ...]
    seconds: float

    def rows(self) -> list[Row]:
        rows = []
        for player in self.side_payments or self.gains:
            row: Row = {"threat": self.threat, "player": player, "gain": self.gains.get(player)}
            best = self.deviations.get(player)
            row |= {
                "in period": best and best.period,
                "keeping": best and best.keeping,
                "breaking": best and best.breaking,
                "side payment": (self.side_payments or {}).get(player),
            }
            rows.append(row)
        return rows
