"""Play under the rules, dx/dt = f(x, u(x, t)), and its steady states.

The flow is integrated by LSODA in the coordinates of the window, together with each player's
discounted payoff. The instant's game is solved afresh at every point, so no rule is interpolated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics import clock
from fishwars.numerics.arrays import Array, Index, Mask
from fishwars.numerics.newton import find_roots
from fishwars.solvers.active_sets import scaled_pairs
from fishwars.solvers.feedback.hjb.instant import range_ends
from fishwars.solvers.feedback.hjb.marching import longest_step
from fishwars.solvers.feedback.hjb.rules import Rules
from fishwars.solvers.feedback.iteration import (
    BELLMAN_TOLERANCE,
    EXACT,
    GAIN_TOLERANCE,
    PRECISE,
    Step,
    by_name,
)
from fishwars.solvers.feedback.orbit import Ending, Orbit
from fishwars.solvers.feedback.steady_state import FeedbackSteadyState
from fishwars.solvers.search import distinct
from fishwars.symbolic.long_run import clock_readings

_FADED = 21  # spans after which discounting leaves a billionth
_LONGEST = 2000  # spans for which play may creep towards a steady state
_MOST_STEPS = 1500  # of the integrator, once payoffs have faded; play that takes more cycles
_MOST_RETRIES = 12
_MET = 1e-11  # a scaled slack below this is zero but for rounding
_BISECTIONS = 20  # of a step, which is already short where a rule has a kink
_TOGETHER = 1e-6  # switches whose times differ by a smaller share are one
_SEEDS = {1: 41, 2: 6}  # along each state
_DIFFERENCE = 1e-5  # the step of central differences, about the cube root of rounding
_AT_REST = 1e-8  # a speed, as a share of the typical one


@dataclass(frozen=True, eq=False)
class Flow(Orbit):
    """Its points `y` are at the integrator's `times`."""

    rules: Rules
    times: Array
    solution: Callable[[Array | float], Array]  # the coordinates, and then what each has earned

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def when(self) -> str:
        return f"at time {self.end:.4g}"

    @cached_property
    def present_values(self) -> Array:
        """The integrals of the payoffs themselves, so that they owe nothing to the fitted values.

        After the last step the payoffs stay as they are, or carry on their trend.
        """
        system = self.rules.scheme.system
        rates, total = -np.log(system.discounts), self.earned(self.end)
        weights = np.exp(-rates * self.end)
        if self.rules.dated.ends:
            return total + weights * system.primitives.terminal_payoffs(self.after[None])[0]
        before, last = system.outcome(self.y[-2:]).payoffs
        with np.errstate(all="ignore"):
            trend = np.log(last / before) / (self.end - self.times[-2])
            goes_on = self.ends in ("growth", "outside")
            fading = rates - np.where(goes_on & np.isfinite(trend), trend, 0.0)
            vanished = np.abs(last) <= PRECISE * system.payoff_scales
            return total + np.where(
                fading > 0, weights * last / fading, np.where(vanished, 0, np.inf)
            )

    @cached_property
    def switches(self) -> list[tuple[float, str]]:
        """When a bound or constraint starts or stops binding, and which."""
        system, found = self.rules.scheme.system, dict[float, list[str]]()
        pairs = np.union1d(system.index.plain, system.index.on_slack)

        def binding(y: Array) -> Mask:
            values = system.index.stage_game.values(y, system.parameters)
            return scaled_pairs(system, y, values)[0][:, pairs] <= _MET

        known = binding(self.y)
        steps, which = np.nonzero(known[1:] != known[:-1])
        before, after = self.times[steps], self.times[steps + 1]
        for _ in range(_BISECTIONS if len(steps) else 0):
            middle = (before + after) / 2
            same = binding(self.at(middle))[np.arange(len(steps)), which] == known[steps, which]
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        for time, pair, was in sorted(zip(after, pairs[which], known[steps, which], strict=True)):
            time = next((t for t in found if time - t <= _TOGETHER * time), float(time))
            change = "stops binding" if was else "starts to bind"
            found.setdefault(time, []).append(f"{system.conditions.pairs[pair].label} {change}")
        return [(time, "; ".join(said)) for time, said in found.items()]

    def earned(self, time: float) -> Array:
        """Each player's discounted payoff until `time`."""
        return self.solution(time)[len(self.rules.scheme.box.low) :]

    def at(self, times: Array) -> Array:
        """Play at any `times`. After the last step it stays where it is."""
        places = self.solution(np.minimum(times, self.times[-1])).T
        near = self.y[np.minimum(np.searchsorted(self.times, times), len(self.y) - 1)]
        states = _states(self.rules, times, places)
        if self.rules.course is None:
            return self.rules.game(0).play(states, near)
        rows = zip(times, states[:, None], near[:, None], strict=True)
        return np.concatenate([self.rules.game(time).play(*row) for time, *row in rows])


class _UndefinedError(Exception):
    """The instant's game has no equilibrium at a state that the integrator tried."""


def follow(rules: Rules, shown: float = 0.0, tolerance: float = 1e-10) -> Flow:
    """Play from the start: until it ends or rests, and otherwise for the time `shown` at least.

    A closed form is followed beyond the window, for as long as it meets the HJB equations.
    """
    with clock.paused():
        from scipy.integrate import LSODA, OdeSolution

    scheme, dated = rules.scheme, rules.dated
    tolerance = max(tolerance, min(rules.residual / 1000, PRECISE))  # rough rules are not smooth
    system, box, count = scheme.system, scheme.box, len(scheme.box.low)
    rates, latest = -np.log(system.discounts), rules.first.play(system.start[None])
    faded = max(shown, dated.length + _FADED * scheme.span)

    def derivatives(time: float, point: Array) -> Array:
        nonlocal latest
        game, states = rules.game(time), _states(rules, np.array([time]), point[None])
        y = game.play(states, latest)
        speed = game.motion(y)[0] * box.derivatives(states)[0][0]
        both = np.r_[speed, np.exp(-rates * time) * system.outcome(y).payoffs[0]]
        if not np.isfinite(both).all():
            raise _UndefinedError(time)
        latest = y
        return both

    def from_point(time: float, point: Array, until: float) -> LSODA:
        return LSODA(
            derivatives,
            time,
            point,
            until,
            first_step=min(1e-5 * scheme.span, until - time),
            max_step=min(scheme.span, longest_step(system.scenario)),
            rtol=tolerance,
            atol=tolerance * np.r_[np.ones(count), system.payoff_scales * scheme.span / 100],
        )

    end = dated.length if dated.ends else faded + _LONGEST * scheme.span
    point = np.r_[box.coordinates(system.start), np.zeros(len(rates))]
    stepper, retries = from_point(0.0, point, end), 0
    times, rows, pieces = [0.0], [latest[0]], []
    ends: Ending | None = None
    while ends is None:
        if stepper.status == "finished":
            stepper = from_point(times[-1], point, end)
        try:
            stepper.step()
            speed = np.abs(derivatives(stepper.t, stepper.y)[:count]).max() * scheme.span
        except _UndefinedError as error:  # the step may only have been too long
            halfway, retries = (times[-1] + error.args[0]) / 2, retries + 1
            if retries > _MOST_RETRIES or halfway <= times[-1]:
                ends = "outside"
                break
            stepper = from_point(times[-1], point, halfway)
            continue
        point = stepper.y
        if stepper.t > times[-1]:
            times.append(stepper.t)
            rows.append(latest[0])
            pieces.append(stepper.dense_output())
        outside, repeats = (
            np.abs(stepper.y[:count]).max() > 1 + 1e-6,
            not rules.changes_at(times[-1]),
        )
        outside = outside and not box.holds(latest[0, system.index.states])
        if stepper.status == "failed" or (outside and not rules.is_exact):
            ends = "outside"
        elif repeats and speed < 100 * tolerance:
            ends = "steady"
        elif repeats and outside and stepper.t >= faded:
            ends = "growth" if speed > 1e-3 else "steady"
        elif stepper.t >= end or (stepper.t > faded and len(times) > _MOST_STEPS):
            ends = "time"
    if not pieces:
        raise SolveError(f"the game has no equilibrium at {by_name(system, system.start)}")
    y, solution = np.array(rows), OdeSolution(times, pieces)
    last = y[-1, system.index.states]
    return Flow(y, [rules.steps[0]], last, ends, rules, np.array(times), solution)


def _states(rules: Rules, times: Array, places: Array) -> Array:
    system, box = rules.scheme.system, rules.scheme.box
    states = box.states(places[:, : len(box.low)])
    states[:, system.index.clocks] = clock_readings(system.scenario, times)
    states[:, box.sides] += range_ends(system, box, states) * system.scales[box.sides]
    return np.clip(states, system.primitives.lowest, system.primitives.highest)  # ends are exact


class FlowSteadyState(FeedbackSteadyState):
    """Its eigenvalues are those of the closed loop dx/dt = f(x, u(x)), and so are rates."""

    @cached_property
    def eigenvalues(self) -> tuple[complex, ...]:
        states = self.point[None, self.step.period.index.states]
        roots = np.linalg.eigvals(_closed_loop(self.step, states)[0])
        values = (complex(round(v.real, 8), round(v.imag, 8)) for v in roots)
        return tuple(sorted(values, key=lambda value: (value.real, value.imag)))

    @property
    def stable(self) -> bool:
        return all(value.real < 0 for value in self.eigenvalues)

    @property
    def isolated(self) -> bool:
        return 0 not in self.eigenvalues

    @property
    def at_kink(self) -> bool:
        return False


def flow_steady_states(best: Rules, others: list[Step], seeds: Array) -> list[FeedbackSteadyState]:
    """Those that Newton's method finds from `seeds` and a grid. The `others` give the error."""
    step, system = best.first, best.scheme.system
    grid = step.box.lattice(np.linspace(-0.98, 0.98, _SEEDS[len(step.box.low)]))
    found: list[FeedbackSteadyState] = []
    for point in _at_rest(step, np.r_[seeds, grid]):
        states, y = point[None, system.index.states], point[None]
        holds = step.box.holds(states)[0] or (best.is_exact and step.residuals(y)[0] <= PRECISE)
        if not holds or system.is_depleted(point, 1e-9) or step.gains(y).max() > GAIN_TOLERANCE:
            continue
        if step.residuals(y)[0] > BELLMAN_TOLERANCE:  # the flow jumps there, as at a Skiba point
            continue
        error = EXACT if best.is_exact else np.inf
        for again in (each for other in others for each in _at_rest(other, states)):
            error = float(system.distance(again, point))
        found.append(FlowSteadyState(point, step, (), error))
    return found


def _motion(step: Step, states: Array) -> Array:
    system = step.period.system
    inside = np.clip(states, system.primitives.lowest, system.primitives.highest)
    return system.outcome(step.play(inside, jumps=False)).next_states - inside


def _closed_loop(step: Step, states: Array) -> Array:
    """The Jacobian of dx/dt under the rules, by differences."""
    system, count = step.period.system, states.shape[1]
    nudges = _DIFFERENCE * np.eye(count) / np.abs(step.box.derivatives(states)[0])[:, None]
    ahead = np.minimum(states[:, None] + nudges, system.primitives.highest)
    behind = np.maximum(states[:, None] - nudges, system.primitives.lowest)
    after, before = _motion(step, np.r_[ahead, behind].reshape(-1, count)).reshape(2, *nudges.shape)
    with np.errstate(all="ignore"):
        slopes = (after - before) / np.diagonal(ahead - behind, axis1=1, axis2=2)[..., None]
    return np.nan_to_num(slopes).transpose(0, 2, 1)


def _at_rest(step: Step, seeds: Array) -> Array:
    """The distinct points at which play rests, from these `seeds`."""
    box, system = step.box, step.period.system
    reach = np.inf if step.now.basis.extends else 1.0

    def states(places: Array) -> Array:
        inside = box.states(np.clip(places, -reach, reach))
        return np.clip(inside, system.primitives.lowest, system.primitives.highest)

    def speeds(places: Array, _: Index | None = None) -> Array:
        return _motion(step, states(places)) * box.derivatives(states(places))[0]

    def jacobian(places: Array, _: Index) -> Array:
        nudges = _DIFFERENCE / 100 * np.eye(places.shape[1])
        ends = np.stack([places[:, None] + nudges, places[:, None] - nudges])
        after, before = speeds(ends.reshape(-1, len(nudges))).reshape(ends.shape)
        return ((after - before) / (2 * nudges[0, 0])).transpose(0, 2, 1)

    with np.errstate(all="ignore"):
        places = find_roots(speeds, jacobian, box.coordinates(seeds), np.ones(1), 15, 1e-13)[0]
        rests = np.abs(speeds(places)).max(axis=1) <= _AT_REST * system.pace(system.reference)
    return distinct(system, step.play(states(places[rests]), jumps=False))
