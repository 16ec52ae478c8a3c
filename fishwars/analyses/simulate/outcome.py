"""A rule's pooled summary becomes its figures, and the cautions that go with them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fishwars.analyses.shared.distribution import labels_of
from fishwars.analyses.shared.ending import FLATTERS, least_idle_payoff
from fishwars.analyses.simulate.paths import EVENTS, Experiment, Summary
from fishwars.analyses.simulate.result import Outcome
from fishwars.io.results import payoff_columns
from fishwars.numerics.arrays import Array

_MEANINGS = {
    "ended": "a state is used up or leaves its range. It then stays at the edge, and nothing more "
    "is done or earned",
    "outside": "play leaves the window of the solved rules, beyond which they are extrapolated and "
    "not certified. A wider --window avoids that",
    "held": "the rule asks for more or less than the bounds or constraints allow, and is held back",
    "broken": "a constraint is broken, and no cut in the controls meets it",
    "undefined": "a payoff is infinite or undefined, so there is no expected value",
}
_ERRORS, _DRIFT = 4, 0.02  # a drift counts beyond so many standard errors, and this share of the sd
_ROUNDING = 1e-6  # of a mean
_CONSTANT = 1e-12  # of a mean: a smaller standard deviation is the rounding of its sum
_DOMINANT = 0.25  # the share of the variance from one path at which a standard error is unsure


def outcome_of(
    experiment: Experiment, rule: str, summary: Summary, shares: Sequence[float]
) -> Outcome:
    """With the quantiles at these `shares`."""
    players, paths = experiment.scenario.game.players, experiment.paths
    names = [*experiment.tracked, *payoff_columns(dict.fromkeys(players))]
    labels = labels_of(shares)
    kept, means, deviations = summary["kept"], summary["mean"].T, np.sqrt(summary["variance"].T)
    deviations[deviations < _CONSTANT * np.abs(means)] = 0
    # Each quantile is a value that occurred, as suits a regime or a stock that is gone.
    levels = np.array([np.quantile(row, shares, axis=-1, method="inverted_cdf") for row in kept])
    levels = np.where(np.isnan(means)[:, None], np.nan, levels.T)
    values = _known(summary["value"])
    errors = _known(np.sqrt(summary["value variance"] / max(paths - 1, 1)))
    with np.errstate(all="ignore"):
        variation = np.where(summary["level"] == 0, 0, summary["change"] / summary["level"])
    last = np.column_stack([means[:, -1], deviations[:, -1], levels[..., -1]]).tolist()
    return Outcome(
        rule=rule,
        quantiles=_named(names, [_named(labels, table.tolist()) for table in levels]),
        means=_named(names, means.tolist()),
        deviations=_named(names, deviations.tolist()),
        long_run=_named(names, [_named(["mean", "sd", *labels], row) for row in last]),
        chances=_named(experiment.limits, summary["below"].T.tolist()),
        chances_ever=_named(experiment.limits, summary["ever"].tolist()),
        variation=_named(names, variation.tolist()),
        present_values=_named(players, values[:-2]),
        standard_errors=_named(players, errors[:-2]),
        values_shown=_named(players, _known(summary["shown value"])),
        total=(values[-2], errors[-2]),
        gain=(values[-1], errors[-1]),
        events=_named(EVENTS, map(int, summary["events"])),
        cautions=(*_events(experiment, summary), *_doubts(experiment, summary)),
        _last=_named(names, kept[-1].copy()),
    )


def _events(experiment: Experiment, summary: Summary) -> Iterator[str]:
    for event, shown, ever in zip(EVENTS, summary["events"], summary["later events"], strict=True):
        if shown:
            yield f"In {shown:,.0f} of {experiment.paths:,} paths, {_MEANINGS[event]}."
        elif ever:
            yield f"After the last period, in {ever:,.0f} of those followed, {_MEANINGS[event]}."
        if event == "ended" and ever and least_idle_payoff(experiment.scenario) < 0:
            yield FLATTERS


def _doubts(experiment: Experiment, summary: Summary) -> Iterator[str]:
    paths, total = experiment.paths, summary["value"][-2]
    if not math.isfinite(total):
        if experiment.has_value and not summary["later events"][EVENTS.index("undefined")]:
            yield "Payoffs grow about as fast as they are discounted, so no value is given."
    elif paths > 100 and summary["farthest"][-2] > max(
        _DOMINANT * paths * summary["value variance"][-2], (_ROUNDING * total) ** 2
    ):
        yield "A few paths dominate the present value, so it and its standard error are unsure."
    # The last period stands for the long run only if it is like one that is well before it.
    pair = [2 * (experiment.periods - 1) // 3, -1]
    with np.errstate(all="ignore"):
        means, deviations = summary["mean"][pair], np.sqrt(summary["variance"][pair])
        noise = (_ERRORS * math.sqrt(2 / paths) + _DRIFT) * deviations[1]
        moves = np.maximum(np.ptp(means, axis=0), np.ptp(deviations, axis=0))
        drifts = moves > noise + _ROUNDING * np.abs(means[1])
    moving = [name for name, drift in zip(experiment.tracked, drifts, strict=False) if drift]
    if moving and not experiment.finite:
        yield (
            f"The distribution of {moving[0]} is still changing, so that of the last period is not "
            "yet the long run's. More --periods show whether it settles."
        )


def _known(numbers: Array) -> list[float | None]:
    return [x if math.isfinite(x) else None for x in numbers.tolist()]


def _named(names: Iterable[str], values: Iterable[Any]) -> dict[str, Any]:
    return dict(zip(names, values, strict=True))
