"""A feedback path follows the equilibrium rules from the start, and is certified on the way."""

from collections.abc import ItemsView, Iterator

import numpy as np

from fishwars.analyses.path.result import TimePath
from fishwars.analyses.shared.feedback import (
    certificate_notes,
    certificate_of,
    optimality_of,
    precision_notes,
)
from fishwars.analyses.shared.naming import payoffs_by_name, values_by_name
from fishwars.analyses.shared.wording import extinct_after, is_fishery, no_steady_state
from fishwars.analyses.steady.feedback import has_collapsed
from fishwars.model.errors import InputError, SolveError
from fishwars.model.regime import Regime
from fishwars.numerics.arrays import Array
from fishwars.numerics.clock import OutOfTimeError
from fishwars.solvers.balanced_growth import worth_of_tail
from fishwars.solvers.feedback.equilibrium import Equilibrium
from fishwars.solvers.feedback.iteration import BELLMAN_TOLERANCE, GAIN_TOLERANCE, Step, by_name
from fishwars.solvers.feedback.orbit import Orbit
from fishwars.solvers.feedback.window import side_names
from fishwars.solvers.open_loop.simulation import cycle_length
from fishwars.symbolic.at_means import means_text
from fishwars.symbolic.long_run import clock_readings

_NEGLIGIBLE = 1e-9  # a discount factor beyond which periods add nothing
_MOST_SUMMED = 1000  # periods; with little or no discounting, the last payoff stands for the rest
_IMMATERIAL = 1e-5  # the share of all payoffs that the last tenth of the periods solved may have
_COMPARED_PERIODS = 60  # with a coarser solution; later ones are near the steady state


def feedback_path(found: Equilibrium, regime: Regime, periods: int) -> tuple[TimePath, Array]:
    """The path, and its unknowns in each period."""
    system, discount, finite = found.system, found.system.discounts.max(), found.finite
    if not found.box.holds(system.start):
        raise InputError(
            f"The start, {by_name(system, system.start)}, lies outside the window {found.window}."
        )
    summed = np.log(_NEGLIGIBLE) / np.log(discount) if discount < 1 else _MOST_SUMMED
    horizon = found.horizon
    played = max(periods, horizon.periods + int(min(summed, _MOST_SUMMED)))
    played = periods if found.is_random else played  # expected values are not sums along it
    try:
        orbit = found.path(horizon.periods if horizon.ends else played, periods)
    except OutOfTimeError:
        raise
    except SolveError as error:
        raise SolveError(f"Under {regime}, {error}.") from None
    if orbit.ends == "outside" and (
        len(orbit.y) < periods or not has_collapsed(found, orbit.after)
    ):
        fewer = f", or --periods {len(orbit.y)}" * (len(orbit.y) < periods and not finite)
        raise SolveError(
            f"The path under {regime} leaves the window {found.window} in period {len(orbit.y)}, "
            f"at {by_name(system, orbit.after)}, and the policies are not known there. "
            f"Try a wider --window{fewer}."
        )
    residual, gains, costates = _examined(found, orbit)
    if residual > BELLMAN_TOLERANCE or gains.max() > GAIN_TOLERANCE:
        raise SolveError(
            f"The path under {regime} fails its certificate: along it the Bellman residual is "
            f"{residual:.1e} and the deviation gain {gains.max():.1e}. Try a smaller --window."
        )
    if horizon.ends and not finite:
        _require_that_the_end_is_immaterial(found, orbit)
    gains = np.maximum(gains, found.best.replies.at(system.start[None])[0])
    extinct = orbit.ends == "extinct"
    shown = np.arange(min(periods, len(orbit.y)) if extinct else periods)
    shown = np.minimum(shown, len(orbit.y) - 1)  # in a steady state, the last period repeats
    y, game = orbit.y[shown], system.scenario.game
    y[:, system.index.clocks] = clock_readings(system.scenario, np.arange(len(y), dtype=float))
    levels = side_names(system.scenario)
    names = [problem.coalition.name for problem in system.conditions.problems]
    values = (float(v) if np.isfinite(v) else None for v in _present_values(found, orbit))
    precision = _error(found, orbit)
    path = TimePath(
        regime=str(regime),
        periods=periods,
        finite=finite,
        values=values_by_name(system, y),
        payoffs=payoffs_by_name(system, y),
        shadow_prices={
            name: dict(zip(levels, costates[shown, index].T.tolist(), strict=True))
            for index, name in enumerate(names)
            if system.conditions.problems[index].shadow_prices
        },
        present_values=dict(zip(game.players, values, strict=True)),
        extinct_at=len(orbit.y) if extinct else None,
        solver="newton",
        algorithm=certificate_of(found).method,
        residual=residual,
        deviation_gain=float(gains.max()),
        deviation_gains=dict(zip(names, gains.tolist(), strict=True)),
        starts=1,
        starts_agreeing=1,
        notes=(*_notes(found, orbit), *precision_notes(precision), *certificate_notes(found)),
        seconds=system.deadline.elapsed,
        feedback=certificate_of(found),
        optimality=optimality_of(found),
        error=precision if np.isfinite(precision) else None,
    )
    return path, y


def _examined(found: Equilibrium, orbit: Orbit) -> tuple[float, Array, Array]:
    """The largest Bellman residual, each coalition's largest gain, and the shadow prices."""
    index = found.system.index
    residuals, gains = np.zeros(len(orbit.y)), np.zeros((len(orbit.y), len(index.problems)))
    costates = np.zeros((*gains.shape, len(found.box.low)))
    for step, rows in _grouped(orbit.steps):
        residuals[rows] = step.residuals(orbit.y[rows])
        costates[rows] = step.now.gradient(orbit.y[rows, index.states])
    # A deviation may lead anywhere, so it is valued over the whole window.
    for step, rows in _grouped([found.best.step(t) for t in range(len(orbit.y))][:_MOST_SUMMED]):
        gains[rows] = step.gains(orbit.y[rows])
    return float(residuals.max()), gains.max(axis=0), costates


def _grouped(steps: list[Step]) -> ItemsView[Step, list[int]]:
    periods: dict[Step, list[int]] = {}
    for period, step in enumerate(steps):
        periods.setdefault(step, []).append(period)
    return periods.items()


def _discounted(found: Equilibrium, orbit: Orbit) -> tuple[Array, Array]:
    """Each player's payoffs, and the weights of those periods and of one more."""
    payoffs = found.system.outcome(orbit.y).payoffs
    return payoffs, found.system.discounts ** np.arange(len(payoffs) + 1.0)[:, None]


def _require_that_the_end_is_immaterial(found: Equilibrium, orbit: Orbit) -> None:
    """A long finite game stands for an endless one only if its last periods count for nothing."""
    payoffs, weights = _discounted(found, orbit)
    sizes = np.abs(weights[:-1] * payoffs)
    if (sizes[9 * found.horizon.periods // 10 :].sum(0) > _IMMATERIAL * sizes.sum(0)).any():
        raise SolveError(
            "Payoffs grow with time almost as fast as they are discounted, so the "
            f"{found.horizon.periods} periods solved do not stand for an endless game. "
            "Use `path --finite`."
        )


def _present_values(found: Equilibrium, orbit: Orbit) -> Array:
    """The sum of the payoffs themselves, so that it owes nothing to the fitted values."""
    if found.is_random:
        return found.expected_values[0]
    system, discounts = found.system, found.system.discounts
    payoffs, weights = _discounted(found, orbit)
    total = (weights[:-1] * payoffs).sum(axis=0)
    if orbit.ends == "extinct":
        return total
    if found.finite:
        return total + weights[-1] * system.terminal_payoffs(orbit.y)
    with np.errstate(all="ignore"):
        tail = payoffs[-1] / (1 - discounts)
        if orbit.ends in ("growth", "outside"):
            trend = worth_of_tail(payoffs, discounts)
            tail = trend if orbit.ends == "growth" else np.where(np.isfinite(trend), trend, tail)
        vanished = np.abs(payoffs[-1]) <= 1e-12 * np.abs(payoffs).sum(axis=0)
        return total + np.where(discounts < 1, weights[-1] * tail, np.where(vanished, 0, np.inf))


def _notes(found: Equilibrium, orbit: Orbit) -> Iterator[str]:
    scenario = found.system.scenario
    game = scenario.game
    if found.is_random:
        yield (
            f"The rules allow for the noise. The path follows them {means_text(scenario)}, and the "
            "present values are expected values, not sums along it."
        )
        if (misfit := found.expected_values[1]) > max(_IMMATERIAL, 10 * found.best.residual):
            yield f"The values of players who act together are fitted only to {100 * misfit:.2g}%."
    if orbit.ends == "extinct":
        yield extinct_after(game, len(orbit.y))
    elif orbit.ends == "outside":
        yield (
            f"The {'stocks' if is_fishery(game) else 'states'} collapse, and fall below the window "
            f"in period {len(orbit.y)}. The present values carry on the last trend of the payoffs, "
            "and are approximate."
        )
    elif not found.horizon.ends and orbit.ends == "time" and not found.is_random:
        system, lag = found.system, cycle_length(found.system, orbit.y)
        if lag > 1 and system.distance(orbit.y[-1], orbit.y[-2]) > 1e-3:
            yield f"{no_steady_state(game)}: it nearly repeats every {lag} periods."


def _error(found: Equilibrium, orbit: Orbit) -> float:
    """The share by which a coarser solution's controls differ; infinite if there is none."""
    periods = enumerate(zip(orbit.y[:_COMPARED_PERIODS], orbit.steps, strict=False))
    gaps = [found.disagreement(y[None], step, period) for period, (y, step) in periods]
    return float(np.max([*gaps, *(r.error for r in found.steady_states if r.stable)]))
