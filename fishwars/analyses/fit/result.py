"""These records describe the estimates that `fit` returns, and how well they fit."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from fishwars.io.results import Result, Row


@dataclass(frozen=True)
class Quality:
    """How well one observed series is met. All is measured on logarithms."""

    observations: int
    sigma: float  # root mean square residual: about the relative error
    r_squared: float  # below 0, the series' own mean does better than the model
    autocorrelation: float  # of residuals one year apart


@dataclass(frozen=True)
class Fit(Result):
    """The outcome of `fit`. Its flat table is that of the estimates.

    Attributes:
        estimates: The most likely values. A state's name stands for its value in the first year.
        intervals: Their 95% bootstrap intervals; NaN where there is none.
        derived: The outputs that depend on parameters alone.
        derived_intervals: The intervals of those.
        flat: The estimates that the data do not determine.
        quality: How well each observed series is met.
        log_likelihood: That of the observations, at the estimates.
        years: The years that were used.
        controls: The recorded controls, by year.
        observed: The observed states and outputs, by year.
        fitted: Every state and each observed output, as the model has them.
        starts: How many starts led to an optimum.
        starts_agreeing: Those of them that led to this one.
        bootstrap: The number of bootstrap samples.
        warnings: What speaks against the fit.
        notes: What the reader should know about it.
        seconds: The time spent on solving.
        files: The files that were written.
        log_likelihood_of_logs: That of their logarithms, which assessments usually publish. It is
            greater by the sum of the logarithms.
        latest: The `year` after the last controls, and the states then. Advice starts there.
        latest_intervals: The intervals of those states.
        limits: The limit reference point of each state for which the data give one.
        shape: The arguments of the model's `build` that were taken from the data.
        observation_errors: With process error, each series' standard deviation of observation, on
            logarithms. This and the next three are empty without process error.
        observation_intervals: The intervals of those.
        forecasts: Each observation as forecast from the earlier ones. `quality` is theirs.
        shocks: Each shock's most likely draw by year, in standard deviations.
    """

    estimates: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    derived: dict[str, float]
    derived_intervals: dict[str, tuple[float, float]]
    flat: tuple[str, ...]
    quality: dict[str, Quality]
    log_likelihood: float
    years: tuple[int, ...]
    controls: dict[str, list[float]]
    observed: dict[str, list[float]]
    fitted: dict[str, list[float]]
    starts: int
    starts_agreeing: int
    bootstrap: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    seconds: float
    files: tuple[Path, ...] = ()
    log_likelihood_of_logs: float = math.nan
    latest: dict[str, float] = field(default_factory=dict)
    latest_intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    limits: dict[str, float] = field(default_factory=dict)
    shape: dict[str, object] = field(default_factory=dict)
    observation_errors: dict[str, float] = field(default_factory=dict)
    observation_intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    forecasts: dict[str, list[float]] = field(default_factory=dict)
    shocks: dict[str, list[float]] = field(default_factory=dict)

    def rows(self) -> list[Row]:
        intervals = self.intervals | self.derived_intervals
        return [
            {
                "name": name,
                "estimate": value,
                "2.5%": intervals[name][0],
                "97.5%": intervals[name][1],
                "remark": "derived" if name in self.derived else "flat" * (name in self.flat),
            }
            for name, value in (self.estimates | self.derived).items()
        ]

    def _repr_html_(self) -> str:
        from html import escape

        warnings = "".join(f"<p><b>Warning.</b> {escape(text)}</p>" for text in self.warnings)
        return warnings + super()._repr_html_()
