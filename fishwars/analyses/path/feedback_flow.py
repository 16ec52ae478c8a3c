"""In continuous time a feedback path is the flow under the rules, and is certified on the way."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fishwars.analyses.path.continuous import reported, reported_times, with_gains
from fishwars.analyses.path.ending import ending_notes
from fishwars.analyses.path.result import TimePath
from fishwars.analyses.shared.feedback import (
    certificate_notes,
    certificate_of,
    optimality_of,
    precision_notes,
)
from fishwars.analyses.shared.wording import is_fishery, no_steady_state
from fishwars.analyses.steady.feedback import has_collapsed
from fishwars.model.errors import SolveError
from fishwars.model.regime import Regime
from fishwars.model.scenario import Scenario
from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.hjb.equilibrium import FlowEquilibrium
from fishwars.solvers.feedback.hjb.flow import Flow, follow
from fishwars.solvers.feedback.hjb.rules import Rules
from fishwars.solvers.feedback.iteration import (
    BELLMAN_TOLERANCE,
    GAIN_TOLERANCE,
    PRECISE,
    by_name,
)

_IMMATERIAL = 1e-5  # the share of a value that the last tenth of the time solved may have
_EXAMINED = 60  # points of the path; they lie closest where it changes fastest


def feedback_flow(
    declared: Scenario, found: FlowEquilibrium, regime: Regime, periods: float, step: float
) -> TimePath:
    """The path of the `declared` game at every `step` below the time `periods`."""
    system, times, flow = found.system, reported_times(periods, step), found.path(periods, periods)
    if flow.ends == "outside" and (flow.end < times[-1] or not has_collapsed(found, flow.after)):
        shorter = f", or --periods {flow.end:.3g}" * (flow.end < times[-1] and not found.finite)
        raise SolveError(
            f"The path under {regime} leaves the window {found.window} {flow.when}, at "
            f"{by_name(system, flow.after)}, and the policies are not known there. "
            f"Try a wider --window{shorter}."
        )
    if found.horizon.ends and not found.finite:
        late = np.abs(flow.earned(flow.end) - flow.earned(0.9 * flow.end))
        if (late > _IMMATERIAL * np.abs([flow.earned(t) for t in flow.times]).max(axis=0)).any():
            raise SolveError(
                "Payoffs grow with time almost as fast as they are discounted, so the game that "
                f"ends at {flow.end:.4g} does not stand for an endless one. Use `path --finite`."
            )
    residual, gains = _examined(found, flow)
    if not (residual <= BELLMAN_TOLERANCE and gains.max() <= GAIN_TOLERANCE):
        raise SolveError(
            f"The path under {regime} fails its certificate: along it the Bellman residual is "
            f"{residual:.1e} and the deviation gain {gains.max():.1e}."
        )
    y = flow.at(times)
    path = reported(system, times, y, periods, found.finite, flow.present_values, flow.switches)
    gains = np.maximum(gains, found.best.replies.at(system.start[None])[0])
    ending = ending_notes(declared, system, flow.y, found.finite)
    gap = _precision(found, times, y)
    return replace(
        with_gains(path, system, gains.tolist()),
        regime=str(regime),
        algorithm=found.method,
        residual=residual,
        notes=(*_notes(found, flow), *precision_notes(gap), *certificate_notes(found), *ending),
        seconds=system.deadline.elapsed,
        feedback=certificate_of(found),
        optimality=optimality_of(found),
        error=gap if np.isfinite(gap) else None,
    )


def _examined(found: FlowEquilibrium, flow: Flow) -> tuple[float, Array]:
    """The largest error in the HJB equations, and each coalition's largest gain in an instant.

    The errors along the whole path add up to the gap between what is earned and the fitted values.
    """
    system, rules = found.system, found.best
    earned = [flow.present_values[system.members(p)].sum() for p in system.conditions.problems]
    gaps = np.abs(earned - found.play(system.start[None])[1][0]) / rules.first.stakes
    residual = gaps[np.isfinite(rules.first.level)].max(initial=0.0)
    stride = 1 + len(flow.y) // _EXAMINED
    times, y = flow.times[::stride], flow.y[::stride]
    dated = np.array([rules.changes_at(time) for time in times])
    pairs = zip(times[dated], y[dated, None], strict=True)
    gains = [rules.game(time).gains(point) / rules.first.stakes for time, point in pairs]
    if not dated.all():
        residual = max(residual, rules.steps[0].residuals(y[~dated]).max())
        gains.append(rules.steps[0].gains(y[~dated]))
    return float(residual), np.concatenate(gains).max(axis=0)


def _notes(found: FlowEquilibrium, flow: Flow) -> Iterator[str]:
    game = found.system.scenario.game
    if flow.ends == "outside":
        yield (
            f"The {'stocks' if is_fishery(game) else 'states'} collapse, and fall below the window "
            f"{flow.when}. The present values carry on the last trend of the payoffs, and are "
            "approximate."
        )
    elif flow.ends == "time" and not found.horizon.ends:
        yield f"{no_steady_state(game)}: it is still moving {flow.when}."


def _precision(found: FlowEquilibrium, times: Array, y: Array) -> float:
    """The share by which a coarser solution's controls differ; infinite if there is none."""
    if max(found.best.residual, found.best.first.misfit) <= PRECISE:
        return 0.0
    for other in found.refinement.approximations[1:2]:
        assert isinstance(other, Rules)
        coarser = follow(other, times[-1], PRECISE).at(times)
        gaps = np.abs(coarser - y) / (np.abs(y) + found.system.scales)
        return float(gaps[:, found.system.index.controls].max())
    return np.inf
