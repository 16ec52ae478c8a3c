"""These records describe coalition structures, their stability and the sharing of gains."""

from dataclasses import dataclass, field
from typing import Literal

from fishwars.analyses.coalitions.plays import Bloc, Partition, spelled
from fishwars.io.results import Result, Row, payoff_columns

Basis = Literal["steady state", "present value"]


@dataclass(frozen=True)
class Structure:
    coalitions: Partition
    regime: str
    payoffs: dict[str, float] | None  # None where it has no certified solution
    values: dict[str, float] = field(default_factory=dict)  # of the steady state, or of period 0
    residual: float | None = None
    starts: int | None = None  # starting points that led to a certified path
    starts_agreeing: int | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stability:
    """A verdict is None where it hangs on a structure that was not solved."""

    coalition: Bloc
    structure: Partition
    internal: bool | None  # no member earns more by leaving alone
    external: bool | None  # no other coalition's members earn more, in sum, by merging with it
    potential: bool | None  # it earns at least the sum of its members' outside options
    leavers: Bloc  # the members who would earn more by leaving
    joiners: Partition  # the coalitions that would earn more by merging
    surplus: float | None  # its payoff less its members' outside options


@dataclass(frozen=True)
class Sharing:
    """One division of what the grand coalition earns."""

    rule: str
    shares: dict[str, float]
    side_payments: dict[str, float]  # received; negative for those who pay
    in_core: bool
    blocked_by: Partition  # the coalitions that earn more on their own
    leavers: Bloc  # those who earn more by leaving alone while the rest stay together


@dataclass(frozen=True)
class Core:
    empty: bool
    margin: float  # the most by which every smaller coalition can be paid above its worth
    ranges: dict[str, tuple[float, float]]  # each player's least and greatest share in it
    worth: dict[str, float]  # by coalition, with the outsiders acting alone
    outside_options: dict[str, float]  # what each earns by leaving the grand coalition alone
    assumption: str


@dataclass(frozen=True)
class Coalitions(Result):
    """Every coalition structure of a game. Its flat table is that of the structures.

    Attributes:
        play: "lead", "nash" or "feedback".
        basis: Whether payoffs are per period at the steady state, or present values.
        unit: The unit of the payoffs.
        players: Their names.
        structures: Each partition of the players, with its payoffs.
        stability: A verdict on each coalition of each structure.
        sharing: Each rule's division; empty if a structure that it needs was not solved.
        core: The core; None if a structure that it needs was not solved.
        notes: What the reader should know about it.
        failures: The structures that have no certified solution, and why.
        seconds: The time spent on solving.
        largest_stable: The largest coalition that nobody would leave or join while all outsiders
            act alone; None if none is known.
    """

    play: str
    basis: Basis
    unit: str
    players: Bloc
    structures: tuple[Structure, ...]
    stability: tuple[Stability, ...]
    sharing: tuple[Sharing, ...]
    core: Core | None
    notes: tuple[str, ...]
    failures: tuple[str, ...]
    seconds: float
    largest_stable: Bloc | None = None

    def rows(self) -> list[Row]:
        return [
            {"structure": spelled(structure.coalitions), "regime": structure.regime}
            | payoff_columns(structure.payoffs or dict.fromkeys(self.players))
            | {
                "total": sum(structure.payoffs.values()) if structure.payoffs else None,
                "starts": structure.starts,
                "agreeing": structure.starts_agreeing,
            }
            for structure in self.structures
        ]
