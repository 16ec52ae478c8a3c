"""These records describe the steady states that `steady` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from fishwars.analyses.shared.evidence import FeedbackCertificate, Replanning
from fishwars.io.results import Result, Row, flat_row, payoff_columns

EXTINCTION = "The path from the start ends in extinction: the states run out or leave their range."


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
    values: dict[str, float]  # states, controls and outputs
    payoffs: dict[str, float]
    shadow_prices: dict[str, dict[str, float]]  # far-sighted coalition to state, current value
    multipliers: dict[str, float]  # every other unknown of the conditions, as `derive` names it
    binding: tuple[str, ...]
    kinks: tuple[str, ...]  # followers' bounds that the leader holds at the point of release
    second_order: dict[str, SecondOrder]
    eigenvalues: tuple[complex, ...]  # the finite ones, smallest modulus first
    stable: bool | None  # saddle-path stable, where anyone looks ahead; None if undecided
    isolated: bool
    extinct: bool  # every state is at the lower end of its range
    reached: bool | None  # from the start; None where that is not known
    residual: float
    notes: tuple[str, ...]
    error: float | None = None  # under `feedback`: by what share finer grids still move it


@dataclass(frozen=True)
class SteadyStates(Result):
    """Every steady state found, first the one that is reached from the start."""

    regime: str
    status: Literal["found", "not isolated", "none exists"]
    steady_states: tuple[SteadyState, ...]
    fate: Literal["rest", "extinction", "no rest", "unknown"]  # of the path from the start
    starts: int  # starting points from which that path was solved
    starts_agreeing: int  # those of them that led to the one followed
    notes: tuple[str, ...]
    seconds: float
    feedback: FeedbackCertificate | None = None
    replanning: tuple[Replanning, ...] = ()  # under `commitment`, at the first steady state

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
