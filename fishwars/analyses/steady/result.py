"""These records describe the steady states that `steady` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from fishwars.analyses.shared.evidence import (
    FeedbackCertificate,
    Optimality,
    Replanning,
    SkibaPoint,
)
from fishwars.io.results import Result, Row, flat_row, payoff_columns


@dataclass(frozen=True)
class SecondOrder:
    """Whether a coalition's choice is a local maximum of its own objective.

    `curvature` is the largest eigenvalue of its scaled Hessian over the changes that its
    binding constraints allow, and None where they allow none.
    """

    verdict: Literal["maximum", "flat", "not a maximum"]
    curvature: float | None


@dataclass(frozen=True)
class SteadyState:
    """One steady state, with its evidence.

    Attributes:
        values: States, controls and outputs, by name.
        payoffs: What each player earns in a period, or in continuous time per unit of it.
        shadow_prices: The current-value costates, by far-sighted coalition and then by state.
        multipliers: Every other unknown of the conditions, as `derive` names it.
        binding: The bounds and constraints that hold with equality.
        kinks: The followers' bounds that the leader holds at the point of release.
        second_order: By coalition, whether its choice is a local maximum.
        eigenvalues: The finite ones of the linearised conditions, smallest modulus first. In
            continuous time they are rates, and the smallest real part comes first.
        stable: Whether it is stable, as a saddle path where anyone looks ahead; None if undecided.
        isolated: False if it is one of a continuum.
        extinct: Whether every state is at the lower end of its range.
        reached: Whether the path from the start leads to it; None where that is not known.
        residual: The largest scaled error in its conditions.
        notes: What the reader should know about it.
        error: Under `feedback`, the share by which finer grids still move it.
    """

    values: dict[str, float]
    payoffs: dict[str, float]
    shadow_prices: dict[str, dict[str, float]]
    multipliers: dict[str, float]
    binding: tuple[str, ...]
    kinks: tuple[str, ...]
    second_order: dict[str, SecondOrder]
    eigenvalues: tuple[complex, ...]
    stable: bool | None
    isolated: bool
    extinct: bool
    reached: bool | None
    residual: float
    notes: tuple[str, ...]
    error: float | None = None


@dataclass(frozen=True)
class SteadyStates(Result):
    """Every steady state found. Index it or loop over it as a list.

    Attributes:
        regime: The regime that was solved.
        status: Whether the first is isolated, or that none exists.
        steady_states: First the one that is reached from the start, and then the others.
        fate: Where the path from the start ends; "rest" means in a steady state.
        starts: The initial guesses from which that path was solved.
        starts_agreeing: Those of them that led to the path that was followed.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
        feedback: Under `feedback`, the certificate of the policies.
        replanning: Under `commitment`, what the leader gains by planning afresh at the first.
        optimality: How far the path from the start is known to be each coalition's best: "global"
            (proved by concavity), "grid" (dynamic programming finds none better) or "local".
        starts_failed: The initial guesses that led to no certified path.
        skiba_points: With one state and one decision maker, the starts that part the basins.
    """

    regime: str
    status: Literal["found", "not isolated", "none exists"]
    steady_states: tuple[SteadyState, ...]
    fate: Literal["rest", "extinction", "no rest", "unknown"]
    starts: int
    starts_agreeing: int
    notes: tuple[str, ...]
    seconds: float
    feedback: FeedbackCertificate | None = None
    replanning: tuple[Replanning, ...] = ()
    optimality: Optimality = "local"
    starts_failed: int = 0
    skiba_points: tuple[SkibaPoint, ...] = ()

    def __len__(self) -> int:
        return len(self.steady_states)

    def __iter__(self) -> Iterator[SteadyState]:
        return iter(self.steady_states)

    def __getitem__(self, index: int) -> SteadyState:
        return self.steady_states[index]

    def rows(self) -> list[Row]:
        return [
            flat_row(
                state.values | payoff_columns(state.payoffs),
                regime=self.regime,
                reached=state.reached,
                stable=state.stable,
                binding=", ".join(state.binding),
                residual=state.residual,
            )
            for state in self
        ]
