"""These records describe a simulation, as users receive it."""

from dataclasses import dataclass, field

from fishwars.io.results import Result, Row
from fishwars.numerics.arrays import Array


@dataclass(frozen=True)
class Trial:
    """The value and the risk of a rule, with its parameter `at` one number."""

    at: float
    value: float
    risk: float


@dataclass(frozen=True)
class Tuning:
    """A rule's `parameter` is best `at` this number, where its `risk` is as shown."""

    parameter: str
    at: float
    risk: float
    risk_binds: bool  # whether a riskier trial has a greater value
    trials: tuple[Trial, ...]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What one rule leads to. `Simulation` describes the fields."""

    rule: str
    quantiles: dict[str, dict[str, list[float]]]
    means: dict[str, list[float]]
    deviations: dict[str, list[float]]
    long_run: dict[str, dict[str, float]]
    chances: dict[str, list[float]]
    chances_ever: dict[str, float]
    variation: dict[str, float]
    present_values: dict[str, float | None]
    standard_errors: dict[str, float | None]
    values_shown: dict[str, float | None]
    total: tuple[float | None, float | None]
    gain: tuple[float | None, float | None]
    events: dict[str, int]
    tuning: Tuning | None = None
    cautions: tuple[str, ...] = ()
    _last: dict[str, Array] = field(default_factory=dict, metadata={"json": False}, repr=False)


@dataclass(frozen=True, kw_only=True)
class Simulation(Outcome, Result):
    """Random paths under the first rule, and under any `others`. Its table is the quantiles.

    Attributes:
        rule: The rule's name or text, or the regime.
        quantiles: By quantity, and then by a label such as "5%", the quantile in each period.
        means: Each quantity's mean in each period.
        deviations: Its standard deviation, likewise.
        long_run: By quantity, its mean, sd and quantiles in the last period.
        chances: For each quantity with a limit, the chance of lying below it in each period.
        chances_ever: The chance of lying below it in at least one of the periods.
        variation: Each quantity's mean change from one period to the next, as a share of its mean.
        present_values: Each player's expected value of the whole game, including what follows the
            periods shown; None if it has no finite value.
        standard_errors: Those of the present values.
        values_shown: The part of each present value that is earned in the periods shown.
        total: The sum of the present values, and its standard error.
        gain: That sum less the first rule's, and the standard error of the difference.
        events: How many paths `ended`, went `outside` the window of the rules, had their controls
            `held` back, had a constraint `broken`, or had an `undefined` payoff.
        tuning: The rule's best parameter and all the trials, if it was tuned.
        cautions: What the reader should know about this rule's figures.
        others: The further rules, each with the fields above.
        periods: How many are shown, from period 0.
        paths: How many were followed.
        seed: The seed that the draws came from.
        year: The calendar year of period 0, if it is known.
        limits: Each quantity's limit.
        notes: What the reader should know about all the rules.
        seconds: The time spent on solving and simulating.
        resumed: The paths that an interrupted run had followed.
        files: The files that were written.
    """

    others: tuple[Outcome, ...]
    periods: int
    paths: int
    seed: int
    year: int | None
    limits: dict[str, float]
    notes: tuple[str, ...]
    seconds: float
    resumed: int = 0
    files: tuple[str, ...] = ()

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        """Those of all the rules, in their order."""
        return (self, *self.others)

    def rows(self) -> list[Row]:
        return [
            {"rule": outcome.rule, "quantity": name, **self._date(period)}
            | {"mean": outcome.means[name][period], "sd": outcome.deviations[name][period]}
            | {label: values[period] for label, values in quantiles.items()}
            | {"chance below limit": outcome.chances[name][period] if name in self.limits else None}
            for outcome in self.outcomes
            for name, quantiles in outcome.quantiles.items()
            for period in range(self.periods)
        ]

    def _date(self, period: int) -> Row:
        return {"period": period} if self.year is None else {"year": self.year + period}
