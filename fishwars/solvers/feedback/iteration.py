"""Time iteration at one resolution, with Anderson acceleration.

    V_i^(n+1)(x) = payoff_i(x, u) + rho_i V_i^n(transition(x, u))

where u is the stage game's equilibrium, and rho_i the coalition's discount factor. V^0 is zero or
the terminal payoff, so V^n is the value with n periods to go.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fishwars.model.errors import SolveError
from fishwars.numerics.arrays import Array
from fishwars.solvers.feedback.box import Box
from fishwars.solvers.feedback.leader import simultaneous, stage_game
from fishwars.solvers.feedback.stage_game import FeedbackStageGame
from fishwars.solvers.feedback.value_function import Basis, ValueFunction
from fishwars.solvers.system import System
from fishwars.symbolic.long_run import clock_readings

# Where a policy jumps so does a rival's value, and no smooth function fits it much better.
BELLMAN_TOLERANCE = 5e-3
GAIN_TOLERANCE = 1e-3  # from a one-step deviation; wide for the same reason
EXACT = 1e-11  # a misfit that is rounding alone
PRECISE = 1e-8  # one that needs no refinement
_SETTLED = 2e-14  # a change in the values that is rounding alone
_MOST_STEPS = 600  # with acceleration, values that settle at all do so well before
_PATIENCE = 12  # steps with no progress after which the values are taken to cycle
_HOPELESS = 0.02  # a misfit at which the basis cannot follow the values
_LONGEST_CYCLE = 6  # of the rules, as the horizon grows, that is looked for
_MEMORY = 6  # earlier steps that Anderson acceleration uses; more are nearly collinear
_LONGEST_HORIZON = 100  # periods whose payoffs count in a stake
_A_POWER = 1e-6  # a misfit in logarithms that is the solver's error alone
_PROBES = 400  # states off the grid that are checked, for each dimension


@dataclass(frozen=True, eq=False)
class Step:
    """A period's policy, and the value `now` + `level` that it gives each coalition.

    The level is kept apart because it bears on no choice, and may be infinite.
    """

    period: FeedbackStageGame
    now: ValueFunction
    flow: Array  # what the period adds to `now`, beyond the discounted future
    level: Array
    stakes: Array  # what errors are a share of: the size of each value over the window
    nodes: Array  # the period's equilibria on the grid
    misfit: float  # of `now` there, as a share of the stakes

    @property
    def box(self) -> Box:
        return self.now.box

    @property
    def is_exact(self) -> bool:
        """Whether the values have a closed form, which may then hold beyond the box too."""
        return self.misfit <= EXACT and self.now.basis.extends and not self.now.basis.is_local

    def play(self, states: Array, *, jumps: bool = True) -> Array:
        """The equilibrium at any `states`, solved afresh from that of the nearest node."""
        ticks = self.now.basis.ticks
        places = np.searchsorted((ticks[1:] + ticks[:-1]) / 2, self.box.coordinates(states))
        shape = len(self.box.regimes), *[len(ticks)] * places.shape[1]
        nearest = np.ravel_multi_index((self.box.regime_of(states), *places.T), shape)
        near = self.nodes[nearest]
        if self._elasticities is not None:
            sides, origin = self.box.sides, self.box.origin
            with np.errstate(all="ignore"):
                moves = np.log((states[:, sides] - origin) / (near[:, sides] - origin))
                near = near * np.exp(np.nan_to_num(moves, neginf=0) @ self._elasticities)
        return self.period.play(states, near, jumps=jumps)

    @cached_property
    def _elasticities(self) -> Array | None:
        """Of each unknown that is a power of the states. A closed form has few, distant nodes."""
        if not self.is_exact or np.isnan(self.box.origin).any():
            return None
        logs = np.log(self.nodes[:, self.box.sides] - self.box.origin)
        regimes = np.eye(len(self.box.regimes))[self.box.regime_of(self.nodes)]
        design, sizes = np.c_[logs, regimes], np.log(np.abs(self.nodes) + 1e-300)
        fit = np.linalg.lstsq(design, sizes, rcond=None)[0]
        return fit[: logs.shape[1]] * (np.abs(design @ fit - sizes).max(axis=0) < _A_POWER)

    def gaps(self, y: Array, *, finely: bool = False) -> Array:
        """What each coalition's choices at `y` are worth beyond its fitted value."""
        period = self.period.finer if finely else self.period
        return period.worth(y) - self.flow - self.now(y[:, period.index.states])

    def residuals(self, y: Array) -> Array:
        """The error in each point's Bellman equations, as a share of the stakes."""
        return self._largest(self.gaps(y), y)

    def _largest(self, errors: Array, y: Array) -> Array:
        return np.nan_to_num((np.abs(errors) / self._stakes_at(y)).max(axis=1), nan=np.inf)

    def gains(self, y: Array) -> Array:
        return np.nan_to_num(self.period.gains(y) / self._stakes_at(y), nan=np.inf)

    def _stakes_at(self, y: Array) -> Array:
        """Beyond the box, values may outgrow the stakes.

        The far tails of noise would inflate them, so there they grow from the value at the start.
        """
        system, values = self.period.system, self.now(y[:, self.period.index.states])
        if not system.scenario.has_noise:
            return np.maximum(self.stakes, np.abs(values))
        start = np.clip(system.start, *map(self.box.with_clocks, (self.box.low, self.box.high)))
        there, slopes = self.now.expansion(start[None], 1)
        usual = np.abs(there + self.level) + np.abs(slopes) @ system.scales[self.box.sides]
        return np.clip(usual, 1e-4 * self.stakes, self.stakes) + np.abs(values - there)

    @cached_property
    def probes(self) -> Array:
        """Play at scattered states, none of them on the grid."""
        return self.play(self.box.scattered(_PROBES * len(self.box.low)), jumps=False)

    @cached_property
    def residual(self) -> float:
        return float(self.residuals(self.probes).max()) + self.quadrature_error

    @cached_property
    def quadrature_error(self) -> float:
        """How far a finer quadrature moves the values."""
        period, y = self.period, self.probes
        if period.finer is period:
            return 0.0
        return float(self._largest(period.finer.worth(y) - period.worth(y), y).max())

    @cached_property
    def gain(self) -> float:
        return float(self.gains(self.probes).max())


def earlier(
    system: System,
    box: Box,
    basis: Basis,
    future: ValueFunction | None,
    near: Array | None,
    *,
    jumps: bool = False,
    level: Array | None = None,
    stakes: Array | None = None,
) -> Step:
    """The period before `future`.

    `level` is the future's; without one, the same period is taken to repeat for ever.
    """
    states, period = box.lattice(basis.ticks), stage_game(system, future)
    y = period.play(states, near, jumps=jumps)
    worth = period.worth(y)
    lost = ~np.isfinite(worth).all(axis=1)
    if lost.any():
        which = "the last period's game" if future is None else "a period's game"
        raise SolveError(
            f"no equilibrium of {which} was found at {by_name(system, states[lost][0])}"
        )
    # If the game can end, the level is lost with it, and so bears on the choices after all.
    flow, discount = worth.mean(axis=0) * (not period.can_end), period.discounts
    now = ValueFunction.through(box, basis, worth - flow)
    with np.errstate(all="ignore"):
        level = flow / (1 - discount) if level is None else flow + discount * level
    scales = np.array([system.payoff_scale(p) for p in system.conditions.problems])
    size = np.fmin(np.abs(level), _LONGEST_HORIZON * np.abs(flow))
    size = np.abs(worth.mean(axis=0)) if period.can_end else size
    if stakes is None:
        stakes = np.maximum(np.ptp(worth, axis=0) + size, 1e-2 * scales)
    misfit = float((np.abs(worth - flow - now(states)) / stakes).max())
    return Step(period, now, flow, level, stakes, y, misfit)


def stationary(
    system: System, box: Box, basis: Basis, start: Step | None, *, most_misfit: float = np.inf
) -> Step:
    """The limit of ever longer games, going on from the coarser limit `start` if there is one."""
    states = box.lattice(basis.ticks)
    future = None if start is None else _resumed(box, basis, start)
    if start is None and system.conditions.leader:
        # A leader may have no best choice in a last period, as when it could take all that is left.
        last = earlier(simultaneous(system).guarded, box, basis, None, None, jumps=True)
        if last.misfit > most_misfit:
            raise SolveError(f"{basis} do not fit the value functions")
        future = last.now
    near = None if start is None else start.play(states, jumps=False)
    stakes = None if start is None else start.stakes  # so that errors can be compared
    anderson, least, waited, jumps = _AndersonAcceleration(), np.inf, 0, start is None
    history: list[Array] = []
    for count in range(_MOST_STEPS):
        step = earlier(system, box, basis, future, near, jumps=jumps, stakes=stakes)
        misfit = step.misfit
        if misfit > most_misfit or (count > _PATIENCE // 2 and misfit > _HOPELESS):
            raise SolveError(f"{basis} do not fit the value functions")
        near = step.nodes
        if future is None:
            future = step.now
            continue
        history = [*history[-3 * _LONGEST_CYCLE :], step.nodes[:, system.index.controls]]
        move = (step.now.coefficients - future.coefficients) / step.stakes
        change = float((np.abs(step.now(states) - future(states)) / step.stakes).max())
        settled = change <= max(_SETTLED, misfit / 100)
        least, waited = (change, 0) if change < 0.9 * least else (least, waited + 1)
        stalled = waited > _PATIENCE * (1 if start else 3) or (waited > 2 and change < EXACT)
        if (settled and jumps) or (stalled and change <= max(EXACT, misfit)):
            return replace(step, now=future, misfit=max(misfit, change))
        if stalled or change > 1e3 * least > 1e-3:
            break
        # Better replies elsewhere are sought now and then, and once more before the end.
        jumps = settled or (start is None and count < 3) or count % 16 == 15
        coefficients = anderson.next(step.now.coefficients, move, change)
        future = replace(future, coefficients=coefficients)
    if lag := _cycle_in(np.array(history) / system.scales[system.index.controls]):
        raise SolveError(
            f"the rules of ever longer games go round a cycle, and come back with every {lag} "
            f"periods added to the game (on {basis}), so they have no limit to select"
        )
    raise SolveError(
        f"the values do not settle as the horizon grows: after {count + 1} periods on {basis} "
        f"they still change by {change:.1e} of their size"
    )


def _cycle_in(controls: Array) -> int | None:
    """The lag at which the `controls` of ever longer games repeat, if they differ in between."""
    lags = range(1, min(_LONGEST_CYCLE, len(controls) // 3) + 1)
    gaps = [np.abs(controls[-lag:] - controls[-2 * lag : -lag]).mean() for lag in lags]
    return next((lag for lag in lags if gaps[lag - 1] < 0.1 * gaps[0] > 1e-3), None)


def by_name(system: System, states: Array) -> str:
    named = zip(system.scenario.game.states, states, strict=True)
    return ", ".join(f"{name} = {value:.6g}" for name, value in named)


def _resumed(box: Box, basis: Basis, start: Step) -> ValueFunction:
    """On a small box only the broad shape is kept: high powers would magnify its ripples."""
    source = start.now
    if basis.is_local and not source.basis.is_local:
        broad = Basis(2)
        source = ValueFunction.through(box, broad, source(box.lattice(broad.ticks)))
    return ValueFunction.through(box, basis, source(box.lattice(basis.ticks)))


def backwards(
    system: System,
    box: Box,
    basis: Basis,
    periods: int,
    after: Step | None = None,
    *,
    most_misfit: float = np.inf,
) -> list[Step]:
    """The first `periods`, the last first, before the game ends or the step `after` them.

    With no clocks the list stops where the policy starts to repeat, far from the end.
    """
    steps: list[Step] = []
    level = np.zeros(len(system.conditions.problems)) if after is None else after.level
    future, near = (None, None) if after is None else (after.now, after.nodes)
    for readings in clock_readings(system.scenario, np.arange(periods, dtype=float))[::-1]:
        step = earlier(system, box.at(readings), basis, future, near, jumps=True, level=level)
        if step.misfit > most_misfit:
            raise SolveError(f"{basis} do not fit the value functions")
        steps.append(step)
        if future is not None and not len(readings):
            change = np.abs(step.now.coefficients - future.coefficients) / step.stakes
            if change.max() <= max(_SETTLED, step.misfit / 1000):
                break
        future, near, level = step.now, step.nodes, step.level
    return steps


class _AndersonAcceleration:
    """Anderson's extrapolation to the limit, used only once the steps are seen to shrink."""

    def __init__(self) -> None:
        self.images: list[Array] = []
        self.moves: list[Array] = []
        self.last = np.inf

    def next(self, image: Array, move: Array, change: float) -> Array:
        if change > 1e-2 or change > self.last * (1 if len(self.moves) < 3 else 2):
            self.images, self.moves = [], []
        self.last = change
        self.images = [*self.images[-_MEMORY:], image.ravel()]
        self.moves = [*self.moves[-_MEMORY:], move.ravel()]
        if len(self.moves) < 3:
            return image
        weights = np.linalg.lstsq(np.diff(self.moves, axis=0).T, move.ravel(), rcond=1e-8)[0]
        return image - (weights @ np.diff(self.images, axis=0)).reshape(image.shape)
