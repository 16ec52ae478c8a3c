"""A fit finds the optimum, measures its uncertainty, and warns of what speaks against it."""

import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from fishwars.analyses.fit import estimate as uncertainty
from fishwars.analyses.fit.data import Series
from fishwars.analyses.fit.likelihood import MOST_NUMBERS_AT_ONCE, Likelihood
from fishwars.analyses.fit.result import Fit, Quality
from fishwars.analyses.fit.search import descend, search
from fishwars.model.errors import InputError, SolveError
from fishwars.model.scenario import Scenario
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array, Mask
from fishwars.symbolic.program import Program

_EXACT = 1e-6  # residuals below this are rounding, and say nothing of the model
_log = logging.getLogger(__name__)
CRITICAL = 3.84  # the 95% point of chi-squared with one degree of freedom
FAR = 10  # a likelihood is flat if an estimate can be off by this factor within CRITICAL
_PROFILE_STEPS = 16  # short enough for each fit to start near its optimum


def estimate(
    scenario: Scenario, series: Series, unknowns: Sequence[str], *, samples: int, seed: int
) -> Fit:
    """Maximise the likelihood of `series` over `unknowns`: parameters, and first-year states."""
    likelihood = Likelihood(scenario, series, unknowns)
    count = len(likelihood.logs)
    if count <= len(unknowns):
        raise InputError(f"{count} observations are too few to estimate {len(unknowns)} values.")
    began, random = clock.now(), np.random.default_rng(seed)
    _log.info("Fitting %s to %d observations", ", ".join(unknowns), count)
    optima, deviances = search(likelihood, random)
    if not len(optima):
        raise SolveError(
            f"No values of {', '.join(unknowns)} were found that keep the states in range and the "
            "predictions positive under these controls. Check the units, or estimate more."
        )
    best = optima[0]
    values = likelihood.values(best)
    idle = uncertainty.unidentified(likelihood, best)
    sides = uncertainty.flat_sides(likelihood, optima, deviances)
    draws, unfinished = values[None], 0
    if samples:
        draws, unfinished = uncertainty.bootstrap(likelihood, best, samples, random)
    derived = _derived(scenario, unknowns, np.vstack([values, draws]))
    loose = {name for name, is_idle in zip(unknowns, idle, strict=True) if is_idle}

    def interval(name: str, column: Array) -> tuple[float, float]:
        # Resampling never moves along a level ridge, and would give a falsely narrow interval.
        if not samples or loose & {symbol.name for symbol in scenario.game[name].free_symbols}:
            return math.nan, math.nan
        low, high = np.percentile(column, [2.5, 97.5])
        return float(low), float(high)

    states, predictions = (table[0].T.tolist() for table in likelihood.simulate(best[None]))
    fitted = dict(zip([*scenario.game.states, *series.observed], states + predictions, strict=True))
    quality = {name: _quality(seen, fitted[name]) for name, seen in series.observed.items()}
    agreeing = int((deviances < deviances[0] + 1e-2).sum())
    if max(one.sigma for one in quality.values()) < _EXACT:
        agreeing = int((deviances < count * math.log(_EXACT**2)).sum())
    warnings = [
        *series.warnings,
        *_flatness(unknowns, idle, sides),
        *_misfits(quality),
        *_unlikely_starts(scenario, series, unknowns, fitted, quality),
        *["Few starts reached this optimum, so a better one may exist."] * (agreeing < 4),
        *[f"{unfinished} bootstrap fits did not converge, so the intervals may be too narrow."]
        * (unfinished > samples / 40),
    ]
    pooled = likelihood.pooled and len(quality) > 1
    return Fit(
        estimates=dict(zip(unknowns, values.tolist(), strict=True)),
        intervals={name: interval(name, draws[:, i]) for i, name in enumerate(unknowns)},
        derived={name: float(column[0]) for name, column in derived.items()},
        derived_intervals={name: interval(name, column[1:]) for name, column in derived.items()},
        flat=tuple(n for n, flat in zip(unknowns, idle | sides.any(axis=0), strict=True) if flat),
        quality=quality,
        log_likelihood=float(
            -(deviances[0] + count * (1 + math.log(2 * math.pi))) / 2 - likelihood.logs.sum()
        ),
        years=series.years,
        controls={name: column.tolist() for name, column in series.controls.items()},
        observed={name: column.tolist() for name, column in series.observed.items()},
        fitted=fitted,
        starts=len(optima),
        starts_agreeing=agreeing,
        bootstrap=samples,
        warnings=tuple(warnings),
        notes=(*series.notes, *["A series is short, so all share one error variance."] * pooled),
        seconds=clock.now() - began,
    )


def _derived(scenario: Scenario, unknowns: Sequence[str], draws: Array) -> dict[str, Array]:
    """The outputs that follow from the estimates alone, at each row of `draws`."""
    game = scenario.game
    names = [
        name
        for name in game.outputs
        for used in [{symbol.name for symbol in game[name].free_symbols}]
        if used <= set(game.parameters) and used & set(unknowns)
    ]
    fixed = [name for name in game.parameters if name not in unknowns]
    outputs, variables, constants = ([game[n] for n in group] for group in (names, unknowns, fixed))
    numbers = np.array([scenario.parameters[name] for name in fixed])
    table = Program(outputs, variables, constants).values(draws, numbers)
    return dict(zip(names, table.T, strict=True))


def _quality(observed: Array, fitted: list[float]) -> Quality:
    with np.errstate(all="ignore"):
        logs = np.log(observed)
        residuals = logs - np.log(fitted)
        square, spread = np.nanmean(residuals**2), np.nanvar(logs)
        lagged = np.nansum(residuals[1:] * residuals[:-1]) / np.nansum(residuals**2)
    explained = 1 - square / spread if spread > _EXACT**2 else math.nan
    return Quality(int(np.isfinite(logs).sum()), math.sqrt(square), float(explained), float(lagged))


def _flatness(unknowns: Sequence[str], idle: np.ndarray, sides: np.ndarray) -> Iterator[str]:
    if idle.any():
        names = ", ".join(name for name, flag in zip(unknowns, idle, strict=True) if flag)
        yield (
            f"The likelihood is flat in {names}: the data do not identify "
            f"{'them' if idle.sum() > 1 else 'it'}, or the optimum is at the edge of the range. "
            "Other values fit equally well, so no interval is given. Estimate fewer."
        )
    for name, flag, flat in zip(unknowns, idle, sides.T, strict=True):
        if flat.any() and not flag:
            way = " or ".join(w for w, on in zip(("lower", "higher"), flat, strict=True) if on)
            yield (
                f"The likelihood is nearly flat in {name}: a far {way} value, about "
                f"{uncertainty.FAR}-fold, is not rejected at 5%, whatever its interval says."
            )


def _misfits(quality: dict[str, Quality]) -> Iterator[str]:
    for name, one in quality.items():
        if one.sigma < _EXACT:
            continue
        if one.r_squared < 0.3:
            share = "less than a constant does" if one.r_squared < 0 else f"{one.r_squared:.0%}"
            yield f"The fit to {name} is poor: of its variation the model explains {share}."
        if one.autocorrelation > 2 / math.sqrt(one.observations):
            yield (
                f"The residuals of {name} run in streaks (autocorrelation "
                f"{one.autocorrelation:.2f}): the model misses something, and the intervals "
                "are too narrow."
            )


def _unlikely_starts(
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


def unidentified(likelihood: Likelihood, best: Array) -> Mask:
    """The unknowns that take part in a change which moves no prediction at all."""
    _, singular, right = np.linalg.svd(likelihood.jacobian(best[None])[0], full_matrices=False)
    idle = right[singular < 1e-6]
    return np.sqrt((idle**2).sum(axis=0)) > 1e-3


def flat_sides(likelihood: Likelihood, optima: Array, deviances: Array) -> Mask:
    """For (down, up) and each unknown: whether its profile stays within CRITICAL that FAR."""
    best, size = optima[0], optima.shape[1]
    directions = np.vstack([-np.eye(size), np.eye(size)])
    held = directions != 0
    stride = directions * np.log(FAR) / _PROFILE_STEPS
    free = before = np.tile(best, (2 * size, 1))
    flat = np.ones(2 * size, dtype=bool)
    for _ in range(_PROFILE_STEPS):
        at = np.flatnonzero(flat)
        if not len(at):
            break
        # A step in one unknown alone may kill the stock: also try along the last step.
        straight = free[at] + stride[at]
        starts = np.vstack([straight, np.where(held[at], straight, 2 * free[at] - before[at])])
        found, scores, _ = descend(
            likelihood, starts, held=np.tile(held[at], (2, 1)), tolerance=1e-3
        )
        pick = scores.reshape(2, -1).argmin(axis=0) * len(at) + np.arange(len(at))
        before, free = free, free.copy()
        free[at], flat[at] = found[pick], scores[pick] < deviances[0] + CRITICAL
    rivals = optima[deviances < deviances[0] + CRITICAL] - best
    return (flat | (rivals @ directions.T > np.log(FAR)).any(axis=0)).reshape(2, size)


def bootstrap(
    likelihood: Likelihood, best: Array, samples: int, random: np.random.Generator
) -> tuple[Array, int]:
    """The estimates from `samples` data sets, made by drawing each series' residuals anew.

    Also how many of these fits did not converge.
    """
    fitted = likelihood.predicted(best[None])[0]
    residuals, count = likelihood.logs - fitted, len(fitted)
    inflation = np.sqrt(count / (count - len(best)))  # residuals are smaller than errors
    logs = np.tile(fitted, (samples, 1))
    groups = likelihood.groups
    for group in np.unique(groups):
        own = residuals[groups == group]
        logs[:, groups == group] += inflation * random.choice(own - own.mean(), (samples, len(own)))
    batches = np.array_split(logs, min(samples, -(-logs.size * len(best) // MOST_NUMBERS_AT_ONCE)))
    fits = [descend(likelihood, np.tile(best, (len(b), 1)), b, tolerance=1e-5) for b in batches]
    return likelihood.values(np.vstack([fit[0] for fit in fits])), sum(fit[2] for fit in fits)
