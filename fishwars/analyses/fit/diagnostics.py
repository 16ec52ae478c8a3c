"""What speaks against a fit is measured, and put into words."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.likelihood import Likelihood
from fishwars.analyses.fit.result import Quality
from fishwars.analyses.fit.uncertainty import FAR
from fishwars.model.game import Game
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array

UNFIT = "This fit is not good enough for advice."
POOR = 0.3  # a fit is poor if it explains less than this share of the variation
EXACT = 1e-6  # residuals below this are rounding, and say nothing of the model
_AT_BOUND = 1e-4  # as a share of the greatest distance from that bound
_OVERSHOOT = -0.5  # at this slope of a transition, half of a deviation returns with the other sign
_FEWEST_TURNS = 3  # one or two turns are a peak or a trough
_USUAL_LAG = 2  # years from the last survey to the year of the advice


# For a page of advice, each kind of finding is told once, and in a manager's words.
_PLAINLY = {
    "binding": "The fitted stock reaches the edge of what is possible, so the fit is forced.",
    "oscillating": "The fitted stock zigzags from year to year, which is probably spurious.",
    "flat": "The data leave some of the estimates undetermined, even to within a factor of ten.",
    "poor": "The model explains little of the variation in some or all of the data.",
    "streaks": "The model misses a pattern in the data, so it is less certain than it looks.",
    "search": "A better fit to the data may exist.",
}


class Findings(NamedTuple):
    """The warnings of a fit by kind, the gravest first."""

    binding: list[str]
    oscillating: list[str]
    data: list[str]
    flat: list[str]
    poor: list[str]
    streaks: list[str]
    search: list[str]

    @property
    def warnings(self) -> list[str]:
        return [warning for kind in self for warning in kind]

    @property
    def cautions(self) -> list[str]:
        kinds = {kind: found for kind, found in self._asdict().items() if found}
        return [text for k in kinds for text in ([_PLAINLY[k]] if k in _PLAINLY else kinds[k])]


def quality_of(observed: Array, fitted: list[float]) -> Quality:
    with np.errstate(all="ignore"):
        logs = np.log(observed)
        residuals = logs - np.log(fitted)
        square, spread = np.nanmean(residuals**2), np.nanvar(logs)
        lagged = np.nansum(residuals[1:] * residuals[:-1]) / np.nansum(residuals**2)
    explained = 1 - square / spread if spread > EXACT**2 else math.nan
    return Quality(int(np.isfinite(logs).sum()), math.sqrt(square), float(explained), float(lagged))


def flatness(unknowns: Sequence[str], idle: np.ndarray, sides: np.ndarray) -> Iterator[str]:
    if idle.any():
        names = ", ".join(name for name, flag in zip(unknowns, idle, strict=True) if flag)
        yield (
            f"The likelihood is flat in {names}: the data do not identify "
            f"{'them' if idle.sum() > 1 else 'it'}, or the optimum is at the edge of the range. "
            "Other values fit equally well, so no interval is given. Estimate fewer."
        )
    ways: dict[str, list[str]] = {}
    for name, flag, flat in zip(unknowns, idle, sides.T, strict=True):
        if flat.any() and not flag:
            way = " or ".join(w for w, on in zip(("lower", "higher"), flat, strict=True) if on)
            ways.setdefault(way, []).append(name)
    for way, listed in ways.items():
        yield (
            f"The likelihood is nearly flat in {', '.join(listed)}: a far {way} value, about "
            f"{FAR}-fold, is not rejected at 5%, whatever the intervals say."
        )


def misfits(quality: dict[str, Quality], given_starts: Sequence[str]) -> Iterator[str]:
    """`given_starts` are the states whose first value is not estimated."""
    inexact = {name: one for name, one in quality.items() if one.sigma >= EXACT}
    if poor := {name: one.r_squared for name, one in inexact.items() if one.r_squared < POOR}:
        shares = ", ".join(f"{max(share, 0):.0%}" for share in poor.values())
        hint = f" It may help to estimate the first value of {', '.join(given_starts)}."
        yield (
            f"The fit to {', '.join(poor)} is poor: of the variation it explains {shares}."
            + hint * (bool(given_starts) and len(poor) == len(quality))
        )


def streaks(quality: dict[str, Quality]) -> Iterator[str]:
    for name, one in quality.items():
        if one.sigma >= EXACT and one.autocorrelation > 2 / math.sqrt(one.observations):
            yield (
                f"The residuals of {name} run in streaks (autocorrelation "
                f"{one.autocorrelation:.2f}): the model misses something, and the intervals "
                "are too narrow."
            )


def unlikely_starts(
    scenario: Scenario,
    series: Series,
    unknowns: Sequence[str],
    fitted: dict[str, list[float]],
    quality: dict[str, Quality],
) -> Iterator[str]:
    for name, observed in series.observed.items():
        if name in scenario.game.states and name not in unknowns and not np.isnan(observed[0]):
            start = fitted[name][0]
            if abs(math.log(observed[0] / start)) > max(2 * quality[name].sigma, 0.05):
                yield (
                    f"{name} starts at {start:.6g}, but {observed[0]:.6g} was observed in "
                    f"{series.years[0]}. Add {name} to --estimate, or give it with --start."
                )


def unobserved_end(series: Series) -> Iterator[str]:
    """Whether the latest states lie so far beyond the observations that they are a forecast."""
    seen = np.isfinite(list(series.observed.values())).any(axis=0)
    last, latest = series.years[np.flatnonzero(seen)[-1]], series.years[0] + series.driven
    if latest - last > _USUAL_LAG:
        yield (
            f"Nothing was observed after {last}, so the {latest - last} years from then to "
            f"{latest} rest on the model alone."
        )


def binding_ranges(game: Game, likelihood: Likelihood, best: Array, first: int) -> Iterator[str]:
    """The states that the estimates put at a bound, which a small change of them would cross."""
    steps = np.vstack([np.eye(len(best)), -np.eye(len(best))]) * _AT_BOUND
    values = likelihood.values(np.vstack([best, best + steps]))
    slacks, sizes = likelihood.slacks(values, likelihood.dynamics.states(values))
    shares = slacks / sizes[0]
    binding = (shares[0] < _AT_BOUND) & (shares[1:] < -1e-9).any(axis=0)
    for name, years in zip(likelihood.bounded, binding.T, strict=True):
        if name in game.states and years.any():
            yield (
                f"The range of {name} binds: the fitted {name} is at its bound in "
                f"{first + years.argmax()}, and the data alone would take it beyond. The estimates "
                "rest on that bound, and their intervals cannot be trusted."
            )


def oversteps(game: Game, year: int, reached: Array, latest: Array) -> Iterator[str]:
    """The states that the last year's controls take out of range."""
    for name, raw, kept in zip(game.states, reached, latest, strict=True):
        if raw != kept:
            yield (
                f"The controls of {year - 1} take the fitted {name} out of its range"
                f"{'' if np.isnan(raw) else f', to {raw:.3g}'}. For {year} it is put at "
                f"{kept:.3g}."
            )


def oscillations(game: Game, states: Array, slopes: Array) -> Iterator[str]:
    """The states that zigzag because their own transitions overshoot.

    `states` are by year, and `slopes` are the Jacobians of the transitions between those years.
    """
    for index, name in enumerate(game.states):
        changes, own = np.diff(states[:, index]), slopes[:, index, index]
        moved = np.abs(changes) > 1e-3 * np.abs(states[:, index]).max()
        turns = (changes[1:] * changes[:-1] < 0) & moved[1:] & (own[1:] + own[:-1] < 0)
        if turns.sum() >= _FEWEST_TURNS and own.min() < _OVERSHOOT:
            yield (
                f"The fitted {name} oscillates: it overshoots and turns back in {turns.sum()} of "
                f"{len(changes)} years. Such a path can follow the noise in the data, so the "
                "estimates are probably spurious. Fix the growth rate with --set, or add data."
            )
