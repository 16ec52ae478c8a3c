"""This record describes the time path that `path` returns."""

from dataclasses import dataclass, field

from fishwars.analyses.shared.evidence import FeedbackCertificate, Optimality, Replanning
from fishwars.io.results import Result, Row, flat_row, payoff_columns, records_of


@dataclass(frozen=True)
class Switch:
    """An instant in continuous time at which a bound or constraint starts or stops binding."""

    at: float
    what: str


@dataclass(frozen=True)
class TimePath(Result):
    """Periods 0 to `periods` - 1 of an equilibrium, or fewer if it ends in extinction.

    In continuous time each of the `times` takes the place of a period, and payoffs are flows.

    Attributes:
        regime: The regime that was solved.
        periods: How many were asked for.
        finite: Whether the game ends after them.
        values: Each state, control and output, by period.
        payoffs: Each player's payoff, by period.
        shadow_prices: The current-value costates, by coalition, state and period.
        present_values: Each player's, over the whole horizon; None for an infinite sum.
        extinct_at: The first period whose state is out of range, if any.
        solver: "gekko" or "newton", whichever reached it.
        algorithm: The method that ran; for GEKKO, the name of its solver.
        residual: The largest scaled error in dynamics, conditions and complementarity.
        deviation_gain: The largest of `deviation_gains`.
        deviation_gains: What each coalition gains by deviating alone, as a share of its objective.
        starts: The initial guesses that led to a certified path.
        starts_agreeing: Those of them that led to this one.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
        feedback: Under `feedback`, the certificate of the policies.
        replanning: Under `commitment`, what the leader gains by planning afresh later.
        on_continuum: Whether it ends among steady states that are not isolated.
        optimality: How far each coalition's plan is known to be its best: "global" (proved by
            concavity), "grid" (dynamic programming finds none better) or "local".
        starts_failed: The initial guesses that led to no certified path.
        times: In continuous time, the instants that are reported.
        switches: In continuous time, every switch over the whole horizon, in order.
        until: In continuous time, the time that was asked for. `periods` is that rounded up.
        error: Where rules are followed, the share by which a coarser solution's controls differ.
        edges: In continuous time, intervals on each of which a polynomial fits the path.
    """

    regime: str
    periods: int
    finite: bool
    values: dict[str, list[float]]
    payoffs: dict[str, list[float]]
    shadow_prices: dict[str, dict[str, list[float]]]
    present_values: dict[str, float | None]
    extinct_at: int | None
    solver: str
    algorithm: str
    residual: float
    deviation_gain: float
    deviation_gains: dict[str, float]
    starts: int
    starts_agreeing: int
    notes: tuple[str, ...]
    seconds: float
    feedback: FeedbackCertificate | None = None
    replanning: tuple[Replanning, ...] = ()
    on_continuum: bool = False
    optimality: Optimality = "local"
    starts_failed: int = 0
    times: list[float] | None = None
    switches: tuple[Switch, ...] = ()
    until: float | None = None
    error: float | None = None
    edges: tuple[float, ...] = field(default=(), repr=False, metadata={"json": False})

    def rows(self) -> list[Row]:
        records = records_of(self.values | payoff_columns(self.payoffs))
        if self.times is not None:
            return [flat_row(row, time=time) for time, row in zip(self.times, records, strict=True)]
        return [flat_row(record, period=period) for period, record in enumerate(records)]
